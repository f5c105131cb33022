"""Programs that make whole series, and then apply a statistic to them."""

from dataclasses import dataclass
from typing import Protocol

from jax import Array
from jax.tree_util import register_dataclass
from jax.typing import DTypeLike

from calib.engine.program import Summaries, static
from calib.engine.sampling.net import Points
from calib.maths.arrays import Float

Panel = Float[Array, "time ... path"]
"""A series for each path. If it has several variables, they are the middle axis."""


class WholeSeries(Protocol):
    """Random bits to series."""

    @property
    def dimension(self) -> int:
        """The coordinates that a path may read."""

    @property
    def footprint(self) -> int:
        """Roughly how many numbers a path occupies on the device."""

    def whole(self, points: Points, dtype: DTypeLike) -> Panel: ...


class Applicable(Protocol):
    """Series to the few numbers that are kept of each."""

    @property
    def summaries(self) -> int: ...

    @property
    def footprint(self) -> int: ...

    def applied(self, series: Panel) -> Summaries: ...


@register_dataclass
@dataclass(frozen=True)
class OnWholeSeries:
    """A `Program`."""

    series: WholeSeries
    statistic: Applicable
    loops = True

    @property
    def dimension(self) -> int:
        return self.series.dimension

    @property
    def summaries(self) -> int:
        return self.statistic.summaries

    @property
    def footprint(self) -> int:
        return self.series.footprint + self.statistic.footprint

    def __call__(self, points: Points, dtype: DTypeLike) -> tuple[Summaries, None]:
        return self.statistic.applied(self.series.whole(points, dtype)), None


@register_dataclass
@dataclass(frozen=True)
class Unchanged:
    """Keeps every observation of one series."""

    summaries: int = static()
    footprint = 0

    def applied(self, series: Panel) -> Summaries:
        return series
