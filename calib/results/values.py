"""Limits and p-values."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from calib.results.base import Estimated, origin, probability_text
from calib.spec.arrays import Numbers
from calib.spec.digits import plus_minus
from calib.spec.extras import require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from calib.results.plots.canvas import Given


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Valued(Estimated):
    value: Numbers
    stderr: Numbers
    source: Any

    def __float__(self) -> float:
        return float(self.value)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Limit(Valued):
    """A control limit. If it was set by `arl` or `median`, `alpha` is the rate that it implies."""

    alpha: Numbers
    alpha_stderr: float | None = None
    arl: float | None = None
    median: float | None = None

    def plot(self, ax: "Given" = None) -> "Figure":
        """Draw an array of limits against the first setting that varies, on `ax` if given."""
        require("matplotlib", "plot")
        from calib.results.plots.values import curves

        return curves(self, "limit", "alpha", ax)

    def _line(self) -> str:
        level = f"alpha = {self.alpha:g}"
        if self.alpha_stderr is not None:
            target = f"arl = {self.arl:g}" if self.arl else f"median = {self.median:g}"
            level = f"{target}, so alpha = {plus_minus(self.alpha, self.alpha_stderr)}"
        value = plus_minus(self.value, self.stderr)
        return f"{self.design.tail} limit {value} at {level} ({origin(self.source, self.paths)})"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PValue(Valued):
    """A p-value. If `bound` is "<" or ">", the p-value is below or above `value`."""

    statistic: Numbers
    bound: Any = None

    def plot(self, ax: "Given" = None) -> "Figure":
        """Draw an array of p-values against the first setting that varies, on `ax` if given."""
        require("matplotlib", "plot")
        from calib.results.plots.values import curves

        return curves(self, "p-value", "statistic", ax)

    def _line(self) -> str:
        value = probability_text(self.value, self.stderr, self.bound)
        return f"p-value {value} for {self.statistic:g} ({origin(self.source, self.paths)})"
