"""Limits and p-values."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from calib.maths.arrays import Fields, Numbers
from calib.maths.digits import plus_minus
from calib.results.base import Estimated, origin, probability_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from calib.results.base import Given


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Valued(Estimated):
    """A number with its standard error."""

    value: Numbers
    stderr: Numbers
    source: Any

    def __float__(self) -> float:
        return float(self.value)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Limit(Valued):
    """What `limit` returns: a control limit. `float()` gives its value.

    Attributes
    ----------
    value, stderr : float or ndarray
        The limit and its standard error; arrays if the request held arrays.
    source : {"table", "simulate", "exact"}
        Where it came from; an array of these if the elements differ.
    paths : int or ndarray
        The simulated series behind it.
    alpha : float or ndarray
        Its false-alarm rate.
    arl, median, alpha_stderr : float or None
        The run length that set the limit, if one did, and the error of the `alpha` that it implies.
    """

    alpha: Numbers
    alpha_stderr: float | None = None
    arl: float | None = None
    median: float | None = None

    def plot(self, ax: "Given" = None) -> "Figure":
        """Draw an array of limits against the first setting that varies, on `ax` if given."""
        return self._drawn(ax)

    def _columns(self) -> Fields:
        return {"alpha": self.alpha} | super()._columns()

    def _level(self) -> dict[str, str]:
        if self.alpha_stderr is None:
            return {"alpha": f"{self.alpha:g}"}
        target = {"arl": f"{self.arl:g}"} if self.arl else {"median": f"{self.median:g}"}
        return target | {"alpha": plus_minus(self.alpha, self.alpha_stderr)}

    def _cells(self) -> dict[str, str]:
        limit = {f"{self.design.tail} limit": plus_minus(self.value, self.stderr)}
        return self._level() | limit | {"source": origin(self.source, self.paths)}

    def _line(self) -> str:
        level = ", so ".join(f"{name} = {text}" for name, text in self._level().items())
        value = plus_minus(self.value, self.stderr)
        return f"{self.design.tail} limit {value} at {level} ({origin(self.source, self.paths)})"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PValue(Valued):
    """What `pvalue` returns. `float()` gives its value.

    Attributes
    ----------
    value, stderr : float or ndarray
        The p-value and its standard error; arrays if the request held arrays.
    bound : {"<", ">"} or None
        If given, the p-value is only known to be below or above `value`.
    statistic : float or ndarray
        The observed extreme.
    source, paths : str, int
        As for `Limit`.
    """

    statistic: Numbers
    bound: Any = None

    def plot(self, ax: "Given" = None) -> "Figure":
        """Draw an array of p-values against the first setting that varies, on `ax` if given."""
        return self._drawn(ax)

    def _columns(self) -> Fields:
        return {"statistic": self.statistic} | super()._columns() | {"bound": self.bound}

    def _cells(self) -> dict[str, str]:
        return {
            "statistic": f"{self.statistic:g}",
            "p-value": probability_text(self.value, self.stderr, self.bound),
            "source": origin(self.source, self.paths),
        }

    def _line(self) -> str:
        return "p-value {p-value} for {statistic} ({source})".format_map(self._cells())
