"""The programs of a rule in a finite sample."""

from dataclasses import replace

import numpy as np

from calib.engine.finite.programs import OnWholeSeries, WholeSeries
from calib.engine.finite.simulation import FiniteSimulation
from calib.engine.finite.watchers import Peak, Watcher
from calib.engine.plan import Plan
from calib.engine.program import Counter, Program, State
from calib.engine.runner import Sample
from calib.maths import fits
from calib.maths.arrays import Bool
from calib.maths.sizes import padded_length
from calib.nulls.autoregression import SeriesModel
from calib.nulls.series import SimulatedSeries
from calib.steland.finite.program import RuleProgram, WatchedRule
from calib.steland.finite.shifts import Shifts
from calib.steland.laws.finite import RuleLaw
from calib.steland.rules import blocks


class RuleSimulation(FiniteSimulation):
    """A `model` stands in for the series of the rule's own process."""

    def __init__(self, plan: Plan[RuleLaw], model: SeriesModel | WholeSeries | None = None) -> None:
        law = plan.law
        super().__init__(plan, law.horizon, padded_length(law.horizon))
        self._statistic = blocks.BlockStatistic.of(law.rule, plan.dtype, law.start)
        self._model, self._rule = model or law.series(), law.rule
        self._fitted = fits.TERMS[law.rule.detrend] - fits.running_terms(law.rule.detrend)

    def watched(self, watcher: Watcher) -> WatchedRule:
        return WatchedRule(self._statistic, watcher, self._fitted)

    def _streamed(self, model: SeriesModel) -> SimulatedSeries:
        return SimulatedSeries.of(model, self.length, self._statistic.size)

    def program(self, watcher: Watcher) -> Program:
        if isinstance(self._model, SeriesModel):
            return RuleProgram(self._streamed(self._model), self.watched(watcher))
        return OnWholeSeries(self._model, self.watched(watcher))

    def _aimed_at(self, limit: float | None) -> RuleProgram:
        aim = Shifts.towards(self._rule, limit, self.length, self._statistic.size)
        series = replace(self._streamed(self._rule.process.series(self._rule.horizon)), aim=aim)
        return RuleProgram(series, self.watched(Peak(*self._window)))

    def aimed(
        self, judged: Bool[np.ndarray, " window"], counter: Counter[State], rarest: float = 0.01
    ) -> tuple[Program, Sample]:
        if not self.job.aims:
            return super().aimed(judged, counter, rarest)
        sample = self.pilot(self._aimed_at(None), counter, 2 * min(self.job.aims))
        # Rounded, the aim is the same on every device and in both precisions.
        limit = np.quantile(sample.values[0], 1 - 0.6 * np.exp(np.mean(np.log(self.job.aims))))
        return self._aimed_at(float(f"{limit:.2g}")), sample
