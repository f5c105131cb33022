"""kim: the variance ratio of Kim (2000). See docs/statistics.md#the-built-in-statistics"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from calib.processes.published import ROUNDING, Published
from calib.spec import checks, fits
from calib.spec.ranges import LONGEST_SIMULATED
from calib.spec.tails import Tail

if TYPE_CHECKING:
    from jax import Array


@dataclass(frozen=True)
class Kim(Published):
    """The largest ratio of the partial sums' squares after a split to those before it."""

    name, null, tail = "kim", "noise", Tail.UPPER
    detrends = "mean", "linear"

    @classmethod
    def checked(cls, given: Mapping[str, object], horizon: int) -> Self:
        detrend = cls.checked_detrend(given)
        remedy = "A fifth of the series must leave residuals."
        checks.integer("horizon", horizon, 5 * (fits.TERMS[detrend] + 1), LONGEST_SIMULATED, remedy)
        return cls(detrend)

    def _scaled_squares(self, y: "Array") -> "Array":
        """m⁻² Σ S², for the partial sums S of the residuals of a fit on 1..m, at each m."""
        xp, terms = y.__array_namespace__(), fits.TERMS[self.detrend]
        i = xp.arange(1, len(y) + 1, dtype=y.dtype)
        # The expansion below cancels, the less so for a series that is near its residuals.
        rest = fits.residuals(y - y[0], i, terms, len(y) // 5)
        sums, fit = xp.cumsum(rest), fits.running_fit(rest, i, terms, xp.cumsum)
        squares = fits.refitted(
            lambda u, v: xp.cumsum(u * v), sums, fits.summed_trends(i, terms), fit
        )
        is_exact = squares <= ROUNDING * xp.cumsum(sums**2) + ROUNDING**2 * i * xp.cumsum(y**2)
        return xp.where(is_exact, xp.nan, squares / i**2)

    def values(self, y: "Array") -> "Array":
        xp = y.__array_namespace__()
        # Residuals sum to 0, so their partial sums from the end have the same squares.
        before, after = self._scaled_squares(y)[:-1], self._scaled_squares(y[::-1])[:-1][::-1]
        fifth = len(y) // 5
        ratios = (after / before)[fifth - 1 : len(y) - fifth]
        return xp.where(xp.isnan(ratios), xp.inf, ratios).max()
