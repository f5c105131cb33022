"""sadf: the test of Phillips, Wu and Yu (2011): docs/statistics.md#the-built-in-statistics"""

from typing import TYPE_CHECKING

from calib.arguments.declared import Parameters
from calib.statistics import bubbles
from calib.statistics.statistic import Statistic, built_in
from calib.statistics.traits import SampleSize

if TYPE_CHECKING:
    from jax import Array


def sadf(y: "Array", *, detrend: str = "mean", window: int | None = None) -> "Array":
    """The Dickey–Fuller t-value, with a mean, of the first r rows, for each r from `window` on."""
    from calib.statistics import runs

    return runs.from_the_first(y, bubbles.rows_of(window, len(y)))


def _dtype(size: SampleSize, parameters: Parameters) -> str:
    return "float32" if parameters["window"] >= bubbles.FLOAT32_WINDOW else "float64"


STATISTIC = built_in(
    Statistic(sadf, null="random-walk", tail="upper"), dtype=_dtype, **bubbles.TRAITS
)
