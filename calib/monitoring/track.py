"""One series under one rule: its statistic, its limits and its first signal, as it grows.

A whole series, a pipe and a live monitor all pass through `Track.extend`, and so they agree.
"""

from typing import TYPE_CHECKING

import numpy as np

from calib.errors import CalibError
from calib.maths import fits
from calib.maths.arrays import Float
from calib.monitoring.calibration import spend
from calib.monitoring.calibration.plan import CalibrationPlan
from calib.monitoring.control import Control
from calib.monitoring.growing import Growing
from calib.nulls.fitted.regression import Regression, Terms, check_regressors, check_room
from calib.reading.series import Series
from calib.results import Monitoring, PValue
from calib.steland.laws.rule import Rule
from calib.steland.rules import evaluate
from calib.steland.rules.live import LiveStatistic

if TYPE_CHECKING:
    from calib.monitoring.calibration.judge import Calibration, Looks

Regressors = Float[np.ndarray, "time regressor"]
_ONE_BY_ONE = 1000
"""Taking one observation alone costs about as much as this many in a pass over the whole series."""


def check_defined(rule: Rule, values: np.ndarray, statistic: np.ndarray) -> None:
    """Refuse a series whose latest statistics are undefined, or that never varies."""
    n = np.arange(len(values) - len(statistic), len(values)) + 1
    undefined = n[np.isnan(statistic) & (n >= rule.start)]
    if not len(undefined) and (len(values) < rule.horizon or np.ptp(values) > 0):
        return
    last = undefined[-1] if len(undefined) else len(values)
    is_line = np.ptp(values[:last]) > fits.ROUNDING * 16 * np.abs(values[:last]).max()
    what = "an exact straight line" if is_line and "linear" in rule.detrend else "constant"
    extent = "" if last == len(values) >= rule.horizon else f" up to observation {last}"
    remedy = f"Give a start after {last}." if extent else "Check that it is the right column."
    raise CalibError(
        f"The series is {what}{extent}, to within rounding, so that there is no variation "
        f"for the statistic to measure. {remedy}"
    )


def check_whole(rule: Rule, count: int) -> None:
    """Refuse a series that is too short for a fit to the whole horizon."""
    if fits.is_full_sample(rule.detrend) and count < rule.horizon:
        raise CalibError(
            f"detrend = {rule.detrend!r} needs all {rule.horizon} observations of the "
            f"horizon, and there are {count}. Choose 'running-{rule.detrend}'."
        )


def regression(
    rule: Rule, period: int | None, y: np.ndarray, regressors: Regressors, names: tuple[str, ...]
) -> Regression:
    """The checked fit of a season and regressors to a series that has reached the start."""
    y, known = y[None, : rule.start], regressors[None, : rule.start]
    terms = Terms.of(fits.TERMS[rule.detrend], period, known)
    check_regressors(terms, known, names)
    found = Regression.of(terms, y, known)
    if np.abs(found.residuals(y, known)).max() <= 1e3 * fits.ROUNDING * np.abs(y).max():
        raise CalibError(
            f"The {'regressors explain' if names else 'season explains'} the first {rule.start} "
            "observations exactly, so that no residual is left to monitor. Check that the series "
            "varies, and is not itself a regressor."
        )
    return found


