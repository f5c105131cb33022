"""Run lengths and paths."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.maths.arrays import Fields, Float, Numbers
from calib.maths.digits import plus_minus
from calib.results.base import PYTHON_ONLY, Estimated, Result, frame, limit_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from calib.results.base import Given
    from calib.results.notebook import Listing


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RunLength(Estimated):
    """What `run_length` returns: how often and how soon a rule signals.

    Each figure has its standard error in a companion such as `arl_stderr`, and is an array for a
    power curve. One that does not apply is None.

    Attributes
    ----------
    signal_probability : float
        Of a signal up to the horizon.
    arl, conditional_arl : float
        The mean run length, in which no signal counts as the horizon; and the mean given a signal.
    median, quantiles : float, dict
        Of the run length; the quantiles by their level.
    delay, conditional_delay : float or None
        The mean time from the change at `theta` to the signal; and the same given a signal.
    times, cdf : ndarray
        The probability of a signal by each time.
    limit, source, paths : float, str, int
        The limit that was applied, and the simulated series.
    """

    limit: float | None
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

    def plot(self, ax: "Given" = None) -> "Figure":
        """Draw the run length's distribution beside its density, or beside the power curve.

        `ax` is two matplotlib Axes, or one for the power curve or else the distribution.
        """
        return self._drawn(ax)

    def _columns(self) -> Fields:
        columns = super()._columns()
        values, errors = columns.pop("quantiles"), columns.pop("quantiles_stderr")
        for level in values:
            name = f"quantile_{level:g}"
            columns |= {name: values[level], f"{name}_stderr": errors[level]}
        return columns

    def _heading(self) -> str:
        unit = "observations" if self.design.horizon else "shares of the horizon"
        at = "calibrated limits" if self.limit is None else f"the limit {self.limit:.6g}"
        return f"at {at}, in {unit}"

    def _title(self) -> str:
        return f"{self._subject().capitalize()} {self._heading()}"

    def _subject(self) -> str:
        return "run length"

    def _cells(self) -> dict[str, str]:
        return self._figures() | {"paths": f"{self.paths:,}"}

    def _parts(self) -> "Sequence[str | Listing]":
        from calib.results.notebook import Listing

        if np.ndim(self.paths):
            return super()._parts()
        return [Listing(["figure", "estimate"], list(self._cells().items()))]

    def _figures(self) -> dict[str, str]:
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
        return {
            name.replace("_", " ").replace("arl", "ARL"): plus_minus(*pair)
            for name, pair in rows.items()
            if pair[0] is not None
        }

    def _line(self) -> str:
        lines = (f"  {name:<20}{text}" for name, text in self._figures().items())
        return "\n".join([f"{self._subject()} {self._heading()} ({self.paths:,} paths)", *lines])


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Study(RunLength):
    """What `study` returns: a `RunLength`, whose standard errors take the limit as given.

    For a statistic, `signal_probability` is the share of series on which it rejects: its size under
    the null hypothesis, and its power under any other model.

    Attributes
    ----------
    model : dict
        The keywords of the simulated series.
    limit, limit_stderr : float or None
        The rule's limit; None if each series had a calibrated one.
    limit_source, alpha : str, float or None
        Where the limit came from, and its nominal false-alarm rate.
    period, regressors : int, tuple of str
        The season and the regressors that were taken out, if any.
    """

    model: dict[str, Any]
    limit_stderr: float | None
    limit_source: str
    alpha: float | None
    period: int | None = None
    regressors: tuple[str, ...] | None = None

    def _columns(self) -> Fields:
        columns = super()._columns()
        del columns["model"]
        if self.regressors:
            columns["regressors"] = ", ".join(self.regressors)
        return self.model | columns

    @property
    def _is_of_one_number(self) -> bool:
        """Whether the statistic is computed once, on the whole series, and so has no run length."""
        return self.design.start is None and len(self.times) == 1

    def _figures(self) -> dict[str, str]:
        if not self._is_of_one_number:
            return super()._figures()
        return {
            "rejection rate": plus_minus(self.signal_probability, self.signal_probability_stderr)
        }

    def _heading(self) -> str:
        return f"at the limit {self.limit:.6g}" if self._is_of_one_number else super()._heading()

    def _subject(self) -> str:
        return "test" if self._is_of_one_number else super()._subject()

    def _parts(self) -> "Sequence[str | Listing]":
        return [*super()._parts(), *self._setting()]

    def _lines(self) -> list[str]:
        return [self._line(), *self._setting()]

    def _setting(self) -> list[str]:
        model = ", ".join(f"{name} = {value}" for name, value in self.model.items())
        limit = limit_text(
            self.limit, self.limit_stderr, self.limit_source, self.alpha, self.design
        )
        if self.period:
            model += f", less a season of {self.period}"
        if self.regressors:
            model += f", less its fit on {', '.join(self.regressors)}"
        return [f"series: {model}", f"limit: {limit}"]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Paths(Result):
    """What `sample_paths` returns: trajectories of a process.

    Attributes
    ----------
    s : ndarray
        The times, as shares of the horizon.
    values : ndarray
        A row for each path, and a column for each time.
    """

    s: Float[np.ndarray, " time"]
    values: Float[np.ndarray, "path time"]

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with a row for each time, and a column for each path."""
        paths = {f"path_{k}": path for k, path in enumerate(self.values, 1)}
        return frame({"s": self.s} | paths).set_index("s")

    def plot(self, ax: "Given" = None) -> "Figure":
        """Draw the paths, on `ax` if given."""
        return self._drawn(ax)

    def _lines(self) -> list[str]:
        times = f"{len(self.s):,} times from {self.s[0]:g} to {self.s[-1]:g}"
        return [f"{len(self.values):,} paths at {times}"]
