"""gsadf: the test of Phillips, Shi and Yu (2015): docs/statistics.md#the-built-in-statistics"""

from typing import TYPE_CHECKING

from calib.arguments.declared import Parameters
from calib.statistics import bubbles
from calib.statistics.statistic import Statistic, built_in
from calib.statistics.traits import SampleSize

if TYPE_CHECKING:
    from jax import Array

_FLOAT32_WINDOWS = 12
"""A run's sums are differences of sums from the first row, and these cancel. float32 serves a
series of at most so many windows."""


def gsadf(y: "Array", *, detrend: str = "mean", window: int | None = None) -> "Array":
    """At each row, the largest t-value of sadf's regression on the runs that end there."""
    from calib.statistics import runs

    return runs.from_any(y, bubbles.rows_of(window, len(y)))


def _dtype(size: SampleSize, parameters: Parameters) -> str:
    shortest = max(bubbles.FLOAT32_WINDOW, size.horizon / _FLOAT32_WINDOWS)
    return "float32" if parameters["window"] >= shortest else "float64"


STATISTIC = built_in(
    Statistic(gsadf, null="random-walk", tail="upper"),
    dtype=_dtype,
    nanoseconds=lambda size: 0.05 * size.horizon**2,
    **bubbles.TRAITS,
)
