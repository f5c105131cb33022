"""df: the t-value of Dickey and Fuller (1979). See docs/statistics.md#the-built-in-statistics"""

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
class DickeyFuller(Published):
    """The t-value of Y_(t−1), in the regression of Y_t − Y_(t−1) on it and the trend."""

    name, null, tail = "df", "random-walk", Tail.LOWER
    detrends = "none", "mean", "linear"

    @classmethod
    def checked(cls, given: Mapping[str, object], horizon: int) -> Self:
        detrend = cls.checked_detrend(given)
        remedy = "The regression needs a degree of freedom."
        checks.integer("horizon", horizon, 3 + fits.TERMS[detrend], LONGEST_SIMULATED, remedy)
        return cls(detrend)

    def dtype(self, horizon: int) -> str:
        return "float32"

    def doubts(self, given: Mapping[str, object]) -> tuple[str, ...]:
        if given.get("detrend") is not None:
            return ()
        return (
            "df has no constant by default, which suits only a series whose mean is 0. Otherwise "
            "give --detrend mean (detrend='mean' in Python), or linear.",
        )

    def values(self, y: "Array") -> "Array":
        xp, terms, rows = y.__array_namespace__(), fits.TERMS[self.detrend], len(y) - 1
        i, y = xp.arange(1, len(y), dtype=y.dtype), y - y[0] if terms else y
        level, step = (fits.residuals(x, i, terms, rows) for x in (y[:-1], xp.diff(y)))
        squares = level @ level
        slope = level @ step / squares
        unexplained = xp.sum((step - slope * level) ** 2)
        is_exact = (squares <= ROUNDING**2 * (y @ y)) | (unexplained <= ROUNDING**2 * (y @ y))
        return xp.where(
            is_exact, xp.nan, slope * xp.sqrt(squares * (rows - 1 - terms) / unexplained)
        )
