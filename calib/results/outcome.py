"""A statistic of a series, and its p-value."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.maths.arrays import Float
from calib.nulls.null import in_words
from calib.results.base import origin, probability_text
from calib.results.series import OnSeries

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from calib.results.base import Given


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Outcome(OnSeries):
    """What `test` returns: a statistic of a series, and its p-value.

    Attributes
    ----------
    statistic : float
        Its value, or the extreme of its trajectory.
    pvalue, pvalue_stderr : float
        The probability of a value at least as extreme under the null hypothesis, and its error.
    bound : {"<", ">"} or None
        If given, the p-value is only known to be below or above `pvalue`.
    null : {"noise", "random-walk", "brownian-motion", "custom"}
        The null hypothesis, on independent Gaussian errors.
    source, paths : str, int
        Whether the p-value is from a table or a simulation, and of how many series.
    trajectory : ndarray or None
        The statistic at each observation, and NaN where it has no value, if it has a trajectory.
    extreme_at, extreme_label : int or None, object
        The observation, counted from 1, at which the trajectory has its extreme, and its label.
    series, labels, column, observations, frequency : ndarray, sequence, str, int, str
        What was read, as in `Monitoring`, with `first_value`, `first_label`, `last_value` and
        `last_label`. Several series are the columns of `series`, and these values are the first's.
    columns : tuple of str or None
        The names of several series.
    """

    statistic: float
    pvalue: float
    pvalue_stderr: float
    bound: str | None
    null: str
    source: str
    paths: int
    trajectory: Float[np.ndarray, " observation"] | None
    extreme_at: int | None
    extreme_label: Any
    columns: tuple[str, ...] | None = None

    @property
    def first_value(self) -> float:
        return float(self.series.flat[0])

    @property
    def last_value(self) -> float:
        return float(np.ravel(self.series[-1])[0])

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with a row for each observation. A lone statistic stands in the last."""
        lone = np.append(np.full(self.observations - 1, np.nan), self.statistic)
        values = lone if self.trajectory is None else self.trajectory
        if self.columns is None:
            return self._by_observation({"statistic": values})
        found = replace(self, series=self.series[:, 0])._by_observation({"statistic": values})
        for place, name in enumerate(self.columns):
            found.insert(1 + place, name, self.series[:, place], allow_duplicates=True)
        return found.iloc[:, 1:]

    def plot(self, ax: "Given" = None) -> "Figure":
        """Draw the series above the statistic's trajectory, if it has one.

        `ax` is an Axes for each panel, or one for the last panel alone.
        """
        return self._drawn(ax)

    def verdict(self) -> str:
        """The statistic and its p-value, in one line."""
        pvalue = probability_text(self.pvalue, self.pvalue_stderr, self.bound)
        return f"The statistic {self.design.process} is {self.statistic:.6g}: p-value {pvalue}."

    def _title(self) -> str:
        return f"Test of {self.column or 'a series'} by the statistic {self.design.process}"

    def _lines(self) -> list[str]:
        subject = "the series is" if self.columns is None else "each of the series is"
        lines = [f"Null hypothesis: {subject} {in_words(self.null)}."]
        lines.append(self.verdict())
        if self.extreme_at is not None:
            label = "" if self.extreme_label is None else f" ({self.extreme_label})"
            lines.append(f"extreme: at observation {self.extreme_at}{label}")
        source = f"p-value: {self.design.tail} tail, {origin(self.source, self.paths)}"
        return [*lines, source, self._series_line()]
