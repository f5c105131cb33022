"""Models of simulated series: an AR(1) whose coefficient may change, with MA(1) errors."""

from dataclasses import dataclass

import numpy as np

from calib.maths.arithmetic import Arithmetic
from calib.maths.arrays import Float, Tensor
from calib.maths.sizes import change_point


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


def switching(horizon: int, theta: float | None, before: float, after: float) -> np.ndarray:
    """A coefficient for each n = 1..N that changes at the change point, if there is one."""
    change = change_point(horizon, theta) if theta else horizon + 1
    return np.where(np.arange(1, horizon + 1) < change, float(before), float(after))


def autoregression(
    ops: Arithmetic,
    coefficients: Float[Tensor, "#row lag #series"],
    past: Float[Tensor, "lag series"],
    errors: Float[Tensor, "row series"],
) -> tuple[Float[Tensor, "lag series"], Float[Tensor, "row series"]]:
    """A block of y_n = Σ φ_j y_(n−j) + e_n, and the `past` of the next block, oldest first.

    The coefficients, too, begin with that of the oldest value.
    """
    order, values = len(past), list(past)
    for row, error in enumerate(errors):
        phi = coefficients[row % len(coefficients)]
        values.append(error + sum(c * y for c, y in zip(phi, values[-order:], strict=True)))
    return ops.xp.stack(values[-order:]), ops.xp.stack(values[order:])
