"""What a verdict finds only when it is first read, since a live monitor should not wait for it.

Each class is a plain record of inputs, and calling it gives the finding.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib import answers
from calib.arguments.ranges import LONGEST_SIMULATED
from calib.arguments.settings import Settings
from calib.design import Design
from calib.errors import CalibError
from calib.laws import make_law
from calib.maths import fits
from calib.monitoring.calibration import doubts, false_alarms
from calib.monitoring.calibration.fit import fitted_null, no_errors
from calib.monitoring.control import Control
from calib.monitoring.diagnosis import Change, diagnose_stationarity, diagnose_unit_root
from calib.monitoring.track import Regressors
from calib.nulls.fitted.errors import ErrorFilter
from calib.nulls.fitted.null import FittedNull
from calib.nulls.fitted.regression import Columns
from calib.reading.series import Series, with_code_notes
from calib.results import Fitted, PValue
from calib.steland.laws.requests import rule_of
from calib.steland.laws.rule import Rule


@dataclass(frozen=True)
class Significance:
    """The p-value of the statistic's extreme, under the law of a constant limit."""

    law: Design
    extreme: float
    settings: Settings

    def __call__(self) -> PValue:
        law = make_law(self.law.process, self.law.settings())
        return answers.pvalue_of(law, self.extreme, self.settings)


def _stderr(rate: float) -> float:
    return max(math.sqrt(rate * (1 - rate) / false_alarms.PATHS), 1 / false_alarms.PATHS)


def _warning(
    rate: float, alpha: float, signal: bool, horizon: int, is_finite: bool
) -> tuple[str, ...]:
    """A note, if the rate is beyond twice or half α by more than its Monte-Carlo error explains."""
    if 2 * alpha < 1 and rate > 2 * alpha + 2 * _stderr(2 * alpha):
        how, pvalue = "more", "small"
        meaning = "this signal may well be false" if signal else "a signal would be weak evidence"
    elif rate < alpha / 2 - 2 * _stderr(alpha / 2):
        how, pvalue = "fewer", "large"
        meaning = "this signal holds but may be late" if signal else "it may miss a real change"
    else:
        return ()
    instead = " in place of finite" if is_finite else ""
    remedy = f"--calibrate (calibrate=True in Python){instead} sets the limit for this series"
    if horizon > LONGEST_SIMULATED:
        remedy += f", if it is cut or aggregated to {LONGEST_SIMULATED:,} observations"
    return (
        f"On series like this one the limit seems to give far {how} false alarms than "
        f"alpha = {alpha:g} says, so {meaning}, and the p-value is too {pvalue}. {remedy}.",
    )


def _fit(
    design: Design, values: np.ndarray, regressors: Regressors | None, period: int | None
) -> tuple[FittedNull, Columns]:
    columns = np.empty((1, len(values), 0)) if regressors is None else regressors[None]
    return fitted_null(values[None], columns, rule_of(design), period), columns


@dataclass(frozen=True, eq=False)
class Assessment:
    """The fitted model, the doubts about it, and the real false-alarm rate of a constant limit."""

    design: Design
    control: Control | None
    """None if the limit is calibrated."""
    values: np.ndarray
    signal: bool
    seed: int
    regressors: Regressors | None = None
    period: int | None = None
    frequency: str | None = None

    def __call__(self) -> Fitted:
        return self._found

    def _rate(self, null: FittedNull, limit: float, alpha: float) -> float:
        rule = rule_of(self.design)
        if null.is_exact[0]:
            raise no_errors(rule)
        model = false_alarms.PlugInModel.of(null, self.values, rule.horizon)
        return false_alarms.rate(rule, model, limit, alpha, self.design.finite, self.seed)

    @cached_property
    def _found(self) -> Fitted:
        null, regressors = _fit(self.design, self.values, self.regressors, self.period)
        sample, horizon = (null, self.values[None], regressors), rule_of(self.design).horizon
        periods = doubts.seasons(*sample, self.frequency)
        season = doubts.season_note(periods[0], self.design.finite)
        doubted = doubts.notes(*sample, periods, horizon)[0] + season
        if self.control is None or self.control.alpha is None:
            return Fitted(null.to_dict(), notes=doubted)
        if season:  # the model takes it for persistence, and would give far too high a rate
            note = "The false-alarm rate cannot be estimated while the series has a season."
            return Fitted(null.to_dict(), notes=(note, *doubted))
        try:
            rate = self._rate(null, self.control.value, self.control.alpha)
        except CalibError as error:
            # The verdict does not rest on the model, and stands without it.
            return Fitted(notes=(f"The false-alarm rate cannot be estimated. {error}",))
        warning = _warning(rate, self.control.alpha, self.signal, horizon, self.design.finite)
        return Fitted(null.to_dict(), rate, _stderr(rate), warning + doubted)


@dataclass(frozen=True, eq=False)
class OutlierSearch:
    """The observations that the model of the series treats as outliers."""

    design: Design
    values: np.ndarray
    regressors: Regressors
    period: int | None

    def __call__(self) -> tuple[int, ...]:
        null, regressors = _fit(self.design, self.values, self.regressors, self.period)
        errors, horizon = ErrorFilter(null), rule_of(self.design).horizon
        with np.errstate(all="ignore"):
            errors.extend(self.values[None, :horizon], regressors[:, :horizon])
        return () if null.is_exact[0] else tuple(errors.outliers())


def diagnose(
    rule: Rule, watched: np.ndarray, signal_at: int, is_adjusted: bool, exploded_at: int | None
) -> Change:
    """What changed in the series that the rule saw. A fit's residuals have had a mean taken out.

    What follows an explosion and its signal is left out, since it would dwarf all that came before.
    """
    account = diagnose_stationarity if rule.process.is_integrated else diagnose_unit_root
    terms = max(fits.TERMS[rule.detrend], is_adjusted)
    end = rule.horizon if exploded_at is None else max(exploded_at, signal_at)
    return account(watched[:end], start=rule.start, signal_at=signal_at, terms=terms)


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """What changed, and when."""

    design: Design
    watched: np.ndarray
    signal_at: int
    is_adjusted: bool
    exploded_at: int | None = None

    def __call__(self) -> Change:
        rule = rule_of(self.design)
        return diagnose(rule, self.watched, self.signal_at, self.is_adjusted, self.exploded_at)


@dataclass(frozen=True, eq=False)
class CodeSearch:
    """Notes on values that look like codes for a missing value."""

    series: Series

    def __call__(self) -> tuple[str, ...]:
        return with_code_notes(self.series).notes
