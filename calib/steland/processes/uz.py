"""uz: the limit of U_n on a series that is local to unity."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from calib.arguments import checks
from calib.arguments.ranges import RANGES
from calib.arguments.tails import Tail
from calib.maths.arrays import Numbers
from calib.steland.processes.monitored import Monitored, Point, Times, Watch

_MOST_EXPLOSIVE = 6
"""Beyond this a, tilted paths gain nothing."""
_SERIES_BELOW = 0.01


@dataclass(frozen=True)
class LocalToUnity(Monitored):
    """dX = aX dt + dB."""

    a: Numbers

    name = "uz"
    scaled_axes: ClassVar = {"a": RANGES["a"], "zeta": RANGES["zeta"], "same_sign": (0.52, 1.0)}

    @property
    def growth(self) -> Numbers:
        return self.a

    def check_finite(self, horizon: int) -> None:
        remedy = "The coefficient 1 + a / horizon must be in [0, 2]."
        checks.numbers("a", self.a, -horizon, horizon, remedy)

    def can_aim(self, tail: Tail, windows: int) -> bool:
        return super().can_aim(tail, windows) and self.a <= _MOST_EXPLOSIVE

    def cells_needed(self, watch: Watch, t: Times, usual: Times) -> Times:
        return np.hypot(usual, watch.resolution.per_memory * self.a)

    @classmethod
    def scaled(cls, point: Point) -> dict[str, Numbers]:
        return {**point, "same_sign": same_sign(point["a"], point["kappa"])}

    @classmethod
    def unscaled(cls, point: Point) -> dict[str, Numbers]:
        a, wanted = np.broadcast_arrays(point["a"], point["same_sign"])
        kappa, step = np.ones(a.shape), 0.5
        while step > 1e-12:
            kappa -= step * (same_sign(a, kappa - step) >= wanted)
            step /= 2
        return {"a": point["a"], "zeta": point["zeta"], "kappa": kappa}


def _response(a: Numbers, t: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """g(t) = (e^(at) − 1)/a, the response of P to a shock, and the integrals of g and of g²."""
    is_small = abs(a * t) < _SERIES_BELOW
    small, x = a * t * is_small, a * t + is_small
    first = np.expm1(x) / x
    closed = first, (first - 1) / x, (np.expm1(2 * x) / (2 * x) - 2 * first + 1) / x**2
    # Near 0 the closed forms cancel, and their series take over.
    series = (
        1 + small * (1 / 2 + small * (1 / 6 + small * (1 / 24 + small / 120))),
        1 / 2 + small * (1 / 6 + small * (1 / 24 + small * (1 / 120 + small / 720))),
        1 / 3 + small * (1 / 4 + small * (7 / 60 + small * (1 / 24 + small * 31 / 2520))),
    )
    g, area, square = (
        s * is_small + c * (1 - is_small) for s, c in zip(series, closed, strict=True)
    )
    return t * g, t**2 * area, t**3 * square


def same_sign(a: Numbers, kappa: Numbers) -> Numbers:
    """The probability that P has the same sign at κ as at 1."""
    _, area, variance = _response(a, kappa)
    g, _, fresh_variance = _response(a, 1 - kappa)
    covariance = (1 + a * g) * variance + g * area
    determinant = g**2 * (kappa * variance - area**2) + fresh_variance * variance
    return 1 - np.arctan2(determinant**0.5, covariance) / np.pi
