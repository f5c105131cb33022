"""What the rest of calib asks of a process that has a limit: docs/method.md#the-limit-processes

The path is X with dX = aX dt + dB during the `noisy_span`, and 0 outside it. The defaults here
describe a random walk; a process overrides what differs.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import ClassVar, NamedTuple, Self

import numpy as np

from calib.arguments import checks
from calib.arguments.ranges import RANGES
from calib.arguments.tails import Tail
from calib.errors import CalibError
from calib.maths.arrays import Float, Numbers
from calib.nulls.autoregression import SeriesModel

Point = Mapping[str, Numbers]
Times = Float[np.ndarray, " time"]
SAME_TIME = 1e-10
"""Times that are this close differ by rounding only."""


class Resolution(NamedTuple):
    """Cells for each kernel width, for each e-fold of the path's age, and for each 1/|a|."""

    per_width: float
    per_age: float
    per_memory: float


class Watch(NamedTuple):
    """How a simulation looks at a process, which decides where its time grid needs cells."""

    resolution: Resolution
    windows: tuple[tuple[float, float], ...]
    width: float
    reach: float
    """The kernel's, as shares of the horizon."""
    detrend: str
    tail: Tail
    refinement: int


@dataclass(frozen=True)
class Monitored:
    """A kind of series under Steland's statistics. The fields are its parameters."""

    name: ClassVar[str]
    tail: ClassVar[Tail] = Tail.LOWER
    is_integrated: ClassVar[bool] = True
    """Whether the series is X, under the ratio U_n; otherwise it is the noise dB, under Ũ_n."""
    is_even: ClassVar[bool] = True
    """Whether a running fit leaves it smooth enough for a window to open inside a cell."""
    # Lower tails need more cells, being made of paths with little but fine detail.
    resolutions: ClassVar[Mapping[tuple[Tail, str], Resolution]] = {
        (Tail.UPPER, "no fit"): Resolution(3, 20, 3),
        (Tail.UPPER, "full-sample"): Resolution(5, 28, 3),
        (Tail.UPPER, "running"): Resolution(8, 32, 5),
        (Tail.LOWER, "no fit"): Resolution(5, 24, 3),
        (Tail.LOWER, "full-sample"): Resolution(8, 26, 3),
        (Tail.LOWER, "running"): Resolution(13, 32, 5),
    }
    """By tail and kind of fit, as benchmarks/bias.py has measured them."""
    scatter: ClassVar[tuple[float, float]] = 3, 0.2
    """The relative error of the 5% and of the 95% quantile, times the root of the paths."""
    scaled_axes: ClassVar[Mapping[str, tuple[float, float]]] = {}
    """Coordinates in which its limits are smoother, with their ranges. The last rises with κ."""

    @classmethod
    @cache
    def keywords(cls) -> tuple[str, ...]:
        return tuple(field.name for field in fields(cls))

    @classmethod
    def checked(cls, given: Mapping[str, object]) -> Self:
        """The process with these parameters, which are among its `keywords`."""
        return cls(**{name: required(name, given, cls.name) for name in cls.keywords()})

    def parameters(self) -> dict[str, Numbers]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def coordinates(self) -> dict[str, Numbers]:
        """The parameters that may be arrays."""
        return {k: v for k, v in vars(self).items() if k in RANGES and v is not None}

    def at(self, point: Point) -> Self:
        """The same process at the point's `coordinates`."""
        return replace(self, **{name: point[name] for name in self.coordinates()})

    @property
    def growth(self) -> Numbers:
        """a."""
        return 0.0

    @property
    def change(self) -> Numbers | None:
        """θ, if something changes."""
        return None

    @property
    def noisy_span(self) -> tuple[Numbers, Numbers]:
        """The times between which dB moves the path."""
        return 0.0, 1.0

    @property
    def variance(self) -> float:
        """That of B(1)."""
        return 1.0

    @property
    def has_drift(self) -> bool:
        """Whether a deterministic μ is added to the partial sums."""
        return False

    def drift_at(self, s: np.ndarray) -> np.ndarray:
        """μ(s), the integral of the drift."""
        return np.zeros_like(s)

    def series(self, horizon: int) -> SeriesModel:
        """The series with independent Gaussian errors whose limit this is."""
        return SeriesModel.gaussian(np.full(horizon, 1 + self.growth / horizon))

    def check_finite(self, horizon: int) -> None:
        """Refuse parameters that no such series of this length has."""

    def can_aim(self, tail: Tail, windows: int) -> bool:
        """Whether importance sampling serves this tail: docs/method.md#fewer-paths"""
        return tail is Tail.LOWER

    def remoteness(self, watch: Watch, t: Times) -> Numbers:
        """How far each time is, beyond the usual, from those that need fine cells."""
        return 0.0

    def cells_needed(self, watch: Watch, t: Times, usual: Times) -> Times:
        """Cells for each unit of time at the times t, where a random walk needs the `usual`."""
        return usual

    @classmethod
    def scaled(cls, point: Point) -> dict[str, Numbers]:
        """A point with its `scaled_axes` added."""
        return dict(point)

    @classmethod
    def unscaled(cls, point: Point) -> dict[str, Numbers]:
        """ζ, κ and the parameters, from arrays of the `scaled_axes`."""
        return dict(point)


def required(name: str, given: Mapping[str, object], owner: str) -> Numbers:
    """A parameter that has no default."""
    low, high = RANGES[name]
    if name not in given:
        raise CalibError(f"{owner} needs {name}; give a value from {low:g} to {high:g}.")
    return checks.numbers(name, given[name], low, high)
