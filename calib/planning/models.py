"""Simulated series: an AR(1) whose coefficient may change, with MA(1) errors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calib.design import Design, drift_at, has_drift, whole_part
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


def change_point(horizon: int, theta: float) -> int:
    """⌊Nθ⌋, the first observation of the second regime."""
    return whole_part(horizon * theta)


def switching(horizon: int, theta: float | None, before: float, after: float) -> np.ndarray:
    """A coefficient for each n = 1..N that changes at the change point, if there is one."""
    change = change_point(horizon, theta) if theta else horizon + 1
    return np.where(np.arange(1, horizon + 1) < change, float(before), float(after))


def gaussian_model(design: Design) -> SeriesModel:
    """The series with independent Gaussian errors whose limit is the design's process."""
    n = design.horizon
    assert n is not None
    local = 1 + (design.a or 0) / n
    before, after = {"u2": (0, 0), "u01": (0, 1), "u10": (1, 0)}.get(design.process, (local, local))
    shift = None
    if has_drift(design):
        shift = np.diff(drift_at(design, np.arange(1, n + 1) / n), prepend=0) * n**0.5
    return SeriesModel(switching(n, design.theta, before, after), np.ones(n), shift=shift)
