"""sadf and gsadf: the bubble tests of Phillips, Wu and Yu (2011) and Phillips, Shi and Yu (2015).

See docs/statistics.md#the-built-in-statistics. Both are trajectories over the last observation of
the regression, and so have run lengths.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from calib.processes.published import Published
from calib.processes.series import whole_part
from calib.spec import checks
from calib.spec.tails import Tail

if TYPE_CHECKING:
    from jax import Array

_FLOAT32_WINDOW, _FLOAT32_WINDOWS = 10, 12
"""A run's sums are differences of sums from the first row, and these cancel. float32 serves a
window of at least so many rows, in a series of at most so many windows."""


@dataclass(frozen=True)
class Sadf(Published):
    """The Dickey–Fuller t-value, with a mean, of the first r rows, for each r from `window` on."""

    window: int

    name, null, tail = "sadf", "random-walk", Tail.UPPER
    detrends = ("mean",)

    @classmethod
    def checked(cls, given: Mapping[str, object], horizon: int) -> Self:
        usual = whole_part((0.01 + 1.8 / math.sqrt(horizon)) * horizon)
        remedy = "It counts rows of the regression, of which there is one less than the horizon."
        window = checks.integer("window", given.get("window", usual), 3, horizon - 1, remedy)
        return cls(cls.checked_detrend(given), window)

    def dtype(self, horizon: int) -> str:
        return "float32" if self.window >= _FLOAT32_WINDOW else "float64"

    def values(self, y: "Array") -> "Array":
        from calib.processes import runs

        return runs.from_the_first(y, self.window)


@dataclass(frozen=True)
class Gsadf(Sadf):
    """The largest such t-value among the runs of at least `window` rows that end at each row."""

    name = "gsadf"

    def dtype(self, horizon: int) -> str:
        is_long = self.window >= max(_FLOAT32_WINDOW, horizon / _FLOAT32_WINDOWS)
        return "float32" if is_long else "float64"

    def values(self, y: "Array") -> "Array":
        from calib.processes import runs

        return runs.from_any(y, self.window)
