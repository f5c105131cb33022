"""Series like the user's, a block at a time: docs/calibration.md#the-simulated-series

The steps serve NumPy and a device alike. They take a *unit*, which is some paths of one series. A
`Segment` of time needs only the `History` that the one before it left.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from calib.maths.arithmetic import Arithmetic, Count
from calib.maths.arrays import Bool, Float, Int, Tensor, UInt
from calib.nulls.autoregression import LagGroups, autoregression, grouped
from calib.nulls.fitted.errors import WildErrors
from calib.nulls.fitted.regression import Columns

Block = Float[Tensor, "row path"]
Loadings = Float[Tensor, "*unit column path"]
"""Each path's coefficients in the `Projection`."""


@dataclass(frozen=True)
class Draws:
    """What each path has drawn."""

    keys: UInt[Tensor, "*unit path"]
    """Its errors' signs follow from these."""
    coefficients: Float[Tensor, "*unit lag #path"]
    """Of its autoregression, from the longest lag down."""
    groups: LagGroups
    is_walk: bool = field(metadata={"static": True})
    """Whether the autoregression makes the steps of the series."""

    @classmethod
    def of(
        cls,
        keys: UInt[np.ndarray, "unit path"],
        coefficients: Float[np.ndarray, "#unit lag #path"],
        is_walk: bool,
        dtype: str,
    ) -> "Draws":
        """From the coefficients of the lags 1, 2, and so on."""
        return cls(keys, *grouped(coefficients, dtype), is_walk)


class Segment(NamedTuple):
    """What the data give to some consecutive blocks, of which the first `blocks` are in use."""

    blocks: Int[Tensor, ""]
    size: Float[Tensor, "*unit block row 1"]
    drive: Float[Tensor, "*unit block row 1"]
    owner: UInt[Tensor, "*unit block row 1"]
    columns: Float[Tensor, "*unit block row column"]
    """The `Projection`'s weights while it is being fitted, and then its basis."""

    @classmethod
    def of(
        cls, errors: WildErrors, columns: Columns, shape: tuple[int, int], dtype: str
    ) -> "Segment":
        """These rows, padded to the shape (block, row). Each series has one entry."""

        def by_series(rows: np.ndarray, dtype: str) -> np.ndarray:
            return in_blocks(rows, shape, dtype).transpose(2, 0, 1, 3)

        return cls(
            np.array(-(-len(errors.size) // shape[1]), np.int32),
            by_series(errors.size[..., None], dtype),
            by_series(errors.drive[..., None], dtype),
            by_series(errors.owner[..., None], "uint32"),
            by_series(columns.swapaxes(0, 1), dtype),
        )


def in_blocks(rows: np.ndarray, shape: tuple[int, int], dtype: str) -> np.ndarray:
    """Rows, and zeros after them, with the leading axes (block, row)."""
    room = np.zeros((shape[0] * shape[1], *rows.shape[1:]), dtype)
    room[: len(rows)] = rows
    return room.reshape(*shape, *rows.shape[1:])


class History(NamedTuple):
    """What a block of series leaves for the next."""

    lagged: Float[Tensor, "*unit lag path"]
    """The latest values of the autoregression, oldest first."""
    level: Float[Tensor, "*unit path"]

    @classmethod
    def of(cls, draws: Draws, past: Float[np.ndarray, "#unit lag"]) -> "History":
        """Every path of a series starts from that series' own past."""
        (units, paths), order = draws.keys.shape, draws.coefficients.shape[1]
        lagged = np.zeros((units, order, paths), draws.coefficients.dtype)
        # The past's sign is free, and is chosen so that a series and its negative agree.
        lagged[:, -past.shape[1] :] = (past * np.sign(past[:, -1:]))[..., None]
        return cls(lagged, np.zeros((units, paths), lagged.dtype))


def is_negative(
    keys: UInt[Tensor, " path"], time: UInt[Tensor, "row 1"]
) -> Bool[Tensor, "row path"]:
    """A fair coin for each path and time: the top bit of Wellons's hash `lowbias32` of the two."""
    x = keys + time * np.uint32(0x9E3779B9)
    x = (x ^ x >> 16) * np.uint32(0x7FEB352D)
    return (x ^ x >> 15) * np.uint32(0x846CA68B) >= np.uint32(2**31)


class FittedSeries(NamedTuple):
    """The paths of a fitted null in one segment. `following` is that of a `Stream`."""

    draws: Draws
    segment: Segment
    loadings: Loadings

    def select(self, pick: Callable[[Tensor], Tensor]) -> "FittedSeries":
        """One unit, or some: what `pick` takes from each array that has an axis of units."""
        draws, (blocks, *by_unit), loadings = self
        draws = replace(draws, keys=pick(draws.keys), coefficients=pick(draws.coefficients))
        return FittedSeries(draws, Segment(blocks, *map(pick, by_unit)), pick(loadings))

    def _errors(self, ops: Arithmetic, block: Count) -> Block:
        """The wild bootstrap. A sign is a function of time, so a path can be run twice."""
        given = self.segment
        size, drive, owner = (ops.row(x, block) for x in (given.size, given.drive, given.owner))
        return ops.xp.where(is_negative(self.draws.keys, owner), -size, size) + drive

    def _raw(self, ops: Arithmetic, history: History, block: Count) -> tuple[History, Block]:
        """A block of the series as they would be observed, before any regression."""
        draws = self.draws
        errors = self._errors(ops, block)
        lagged, y = autoregression(
            ops, draws.coefficients[None], history.lagged, errors, draws.groups
        )
        if draws.is_walk:
            y = history.level + ops.xp.matmul(np.tri(len(y), dtype=y.dtype), y)
        return History(lagged, y[-1]), y

    def refitted(self, ops: Arithmetic, history: History) -> tuple[History, Loadings]:
        """The loadings, with this segment added to those of the segments before it."""

        def add(block: Count, state: tuple[History, Loadings]) -> tuple[History, Loadings]:
            history, loadings = state
            history, y = self._raw(ops, history, block)
            return history, loadings + ops.row(self.segment.columns, block).T @ y

        return ops.loop(0, self.segment.blocks, add, (history, self.loadings))

    def following(self, ops: Arithmetic, history: History, block: Count) -> tuple[History, Block]:
        """A block of the segment, less each path's own regression."""
        history, y = self._raw(ops, history, block)
        if len(self.loadings):
            y = y - ops.row(self.segment.columns, block) @ self.loadings
        return history, y
