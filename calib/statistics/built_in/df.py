"""df: the t-value of Dickey and Fuller (1979). See docs/statistics.md#the-built-in-statistics"""

from typing import TYPE_CHECKING

from calib.arguments import checks
from calib.arguments.declared import Parameters
from calib.maths import fits
from calib.statistics.least_squares import ols
from calib.statistics.statistic import Statistic, built_in
from calib.statistics.traits import ROUNDING, Observed, SampleSize

if TYPE_CHECKING:
    from jax import Array


def df(y: "Array", *, detrend: str = "none") -> "Array":
    """The t-value of Y_(t−1), in the regression of Y_t − Y_(t−1) on it and the trend."""
    xp, terms = y.__array_namespace__(), fits.TERMS[detrend]
    y = y - y[0] if terms else y
    time = xp.linspace(-1, 1, len(y) - 1, dtype=y.dtype)
    fit = ols(xp.diff(y), [y[:-1], *(time**power for power in range(terms))])
    # The steps have the rounding of the levels, which may be far larger.
    return xp.where(fit.ssr <= ROUNDING**2 * (y @ y), xp.nan, fit.tvalues[0])


def _checked(size: SampleSize, parameters: Parameters) -> Parameters:
    detrend = checks.choice("detrend", parameters["detrend"], ("none", "mean", "linear"))
    size.check_at_least(3 + fits.TERMS[detrend], "The regression needs a degree of freedom.")
    return {"detrend": detrend}


def _remarks(observed: Observed) -> tuple[str, ...]:
    if "detrend" in observed.asked:
        return ()
    return (
        "df has no constant by default, which suits only a series whose mean is 0. Otherwise "
        "give --detrend mean (detrend='mean' in Python), or linear.",
    )


STATISTIC = built_in(
    Statistic(df, null="random-walk", tail="lower"),
    takes_several=False,
    checked=_checked,
    dtype=lambda size, parameters: "float32",
    remarks=_remarks,
)
