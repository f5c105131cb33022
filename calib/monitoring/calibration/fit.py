"""The fitted null of a rule, and the refusals of series that it cannot model."""

from calib.errors import CalibError
from calib.maths import fits
from calib.nulls.fitted.null import FittedNull
from calib.nulls.fitted.regression import Columns, Panel, Projection, Terms
from calib.steland.laws.rule import Rule


def fitted_null(y: Panel, regressors: Columns, rule: Rule, period: int | None) -> FittedNull:
    """A random walk if the rule detects stationarity, and otherwise a stationary series."""
    trend, is_walk = fits.TERMS[rule.detrend], rule.process.is_integrated
    return FittedNull.of(y, regressors, rule.start, trend, is_walk, period)


def projection(rule: Rule, terms: Terms, regressors: Columns) -> Projection:
    """What is taken out of a series before the rule's blocks see it."""
    trend = fits.TERMS[rule.detrend] if fits.is_full_sample(rule.detrend) else 0
    return Projection.of(terms, regressors, rule.start, trend)


def no_errors(rule: Rule) -> CalibError:
    """The refusal of a series whose fit `is_exact`."""
    return CalibError(
        f"The first {rule.start} observations follow an exact pattern, so that no model of their "
        "errors can be fitted. Give a later start."
    )


def too_wide(dtype: str) -> CalibError:
    """The refusal of a series whose paths overflow."""
    wider = "" if dtype == "float64" else " Or give dtype 'float64', which has a wider range."
    return CalibError(
        f"The series' errors vary too widely in size to be simulated in {dtype}. Check it for a "
        f"wrong value, or take logarithms.{wider}"
    )
