"""The regression of a series on its trend and its lags, which every account starts from.

Row i explains observation i + 2. So entry i of anything that runs over dates is for the case that
this is the first changed observation.
"""

from dataclasses import dataclass

import numpy as np

from calib.monitoring.diagnosis.preparation import Standardised, Values
from calib.monitoring.diagnosis.regression import Columns, Gram, products, sums_before, sums_from

LAGS = 2
# Prior precisions, for errors and steps of size 1.
LAG_PRECISIONS = (1.0, 8.0)
TREND_PRECISIONS = (0.25, 10.0)


def lagged(x: Values) -> Columns:
    """The lags 1, 2, … of all but the first value, which stands in for those before it."""
    padded = np.concatenate([np.full(LAGS - 1, x[0]), x])
    return np.array([padded[LAGS - lag : -lag] for lag in range(1, LAGS + 1)])


@dataclass(frozen=True)
class Levels:
    """The columns 1, perhaps time, the lags and the response; and their Gram matrices."""

    series: Standardised
    columns: Columns
    rounding: list[float]
    """The variance of each column's rounding."""
    before: Gram
    after: Gram
    """Of the rows before each date, and of those from it on. Both have a date past the end."""

    @classmethod
    def of(cls, series: Standardised) -> "Levels":
        y = series.values
        trend = [np.ones(len(y) - 1), np.arange(1.0, len(y))][: series.terms]
        columns = np.array([*trend, *lagged(y), y[1:]])
        rounding = [0.0] * series.terms + [series.rounding] * (LAGS + 1)
        rows = products(columns, rounding)
        return cls(series, columns, rounding, sums_before(rows), sums_from(rows))

    @property
    def rows(self) -> int:
        return self.columns.shape[1]

    @property
    def precisions(self) -> tuple[float, ...]:
        return TREND_PRECISIONS[: self.series.terms] + LAG_PRECISIONS
