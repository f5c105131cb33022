"""Coordinates in which the limits of uz, u01 and u10 are smooth: docs/method.md#scaled-coordinates

A table may be simulated and interpolated in them, and then holds its plain nodes for other readers.
"""

from collections.abc import Mapping

import numpy as np

from calib.spec.arrays import Numbers

_CHANGE = ("before", "after", "phase")
AXES = {"uz": ("a", "zeta", "same_sign"), "u01": _CHANGE, "u10": _CHANGE}
"""The last of each rises with κ."""
BOUNDS = {
    "before": (0.01, 100.0),
    "after": (0.01, 100.0),
    "phase": (0.01, 2.0),
    "same_sign": (0.52, 1.0),
}

Point = Mapping[str, Numbers]
_SERIES_BELOW = 0.01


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
    """The probability that P of uz has the same sign at κ as at 1."""
    _, area, variance = _response(a, kappa)
    g, _, fresh_variance = _response(a, 1 - kappa)
    covariance = (1 + a * g) * variance + g * area
    determinant = g**2 * (kappa * variance - area**2) + fresh_variance * variance
    return 1 - np.arctan2(determinant**0.5, covariance) / np.pi


def scaled(process: str, point: Point) -> dict[str, Numbers]:
    """A point with its scaled coordinates added."""
    kappa = point["kappa"]
    if process == "uz":
        return {**point, "same_sign": same_sign(point["a"], kappa)}
    theta, zeta = point["theta"], point["zeta"]
    is_early = kappa <= theta
    phase = is_early * kappa / theta + (1 - is_early) * (1 + (kappa - theta) / (1 - theta))
    return {**point, "before": theta * zeta, "after": (1 - theta) * zeta, "phase": phase}


def unscaled(process: str, point: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """ζ, κ and a or θ, from arrays of scaled coordinates."""
    if process == "uz":
        a, wanted = np.broadcast_arrays(point["a"], point["same_sign"])
        kappa, step = np.ones(a.shape), 0.5
        while step > 1e-12:
            kappa -= step * (same_sign(a, kappa - step) >= wanted)
            step /= 2
        return {"a": point["a"], "zeta": point["zeta"], "kappa": kappa}
    zeta, phase = point["before"] + point["after"], point["phase"]
    theta = point["before"] / zeta
    kappa = np.where(phase <= 1, phase * theta, 1 - (2 - phase) * (1 - theta))
    return {"theta": theta, "zeta": zeta, "kappa": kappa}
