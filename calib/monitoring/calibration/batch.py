"""The paths of some series, run on a device through as many observations as have come."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import jax
import numpy as np
from jax import Device

from calib.engine.runner import place
from calib.maths.arithmetic import Host
from calib.maths.arrays import Float, Int
from calib.monitoring.calibration import device as programs
from calib.monitoring.calibration.device import Statistics
from calib.monitoring.calibration.launcher import Launcher
from calib.monitoring.calibration.peaks import Peaks, Reference
from calib.monitoring.calibration.simulate import PathState
from calib.monitoring.calibration.spend import BootstrapSummary
from calib.nulls.fitted.errors import ByTime, WildErrors
from calib.nulls.fitted.null import FittedNull
from calib.nulls.fitted.regression import Columns
from calib.nulls.fitted.series import Draws, FittedSeries, History, Segment, in_blocks
from calib.steland.laws.rule import Rule
from calib.steland.rules.blocks import BlockStatistic, Memory

UNIT = 128
"""The paths that are simulated side by side."""
_SEGMENT = 256
"""The observations of one call, between which Ctrl-C and progress get their turn."""


class Inputs(NamedTuple):
    """What some observations give the paths, and ask of them; see `Reference`."""

    errors: WildErrors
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


def _placed(rule: Rule, dtype: str, device: Device) -> BlockStatistic:
    return place(BlockStatistic.of(rule, dtype, rule.start), device)


_shared = lru_cache(4)(_placed)


class Batch:
    """Any number of paths for one fitted series, or one `UNIT` of them for each of many.

    Each path has a model of its own. A series' paths come from its own generator alone, whichever
    others share the batch.
    """

    def __init__(
        self,
        rule: Rule,
        null: FittedNull,
        paths: int,
        generators: Sequence[np.random.Generator],
        dtype: str,
        device: Device,
    ) -> None:
        series, each = len(null.unit), -(-paths // UNIT)
        self._rule, self._dtype = rule, dtype
        # A user's kernel function may not be hashable, or may change.
        prepare = _placed if callable(rule.kernel) else _shared
        self._statistic = prepare(rule, dtype, device)
        self._shape = _SEGMENT // self._statistic.size, self._statistic.size
        self._launcher = Launcher(device, series * each, self._shape[0])
        keys = np.vstack([g.integers(0, 2**32, (each, UNIT), np.uint32) for g in generators])
        drawn = null.autoregression.draw(generators, each * UNIT).reshape(series, -1, each, UNIT)
        by_unit = drawn.swapaxes(1, 2).reshape(len(keys), -1, UNIT)
        self._draws = Draws.of(keys, by_unit, null.is_walk, dtype)
        self._loadings = np.zeros((len(keys), 0, UNIT), dtype)
        self._history = History.of(self._draws, null.past)
        self._state: PathState | None = None
        """What the blocks so far have left, once there are any."""
        self._peak: Peaks = np.full((series, paths), -np.inf, dtype)
        self._done = 0
        self._unfinished: Inputs | None = None
        """The rows of a block that is not yet full. It is run again when more of it is known."""

    def _series(self, errors: WildErrors, columns: Columns) -> FittedSeries:
        segment = Segment.of(errors, columns, self._shape, self._dtype)
        return FittedSeries(self._draws, segment, self._loadings)

    def refit(self, errors: WildErrors, weights: Columns) -> None:
        """Fit to each path what was fitted to its series. This comes before `advance`."""
        history, (_, count, columns) = self._history, weights.shape
        self._loadings = np.zeros((len(self._draws.keys), columns, UNIT), self._dtype)
        for first in range(0, count if columns else 0, _SEGMENT):
            rows = slice(first, min(first + _SEGMENT, count))
            series = self._series(WildErrors(*(part[rows] for part in errors)), weights[:, rows])
            work = partial(self._launcher.by_units, programs.refitted, series, history)
            history, self._loadings = self._launcher.halving(work)

    def _reference(self, rows: Inputs) -> Reference:
        n = self._done + np.arange(1, len(rows.own) + 1)[:, None]
        own, centre, scale = (
            in_blocks(x, self._shape, self._dtype) for x in (rows.own, rows.centre, rows.scale)
        )
        rank = None if rows.rank is None else in_blocks(rows.rank, self._shape, "int32")
        is_watched = in_blocks(n >= self._rule.start, self._shape, "bool")
        return Reference(is_watched, own, centre, scale, rank)

    def _simulated(self, rows: Inputs) -> tuple[PathState | None, Statistics]:
        """The statistic of every path in rows that open a block, and what they leave if needed."""
        series, by_units = self._series(rows.errors, rows.basis), self._launcher.by_units
        if len(rows.own) == self._rule.horizon:
            return None, by_units(programs.whole, series, self._history, self._statistic)
        state = self._state or PathState(self._history, self._empty_memory())
        first = np.array(self._done // self._shape[1], np.int32)
        return by_units(programs.continued, series, state, self._statistic, first)

    def _empty_memory(self) -> Memory:
        units, empty = len(self._draws.keys), self._statistic.empty(Host(), UNIT)
        return jax.tree.map(lambda x: np.broadcast_to(x, (units, *x.shape)), empty)

    def _run(self, rows: Inputs) -> tuple[PathState | None, Peaks, np.ndarray]:
        state, statistics = self._simulated(rows)
        reference, tail = self._reference(rows), self._rule.tail
        return state, *self._launcher.summarised(statistics, reference, self._peak, tail)

    def _watch(self, rows: Inputs) -> Float[np.ndarray, "part time series"]:
        """The summaries of rows that open a block. Only whole blocks move the paths on."""
        count = len(rows.own)
        state, peak, summaries = self._launcher.halving(partial(self._run, rows))
        if count % self._shape[1] == 0:
            self._state, self._peak, self._done = state, peak, self._done + count
        by_part = summaries.swapaxes(0, 1)
        return by_part.reshape(len(by_part), _SEGMENT, -1)[:, :count]

    def advance(
        self, new: Inputs, is_last: bool, progress: Callable[[int], None] | None = None
    ) -> BootstrapSummary:
        """The summaries of the next observations; those before the start mean nothing."""
        rows = new if self._unfinished is None else self._unfinished.then(new)
        count = len(rows.own)
        whole = count if is_last else count - count % self._shape[1]
        cuts, found = sorted({*range(0, whole, _SEGMENT), whole, count}), []
        for first, end in pairwise(cuts):
            found.append(self._watch(rows if end - first == count else rows.rows(first, end)))
            if progress:
                progress(self._done)
        self._unfinished = rows.rows(whole, count) if whole < count else None
        return BootstrapSummary(*np.concatenate(found, axis=1)[:, count - len(new.own) :])
