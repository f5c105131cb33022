"""One series against its calibrated limits, as its observations come."""

from typing import NamedTuple

import numpy as np

from calib.engine import devices
from calib.monitoring.calibration import spend
from calib.monitoring.calibration.batch import Batch, Inputs
from calib.monitoring.calibration.fit import fitted_null, no_errors, projection, too_wide
from calib.monitoring.calibration.plan import CalibrationPlan
from calib.monitoring.calibration.spend import BootstrapSummary, ByTime
from calib.nulls.fitted.errors import ErrorFilter
from calib.nulls.fitted.regression import Columns


class Looks(NamedTuple):
    """What each of some observations, from the start on, has shown."""

    limit: ByTime
    limit_stderr: ByTime
    pvalue: ByTime
    """The smallest α at which it signals."""
    pvalue_stderr: ByTime
    score: ByTime


class Calibration:
    """The limits of one series. After an error it is of no more use."""

    def __init__(
        self, plan: CalibrationPlan, y: ByTime, regressors: Columns, period: int | None
    ) -> None:
        """Fit to a series that has reached the start. `extend` then takes it from its beginning."""
        self._plan, self._null = plan, fitted_null(y[None], regressors, plan.rule, period)
        if self._null.is_exact[0]:
            raise no_errors(plan.rule)
        self._errors = ErrorFilter(self._null)
        self._projection = projection(plan.rule, self._null.terms, regressors)
        generator = np.random.default_rng(plan.settings.seed)
        device = devices.select(plan.settings.device)[0]
        self._batch = Batch(plan.rule, self._null, plan.paths, [generator], plan.dtype, device)

    def _summary(
        self, y: ByTime, regressors: Columns, own: ByTime, rank: spend.Counts
    ) -> BootstrapSummary:
        known, progress = self._errors.count, self._plan.settings.progress
        errors = self._errors.extend(y[None], regressors)
        if known:
            basis = self._null.terms.columns(regressors, known) @ self._projection.to_basis
        else:
            basis = self._projection.basis
            self._batch.refit(errors, self._projection.weights)
        unset = np.zeros((len(y), 1))
        inputs = Inputs(errors, basis, own[:, None], unset, unset, rank[:, None])
        count = known + len(y)
        report = None if progress is None else lambda done: progress(done, count)
        return self._batch.advance(inputs, count == self._plan.rule.horizon, report)

    def extend(self, y: ByTime, regressors: Columns, statistic: ByTime) -> Looks:
        """Take the next observations, with their statistic."""
        plan, rule = self._plan, self._plan.rule
        n = self._errors.count + np.arange(1, len(y) + 1)
        shares, watched = spend.spent(rule, n.clip(rule.start)), n >= rule.start
        rank = spend.ranks(shares, plan.alpha, plan.paths)
        # What overflows here is refused below.
        with np.errstate(all="ignore"):
            own = spend.symmetric(np, statistic, rule.tail)
            summary = BootstrapSummary(
                *(x[watched, 0].astype(float) for x in self._summary(y, regressors, own, rank))
            )
        if not spend.is_sound(own[watched], summary.centre, summary.scale):
            raise too_wide(plan.dtype)
        is_explosive = self._errors.is_explosive[watched, 0]
        reached = summary.reached * ~is_explosive
        pvalue = spend.pvalues(shares[watched], reached, plan.paths)
        score = (own[watched] - summary.centre) / summary.scale
        stderr = spend.pvalue_stderr(pvalue, reached, score, plan.paths, plan.paths)
        limit, limit_stderr = spend.limits(summary, rank[watched], plan.paths, rule.tail)
        return Looks(limit * ~is_explosive, limit_stderr * ~is_explosive, pvalue, stderr, score)
