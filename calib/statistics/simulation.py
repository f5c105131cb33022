"""The programs of a statistic: at one horizon, or at a ladder of them on the same paths."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax.tree_util import register_dataclass
from jax.typing import DTypeLike

from calib.engine.finite.programs import OnWholeSeries, Panel, WholeSeries
from calib.engine.finite.simulation import FiniteSimulation
from calib.engine.finite.watchers import Peak, Watcher
from calib.engine.law import Law
from calib.engine.plan import Plan
from calib.engine.program import Program, Summaries, static
from calib.engine.sampling.net import Points
from calib.engine.simulation import Simulation
from calib.nulls.autoregression import SeriesModel
from calib.nulls.errors import halved
from calib.nulls.made import MadeSeries
from calib.nulls.series import SimulatedSeries
from calib.statistics.calling import TracedStatistic
from calib.statistics.laws import StatisticLaw

_PILOT_REPLICATES = 8
"""The points of one can all miss a tail, if it hangs on a few observations."""


@register_dataclass
@dataclass(frozen=True)
class WatchedStatistic:
    """A function of one whole series, for each path, and what is kept of its values."""

    watcher: Watcher
    statistic: TracedStatistic = static()

    @property
    def summaries(self) -> int:
        return self.watcher.summaries

    @property
    def footprint(self) -> int:
        return 6 * self.statistic.values.widest

    def applied(self, series: Panel) -> Summaries:
        values = self.statistic.values(series)
        n = np.arange(self.statistic.first, self.statistic.last + 1, dtype=np.int32)[:, None]
        return self.watcher.found(self.watcher.add(self.watcher.empty(values), n, values))


class StatisticSimulation(FiniteSimulation):
    """A `model` stands in for the statistic's null."""

    pilot_replicates = _PILOT_REPLICATES

    def __init__(
        self, plan: Plan[StatisticLaw], model: SeriesModel | WholeSeries | None = None
    ) -> None:
        null, self._statistic = plan.law.traced(plan.dtype)
        notes = self._statistic.values.notes + (() if model else null.function.notes)
        super().__init__(plan, self._statistic.last, plan.law.unit, notes)
        self._series = SimulatedSeries.alone(model) if isinstance(model, SeriesModel) else model
        self._null = null

    def watched(self, watcher: Watcher) -> WatchedStatistic:
        return WatchedStatistic(watcher, self._statistic)

    def program(self, watcher: Watcher) -> Program:
        return OnWholeSeries(self._series or self._null, self.watched(watcher))


@register_dataclass
@dataclass(frozen=True)
class LadderProgram:
    """The statistic at horizons that double. The errors of each are those of the next, halved."""

    series: tuple[MadeSeries, ...]
    statistics: tuple[WatchedStatistic, ...]
    loops = True

    @property
    def dimension(self) -> int:
        return self.series[-1].dimension

    @property
    def summaries(self) -> int:
        return len(self.series)

    @property
    def footprint(self) -> int:
        return 2 * (self.series[-1].footprint + self.statistics[-1].footprint)

    def __call__(self, points: Points, dtype: DTypeLike) -> tuple[Summaries, None]:
        longest = self.series[-1].errors
        errors = [longest.drawn(points, dtype)]
        while len(errors) < len(self.series):
            errors.insert(0, halved(errors[0], longest.burn_in))
        rungs = zip(self.series, self.statistics, errors, strict=True)
        found = [statistic.applied(series.function(e)) for series, statistic, e in rungs]
        return jnp.vstack(found), None


class LadderSimulation(Simulation):
    """Its summaries are the statistic on each rung, from the shortest horizon to the longest."""

    pilot_replicates = _PILOT_REPLICATES

    def __init__(self, plan: Plan[Law], rungs: Sequence[StatisticLaw]) -> None:
        self._series, self._statistics = zip(*(r.traced(plan.dtype) for r in rungs), strict=True)
        super().__init__(plan, self._statistics[0].values.notes + self._series[0].function.notes)

    @property
    def summaries(self) -> int:
        return len(self._series)

    def extremes(self) -> LadderProgram:
        sign = self.law.tail.sign
        watched = (WatchedStatistic(Peak(s.first, s.last, sign), s) for s in self._statistics)
        return LadderProgram(self._series, tuple(watched))
