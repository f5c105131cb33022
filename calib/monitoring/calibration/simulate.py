"""Series like the user's, and their statistic: docs/calibration.md#the-simulated-series

The steps serve NumPy and a device alike. They take some paths of one series, a unit, and a device
maps them over a leading axis. A leg of time needs only the `Position` that the one before it left.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from calib.maths import fits
from calib.maths.arithmetic import Arithmetic, Count
from calib.maths.arrays import Float, Int, Tensor, UInt
from calib.monitoring.calibration.errors import Errors
from calib.monitoring.calibration.regression import Columns, Terms, orthonormaliser
from calib.steland.laws.rule import Rule
from calib.steland.rules.blocks import BlockStatistic, Memory

Block = Float[Tensor, "row path"]
Loadings = Float[Tensor, "*unit column path"]
"""Each path's coefficients in the `Removal`."""

GROUP = 6
"""Lags are summed so many at a time, and groups that hold only zeros cost nothing."""


@dataclass(frozen=True)
class Models:
    """What each path has drawn."""

    keys: UInt[Tensor, "*unit path"]
    """Its errors' signs follow from these."""
    coefficients: Float[Tensor, "*unit lag #path"]
    """Of its autoregression, from the longest lag down."""
    groups: Int[Tensor, " group"]
    count: Int[Tensor, ""]
    """The first `count` of `groups` are those in use."""
    is_walk: bool = field(metadata={"static": True})

    @classmethod
    def of(
        cls,
        rule: Rule,
        coefficients: Float[np.ndarray, "*unit lag #path"],
        keys: UInt[np.ndarray, "*unit path"],
        dtype: str,
    ) -> "Models":
        *units, order, paths = coefficients.shape
        padded = np.zeros((*units, order + -order % GROUP, paths), dtype)
        padded[..., -order:, :] = coefficients[..., ::-1, :]
        grouped = padded.reshape(-1, padded.shape[-2] // GROUP, GROUP * paths)
        is_used = np.append(grouped[:, :-1].any(axis=(0, 2)), True)
        groups, count = (
            np.argsort(~is_used, kind="stable").astype(np.int32),
            np.array(is_used.sum(), np.int32),
        )
        return cls(keys, padded, groups, count, rule.process.is_integrated)


class Leg(NamedTuple):
    """The inputs of some consecutive blocks, of which the first `blocks` hold observations."""

    first: Int[Tensor, ""]
    blocks: Int[Tensor, ""]
    size: Float[Tensor, "block row *series"]
    drive: Float[Tensor, "block row *series"]
    owner: UInt[Tensor, "block row *series"]
    columns: Float[Tensor, "block row *series column"]
    """The `Removal`'s weights while it is being fitted, and then its basis."""

    @classmethod
    def of(
        cls, errors: Errors, columns: Columns, first: int, shape: tuple[int, int], dtype: str
    ) -> "Leg":
        """Rows that open the block `first`, padded to the shape (block, row)."""
        (rows, series), by_time = errors.size.shape, columns.swapaxes(0, 1)
        return cls(
            np.array(first, np.int32),
            np.array(-(-rows // shape[1]), np.int32),
            in_blocks(errors.size, shape, dtype),
            in_blocks(errors.drive, shape, dtype),
            in_blocks(errors.owner, shape, "uint32"),
            in_blocks(np.broadcast_to(by_time, (rows, series, columns.shape[2])), shape, dtype),
        )

    def of_series(self, series: Count) -> "Leg":
        return Leg(self.first, self.blocks, *(part[:, :, series] for part in self[2:]))


def in_blocks(rows: np.ndarray, shape: tuple[int, int], dtype: str) -> np.ndarray:
    """Rows, and zeros after them, with the leading axes (block, row)."""
    room = np.zeros((shape[0] * shape[1], *rows.shape[1:]), dtype)
    room[: len(rows)] = rows
    return room.reshape(*shape, *rows.shape[1:])


class Walk(NamedTuple):
    """Where each path's series has got to."""

    past: Float[Tensor, "*unit lag path"]
    level: Float[Tensor, "*unit path"]

    @classmethod
    def of(cls, models: Models, past: Float[np.ndarray, "*unit lag"]) -> "Walk":
        """Every path of a series starts from that series' own past."""
        dtype = models.coefficients.dtype
        values = np.zeros((*models.coefficients.shape[:-1], models.keys.shape[-1]), dtype)
        # The past's sign is free, and is chosen so that a series and its negative agree.
        values[..., -past.shape[-1] :, :] = (past * np.sign(past[..., -1:]))[..., None]
        return cls(values, np.zeros(models.keys.shape, dtype))


class Position(NamedTuple):
    walk: Walk
    memory: Memory


class Removal(NamedTuple):
    """What has been taken out of the user's series, as a map: y − basis · (weightsᵀ y)."""

    weights: Columns
    basis: Columns
    to_basis: Float[np.ndarray, "#series column column"]
    """From the columns of later observations."""

    @classmethod
    def of(cls, rule: Rule, terms: Terms, regressors: Columns) -> "Removal":
        """The regression on the first observations, and then a trend that is fitted to them all."""
        columns = terms.columns(regressors)
        to_basis = np.zeros((1, columns.shape[2], 0))
        if terms.adjusting:
            to_basis = orthonormaliser(columns[:, : rule.start])
        basis = columns @ to_basis
        if not fits.is_full_sample(rule.detrend):
            return cls(basis[:, : rule.start], basis, to_basis)
        weights = basis * (np.arange(rule.horizon) < rule.start)[:, None]
        trend = np.linalg.qr(columns[..., : fits.TERMS[rule.detrend]]).Q
        basis = basis - trend @ (trend.mT @ basis)
        return cls(np.dstack([trend, weights]), np.dstack([trend, basis]), to_basis)


def _is_negative(keys: UInt[Tensor, " path"], owner: UInt[Tensor, " row"]) -> Tensor:
    """A fair coin for each path and time: the top bit of Wellons's hash `lowbias32` of the two."""
    x = keys + owner[..., None] * np.uint32(0x9E3779B9)
    x = (x ^ x >> 16) * np.uint32(0x7FEB352D)
    return (x ^ x >> 15) * np.uint32(0x846CA68B) >= np.uint32(2**31)


def series_block(
    ops: Arithmetic, models: Models, walk: Walk, given: Leg, at: Count
) -> tuple[Walk, Block]:
    """The series in the block `at` of a leg, before the `Removal`."""
    xp, order, size = ops.xp, len(walk.past), ops.row(given.size, at)[..., None]
    errors = xp.where(_is_negative(models.keys, ops.row(given.owner, at)), -size, size)
    errors = errors + ops.row(given.drive, at)[..., None]

    def add_lags(first: Count, row: Count, values: Tensor) -> Tensor:
        value = ops.row(values, row + order)
        for lag in range(GROUP):
            value = value + models.coefficients[first + lag] * values[row + first + lag]
        return ops.put(values, row + order, value)

    def add_group(step: Count, values: Tensor) -> Tensor:
        return add_lags(GROUP * models.groups[step % models.count], step // models.count, values)

    # Most models have short lags only, and get a loop that need not look up where those are.
    is_short, values = models.count == 1, xp.concatenate([walk.past, errors])
    values = ops.loop(0, len(errors) * is_short, partial(add_lags, order - GROUP), values)
    values = ops.loop(0, len(errors) * ~is_short * models.count, add_group, values)
    y = values[order:]
    if models.is_walk:
        y = walk.level + xp.matmul(np.tri(len(y), dtype=y.dtype), y)
    return Walk(values[len(errors) :], y[-1]), y


def refitted(
    ops: Arithmetic, models: Models, given: Leg, walk: Walk, loadings: Loadings
) -> tuple[Walk, Loadings]:
    """Add a leg to the loadings. The signs are a function of time, so a path can run twice."""

    def add(at: Count, so_far: tuple[Walk, Loadings]) -> tuple[Walk, Loadings]:
        walk, y = series_block(ops, models, so_far[0], given, at)
        return walk, so_far[1] + ops.row(given.columns, at).T @ y

    return ops.loop(0, given.blocks, add, (walk, loadings))


def next_block(
    ops: Arithmetic,
    statistic: BlockStatistic,
    models: Models,
    loadings: Loadings,
    given: Leg,
    at: Count,
    position: Position,
) -> tuple[Position, Block]:
    """The statistic of every path in the block `at` of a leg."""
    walk, y = series_block(ops, models, position.walk, given, at)
    if len(loadings):
        y = y - ops.row(given.columns, at) @ loadings
    memory, values = statistic.step(ops, position.memory, given.first + at, y)
    return Position(walk, memory), values
