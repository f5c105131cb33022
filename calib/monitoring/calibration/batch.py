"""The paths of some series, run on a device through as many observations as have come."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Device
from jax.stages import Wrapped

from calib.engine import devices
from calib.engine.compiling import compiled
from calib.engine.jax_settings import own_settings
from calib.engine.runner import place
from calib.maths.arithmetic import Host
from calib.maths.arrays import Int
from calib.monitoring.calibration import device as programs
from calib.monitoring.calibration.device import Questions
from calib.monitoring.calibration.errors import ByTime, Errors
from calib.monitoring.calibration.fit import FittedNull
from calib.monitoring.calibration.regression import Columns
from calib.monitoring.calibration.simulate import Leg, Models, Position, Walk, in_blocks
from calib.monitoring.calibration.spend import Standing
from calib.steland.laws.rule import Rule
from calib.steland.rules.blocks import BlockStatistic, Memory

UNIT = 128
"""The paths that are simulated side by side."""
_LEG = 256
"""The observations of one call, between which Ctrl-C and progress get their turn."""


class Inputs(NamedTuple):
    """What some observations give the paths, and ask of them; see `Questions`."""

    errors: Errors
    basis: Columns
    own: ByTime
    centre: ByTime
    scale: ByTime
    rank: Int[np.ndarray, "time series"] | None

    def _by_time(self) -> list[np.ndarray]:
        return jax.tree.leaves(self._replace(basis=self.basis.swapaxes(0, 1)))

    def _like(self, by_time: list[np.ndarray]) -> "Inputs":
        found: Inputs = jax.tree.unflatten(jax.tree.structure(self), by_time)
        return found._replace(basis=found.basis.swapaxes(0, 1))

    def rows(self, first: int, end: int) -> "Inputs":
        return self._like([part[first:end] for part in self._by_time()])

    def then(self, later: "Inputs") -> "Inputs":
        pairs = zip(self._by_time(), later._by_time(), strict=True)
        return self._like([np.concatenate(pair) for pair in pairs])


def _placed(rule: Rule, units: int, dtype: str, device: Device) -> tuple[BlockStatistic, Memory]:
    statistic = BlockStatistic.of(rule, dtype, rule.start)
    memory = jax.tree.map(lambda x: x[None].repeat(units, axis=0), statistic.empty(Host(), UNIT))
    return place((statistic, memory), device)


_shared = lru_cache(4)(_placed)


class Batch:
    """As many paths for each of the fitted series, each with a model of its own.

    A series' paths come from its own generator alone, whichever others share the batch.
    """

    def __init__(
        self,
        null: FittedNull,
        paths: int,
        generators: Sequence[np.random.Generator],
        dtype: str,
        device: Device,
    ) -> None:
        rule, series, each = null.rule, len(null.unit), -(-paths // UNIT)
        self._rule, self._dtype, self._device = rule, dtype, device
        # A user's kernel function may not be hashable, or may change.
        prepare = _placed if callable(rule.kernel) else _shared
        self._statistic, memory = prepare(rule, series * each, dtype, device)
        self._shape = _LEG // self._statistic.size, self._statistic.size
        keys = np.vstack([g.integers(0, 2**32, (each, UNIT), np.uint32) for g in generators])
        drawn = null.autoregression.draw(generators, each * UNIT).reshape(series, -1, each, UNIT)
        by_unit = drawn.swapaxes(1, 2).reshape(len(keys), -1, UNIT)
        self._models = Models.of(rule, by_unit, keys, dtype)
        self._loadings = np.zeros((len(keys), 0, UNIT), dtype)
        position = Position(Walk.of(self._models, null.past.repeat(each, axis=0)), memory)
        self._so_far = position, np.full((series, paths), -np.inf, dtype)
        self._done = 0
        self._unfinished: Inputs | None = None
        """The rows of a block that is not yet full. It is run again when more of it is known."""

    def _run(
        self, program: Wrapped, *arguments: object, **static: object
    ) -> tuple[Any, np.ndarray]:
        """A program's two results: what stays on the device, and what comes back."""
        static["in_turn"] = self._device.platform == "cpu"
        with own_settings(), devices.watching_memory():
            run = compiled(program, self._device, *arguments, loops=True, **static)
            kept, found = run(*arguments)
            return kept, np.asarray(found)

    def refit(self, errors: Errors, weights: Columns) -> None:
        """Fit to each path what was fitted to its series. This comes before `advance`."""
        units, (_, count, columns) = len(self._models.keys), weights.shape
        walk, self._loadings = self._so_far[0].walk, np.zeros((units, columns, UNIT), self._dtype)
        for first in range(0, count if columns else 0, _LEG):
            rows = slice(first, min(first + _LEG, count))
            given = self._leg(Errors(*(part[rows] for part in errors)), weights[:, rows], first)
            arguments = self._models, given, walk, self._loadings
            walk, self._loadings = self._run(programs.refitted, *arguments)

    def _leg(self, errors: Errors, columns: Columns, first: int) -> Leg:
        return Leg.of(errors, columns, first // self._shape[1], self._shape, self._dtype)

    def _watch(self, rows: Inputs) -> np.ndarray:
        """The standings of rows that open a block. Only whole blocks move the paths on."""
        count, size = len(rows.own), self._shape[1]
        floats = (
            in_blocks(x, self._shape, self._dtype) for x in (rows.own, rows.centre, rows.scale)
        )
        rank = None if rows.rank is None else in_blocks(rows.rank, self._shape, "int32")
        asked = Questions(np.array(self._rule.start, np.int32), rank, *floats)
        given = self._leg(rows.errors, rows.basis, self._done)
        arguments = self._statistic, self._models, self._loadings, given, asked, self._so_far
        so_far, standings = self._run(programs.watch, *arguments, tail=self._rule.tail)
        if count % size == 0:
            self._so_far, self._done = so_far, self._done + count
        by_part = standings.swapaxes(0, 1)
        return by_part.reshape(len(by_part), _LEG, -1)[:, :count]

    def advance(
        self, new: Inputs, is_last: bool, progress: Callable[[int], None] | None = None
    ) -> Standing:
        """The standings of the next observations; those before the start mean nothing."""
        rows = new if self._unfinished is None else self._unfinished.then(new)
        count = len(rows.own)
        whole = count if is_last else count - count % self._shape[1]
        cuts, found = sorted({*range(0, whole, _LEG), whole, count}), []
        for first, end in pairwise(cuts):
            found.append(self._watch(rows if end - first == count else rows.rows(first, end)))
            if progress:
                progress(self._done)
        self._unfinished = rows.rows(whole, count) if whole < count else None
        return Standing(*np.concatenate(found, axis=1)[:, count - len(new.own) :])
