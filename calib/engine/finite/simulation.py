"""The programs of a finite sample."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from calib.engine.estimates.signals import Timeline
from calib.engine.finite.programs import RuleProgram, StatisticProgram
from calib.engine.finite.series import SimulatedSeries
from calib.engine.finite.shifts import Shifts
from calib.engine.finite.watchers import Course, FirstSignal, Peak, Peaks, Watcher
from calib.engine.program import Counter, Program, State
from calib.engine.runner import Sample
from calib.engine.simulation import Simulation
from calib.laws.finite import FiniteLaw, RuleLaw, StatisticLaw
from calib.laws.law import Law
from calib.planning.plan import Plan
from calib.processes.series import SeriesModel
from calib.rules import blocks
from calib.spec import fits
from calib.spec.arrays import Bool, Float


class FiniteSimulation(Simulation):
    def __init__(self, plan: Plan[Law], law: FiniteLaw, length: int) -> None:
        super().__init__(plan)
        self.length = length
        """The rows that its data have, of which those past the horizon change no number."""
        self._window = law.start, law.horizon, law.tail.sign

    @abstractmethod
    def program(self, watcher: Watcher) -> Program: ...

    def extremes(self) -> Program:
        if self.job.summaries == 1:
            return self.program(Peak(*self._window))
        # All the windows of a finite sample open at its start.
        ends = np.rint([end * self.law.unit for _, end in self.job.windows]).astype(int)
        return self.program(
            Peaks(*self._window, self.length, ends=np.resize(ends, self.job.summaries))
        )

    def signal(self, limit: float) -> FirstSignal:
        return FirstSignal(*self._window, float(limit))

    def passage(self, limit: float) -> Program:
        return self.program(self.signal(limit))

    def timeline(self, theta: float | None) -> Timeline:
        return Timeline.discrete(*self._window[:2], theta)

    def trajectories(self) -> tuple[Program, slice, Float[np.ndarray, " time"]]:
        start, horizon, _ = self._window
        program = self.program(Course(*self._window, self.length))
        return program, slice(start - 1, horizon), np.arange(start, horizon + 1) / horizon


class RuleSimulation(FiniteSimulation):
    """`series` stands in for those of the rule's own process."""

    def __init__(self, plan: Plan[Law], law: RuleLaw, series: SeriesModel | None = None) -> None:
        super().__init__(plan, law, blocks.padded_length(law.horizon))
        self._statistic = blocks.BlockStatistic.of(law.rule, plan.dtype, law.start)
        self._series = SimulatedSeries.of(series or law.series(), self.length, self._statistic.size)
        self._rule, detrend = law.rule, law.rule.detrend
        self._fitted = fits.TERMS[detrend] - fits.running_terms(detrend)

    def program(self, watcher: Watcher) -> RuleProgram:
        return RuleProgram(self._series, self._statistic, watcher, self._fitted)

    def _aimed_at(self, limit: float | None) -> RuleProgram:
        aim = Shifts.towards(self._rule, limit, self.length, self._statistic.size)
        plain = self.program(Peak(*self._window))
        return replace(plain, series=replace(self._series, aim=aim))

    def aimed(
        self, judged: Bool[np.ndarray, " window"], counter: Counter[State], rarest: float = 0.01
    ) -> tuple[Program, Sample]:
        if not self.job.aims:
            return super().aimed(judged, counter, rarest)
        sample = self.pilot(self._aimed_at(None), counter, 2 * min(self.job.aims))
        # Rounded, the aim is the same on every device and in both precisions.
        limit = np.quantile(sample.values[0], 1 - 0.6 * np.exp(np.mean(np.log(self.job.aims))))
        return self._aimed_at(float(f"{limit:.2g}")), sample


class StatisticSimulation(FiniteSimulation):
    pilot_replicates = 8
    """The points of one can all miss a tail, if it hangs on a few observations."""

    def __init__(self, plan: Plan[Law], law: StatisticLaw) -> None:
        super().__init__(plan, law, law.horizon + -law.horizon % blocks.BLOCK)
        self._series = SimulatedSeries.of(law.series(), self.length, blocks.BLOCK)
        self._function, self._horizon = law.traced(plan.dtype), law.horizon

    def program(self, watcher: Watcher) -> StatisticProgram:
        return StatisticProgram(self._series, watcher, self._function, self._horizon)