class Track:
    """The arrays have one entry for each observation. After an error a track is of no more use."""

    def __init__(
        self,
        rule: Rule,
        control: Control | CalibrationPlan,
        period: int | None = None,
        names: tuple[str, ...] = (),
    ) -> None:
        check_room(rule.start, fits.TERMS[rule.detrend], period, len(names))
        self._rule, self._control, self._period, self.names = rule, control, period, names
        self._live: LiveStatistic | None = None
        self.series, self.regressors = Growing(), Growing(row=(len(names),))
        self.is_adjusted = bool(period or names)
        self.regression: Regression | None = None
        self.watched = Growing() if self.is_adjusted else self.series
        """What the rule sees. Residuals are known from the start on, and then for all times."""
        self.statistic = Growing()
        self.signal_at: int | None = None
        self.extreme: float | None = None
        # The rest is for a calibrated limit only.
        self._calibration: Calibration | None = None
        self.limits = Growing()
        self.limit: tuple[float | None, float | None] = None, None
        """With its standard error: at the signal, or else at the last observation monitored."""
        self.pvalue: PValue | None = None
        self._least = np.inf
        """The smallest estimate so far. `pvalue` may show an upper bound in its place."""

    @property
    def monitored(self) -> int:
        """The observations so far, up to the horizon."""
        return min(len(self.series.values), self._rule.horizon)

    def _adjust(self) -> None:
        """Add the residuals that are new, if the fit can be made yet."""
        y, regressors, known = self.series.values, self.regressors.values, len(self.watched.values)
        if self.regression is None:
            if len(y) < self._rule.start:
                return
            self.regression = regression(self._rule, self._period, y, regressors, self.names)
            self.statistic = Growing()
        new = self.regression.residuals(y[None, known:], regressors[None, known:], known)
        self.watched.extend(new[0])

    def _new_statistics(self, values: np.ndarray, old: int) -> np.ndarray:
        if fits.is_full_sample(self._rule.detrend) or len(values) - old > 1 + old // _ONE_BY_ONE:
            return evaluate.statistic(values, self._rule, old + 1)
        self._live = self._live or LiveStatistic(self._rule)
        return np.array([self._live.at(values[:n]) for n in range(old + 1, len(values) + 1)])

    def _looks(self, plan: CalibrationPlan, first: int) -> "Looks":
        y, regressors = (
            self.series.values[: self.monitored],
            self.regressors.values[None, : self.monitored],
        )
        known = first - 1
        if self._calibration is None:
            from calib.monitoring.calibration.judge import Calibration

            self._calibration, known = Calibration(plan, y, regressors, self._period), 0
        return self._calibration.extend(
            y[known:], regressors[:, known:], self.statistic.values[known:]
        )

    def _calibrated(self, plan: CalibrationPlan, first: int) -> np.ndarray:
        """Whether each observation from `first` on signals. The p-value decides, and so agrees."""
        looks = self._looks(plan, first)
        _pad(self.limits, first - 1)
        self.limits.extend(looks.limit)
        past, best = looks.pvalue <= plan.alpha, looks.pvalue.argmin()
        if self.signal_at is None:
            at = past.argmax() if past.any() else -1
            self.limit = float(looks.limit[at]), float(looks.limit_stderr[at])
        if looks.pvalue[best] < self._least:
            value, stderr = float(looks.pvalue[best]), float(looks.pvalue_stderr[best])
            self._least, value = value, value if stderr else spend.UNSEEN * value
            most = plan.paths / (plan.paths + 1)
            self.pvalue = PValue(
                design=self._rule.design(),
                value=min(value, most),
                stderr=stderr * (value <= most),
                bound=">" if value > most else None if stderr else "<",
                statistic=float(looks.score[best]),
                source=plan.source,
                paths=plan.paths,
                notes=() if stderr else (spend.BOUND_NOTE,),
            )
        return past

    def _watch(self, first: int) -> None:
        """Hold the statistic from observation `first` on against the limit."""
        watched, tail = self.statistic.values[first - 1 :], self._rule.tail
        if isinstance(self._control, Control):
            past = tail.beyond(watched, self._control.value)
        else:
            past = self._calibrated(self._control, first)
        if self.signal_at is None and past.any():
            self.signal_at = first + int(past.argmax())
        self.extreme = tail.extreme(
            np.append(watched, [] if self.extreme is None else self.extreme)
        )

    def extend(self, new: np.ndarray, regressors: Regressors | None = None) -> None:
        """Take these next observations."""
        rule, old = self._rule, min(len(self.watched.values), self._rule.horizon)
        self.series.extend(new)
        self.regressors.extend(np.empty((len(new), 0)) if regressors is None else regressors)
        if len(new):
            check_whole(rule, len(self.series.values))
        if self.is_adjusted:
            self._adjust()
        values = self.watched.values[: rule.horizon]
        if len(values) > old:
            statistic = self._new_statistics(values, old)
            check_defined(rule, values, statistic)
            self.statistic.extend(statistic)
            if len(values) >= rule.start:
                self._watch(max(old + 1, rule.start))
        _pad(self.statistic, len(self.series.values))
        if isinstance(self._control, CalibrationPlan):
            _pad(self.limits, len(self.series.values))

    def leads_to(self, series: Series) -> bool:
        """Whether a series begins with the observations so far."""
        seen = len(self.series.values)
        regressors = np.empty((seen, 0)) if series.regressors is None else series.regressors[:seen]
        is_same = np.array_equal(series.values[:seen], self.series.values)
        return is_same and np.array_equal(regressors, self.regressors.values)

    def recall(self, said: Monitoring) -> None:
        """Fill an empty track from a result, with no simulation. It cannot then be extended."""
        rule, regressors = self._rule, said.regressor_values
        self.series.extend(said.series)
        self.regressors.extend(
            np.empty((said.observations, 0)) if regressors is None else regressors
        )
        if self.is_adjusted:
            self._adjust()
        self.statistic.extend(said.statistic)
        if self.monitored >= rule.start:
            self.extreme = rule.tail.extreme(said.statistic[rule.start - 1 : rule.horizon])
        self.signal_at = said.signal_at
        self.adopt(said)

    def adopt(self, said: Monitoring) -> None:
        """Stand by what a result said of these observations; another release may have made it."""
        if said.limits is not None:
            self.limits = Growing()
            self.limits.extend(said.limits)
            self.signal_at, self.limit = said.signal_at, (said.limit, said.limit_stderr)
            self.pvalue = said._tested


def _pad(column: Growing, count: int) -> None:
    column.extend(np.full(count - len(column.values), np.nan))
