"""kim: the ratio of Kim (2000). See docs/statistics.md#the-built-in-statistics"""

from typing import TYPE_CHECKING

from calib.arguments import checks
from calib.arguments.declared import Parameters
from calib.maths import fits
from calib.statistics import stretches
from calib.statistics.statistic import Statistic, built_in
from calib.statistics.traits import ROUNDING, Observed, SampleSize

if TYPE_CHECKING:
    from jax import Array


def _scaled_squares(y: "Array", terms: int) -> "Array":
    """m⁻² Σ S², for the partial sums S of the residuals of a fit on 1..m; 0 if that is exact."""
    xp = y.__array_namespace__()
    i = xp.arange(1, len(y) + 1, dtype=y.dtype)
    # The expansion below cancels, the less so for a series that is near its residuals.
    rest = fits.residuals(y - y[0], i, terms, len(y) // 5)
    sums, fit = xp.cumsum(rest), fits.running_fit(rest, i, terms, xp.cumsum)
    squares = fits.refitted(lambda u, v: xp.cumsum(u * v), sums, fits.summed_trends(i, terms), fit)
    is_exact = squares <= ROUNDING * xp.cumsum(sums**2) + ROUNDING**2 * i * xp.cumsum(y**2)
    return xp.where(is_exact, 0, squares / i**2)


def kim(y: "Array", *, detrend: str = "mean") -> "Array":
    """The largest ratio of the partial sums' squares after a split to those before it."""
    xp, terms, fifth = y.__array_namespace__(), fits.TERMS[detrend], len(y) // 5
    # Residuals sum to 0, so their partial sums from the end have the same squares.
    before, after = _scaled_squares(y, terms)[:-1], _scaled_squares(y[::-1], terms)[:-1][::-1]
    # There is no ratio at a split that has nothing but an exact fit before it.
    ratios = xp.where(before > 0, after / before, -xp.inf)
    return ratios[fifth - 1 : len(y) - fifth].max()


def _checked(size: SampleSize, parameters: Parameters) -> Parameters:
    detrend = checks.choice("detrend", parameters["detrend"], ("mean", "linear"))
    size.check_at_least(
        5 * (fits.TERMS[detrend] + 1), "A fifth of the series must leave residuals."
    )
    return {"detrend": detrend}


def _remarks(observed: Observed) -> tuple[str, ...]:
    return stretches.noted(observed, len(observed.values) // 5, "splits")


STATISTIC = built_in(
    Statistic(kim, null="noise", tail="upper"),
    takes_several=False,
    checked=_checked,
    dtype=lambda size, parameters: "float64",
    remarks=_remarks,
)
