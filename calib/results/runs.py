"""Run lengths and paths."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.results.base import PYTHON_ONLY, Estimated, Result, limit_text
from calib.spec.arrays import Float, Numbers
from calib.spec.digits import plus_minus
from calib.spec.extras import require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from calib.results.plots.canvas import Given


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RunLength(Estimated):
    """How often and how soon a rule signals. A figure that does not apply is None."""

    limit: float | None
    """None in a study of calibrated limits, which differ from series to series."""
    signal_probability: Numbers
    signal_probability_stderr: Numbers
    arl: Numbers
    arl_stderr: Numbers
    conditional_arl: Numbers = None
    conditional_arl_stderr: Numbers = None
    median: Numbers
    median_stderr: Numbers
    delay: Numbers = None
    delay_stderr: Numbers = None
    conditional_delay: Numbers = None
    conditional_delay_stderr: Numbers = None
    quantiles: dict[float, Numbers]
    quantiles_stderr: dict[float, Numbers]
    source: str = "simulate"
    times: Float[np.ndarray, "... time"] = field(metadata=PYTHON_ONLY)
    cdf: Float[np.ndarray, "... time"] = field(metadata=PYTHON_ONLY)
    """The probability of a signal by each of `times`."""

    def plot(self, ax: "Given" = None) -> "Figure":
        """Draw the run length's distribution beside its density, or beside the power curve.

        `ax` is two matplotlib Axes, or one for the power curve or else the distribution.
        """
        require("matplotlib", "plot")
        from calib.results.plots.runs import run_lengths

        return run_lengths(self, ax)

    def _line(self) -> str:
        unit = "observations" if self.design.horizon else "shares of the horizon"
        names = (
            "signal_probability",
            "arl",
            "conditional_arl",
            "median",
            "delay",
            "conditional_delay",
        )
        rows = {name: (getattr(self, name), getattr(self, f"{name}_stderr")) for name in names}
        for level, value in self.quantiles.items():
            rows[f"quantile {level:g}"] = value, self.quantiles_stderr[level]
        lines = [
            f"  {name.replace('_', ' ').replace('arl', 'ARL'):<20}{plus_minus(*pair)}"
            for name, pair in rows.items()
            if pair[0] is not None
        ]
        at = "calibrated limits" if self.limit is None else f"the limit {self.limit:.6g}"
        return "\n".join([f"run length at {at}, in {unit} ({self.paths:,} paths)", *lines])


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Study(RunLength):
    """Run lengths on simulated series. The standard errors take the limit as given."""

    model: dict[str, Any]
    limit_stderr: float | None
    limit_source: str
    alpha: float | None
    period: int | None = None
    regressors: tuple[str, ...] | None = None

    def _lines(self) -> list[str]:
        model = ", ".join(f"{name} = {value}" for name, value in self.model.items())
        limit = limit_text(
            self.limit, self.limit_stderr, self.limit_source, self.alpha, self.design
        )
        if self.period:
            model += f", less a season of {self.period}"
        if self.regressors:
            model += f", less its fit on {', '.join(self.regressors)}"
        return [self._line(), f"series: {model}", f"limit: {limit}"]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Paths(Result):
    """Trajectories of a process: `values[path]` at the times `s`, as shares of the horizon."""

    s: Float[np.ndarray, " time"]
    values: Float[np.ndarray, "path time"]

    def plot(self, ax: "Given" = None) -> "Figure":
        """Draw the paths, on `ax` if given."""
        require("matplotlib", "plot")
        from calib.results.plots.runs import paths

        return paths(self, ax)

    def _lines(self) -> list[str]:
        return [f"{len(self.values):,} paths at {len(self.s):,} times from {self.s[0]:g} to 1"]
