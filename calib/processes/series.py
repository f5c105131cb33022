"""Models of simulated series: an AR(1) whose coefficient may change, with MA(1) errors."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calib.spec.arrays import Float

Fetch = Callable[[int, int], Float[np.ndarray, "time series"]]
"""From the index of the first series, and a count, to those series."""


@dataclass(frozen=True)
class SeriesModel:
    """Y_n = φ_n Y_(n−1) + gain_n (e_n − β e_(n−1)) from Y_0 = 0; then `shift` is added."""

    phi: Float[np.ndarray, " time"]
    gain: Float[np.ndarray, " time"]
    beta: float = 0.0
    df: float | None = None
    """Degrees of freedom of Student-t errors; None for Gaussian ones."""
    shift: Float[np.ndarray, " time"] | None = None

    @classmethod
    def gaussian(cls, phi: Float[np.ndarray, " time"]) -> "SeriesModel":
        """The autoregression on independent standard normal errors."""
        return cls(phi, np.ones(len(phi)))


def whole_part(x: float) -> int:
    """⌊x⌋ for a product such as 100 × 0.29, which rounding leaves just short of a whole number."""
    return math.floor(x + 1e-9)


def change_point(horizon: int, theta: float) -> int:
    """⌊Nθ⌋, the first observation of the second regime."""
    return whole_part(horizon * theta)


def switching(horizon: int, theta: float | None, before: float, after: float) -> np.ndarray:
    """A coefficient for each n = 1..N that changes at the change point, if there is one."""
    change = change_point(horizon, theta) if theta else horizon + 1
    return np.where(np.arange(1, horizon + 1) < change, float(before), float(after))
