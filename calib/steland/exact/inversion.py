"""The chance that a Gaussian quadratic form is negative: docs/method.md#the-inversion."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from calib.maths.arrays import Float, Numbers

FARTHEST = 200.0
"""Log odds beyond this are given as this."""
_STEP = 1 / 14
_BEND = math.tan(math.pi / 8)
_BLOCK = 24
_MOST_BLOCKS = 100
_NEGLIGIBLE = 1e-14


class Spectrum(NamedTuple):
    """T = Σ (valuesₖ zₖ² + 2 linearₖ zₖ) + constant, for independent standard normals zₖ."""

    values: Float[np.ndarray, " normal"]
    linear: Float[np.ndarray, " normal"]
    constant: float

    def mean(self) -> float:
        return float(self.values.sum() + self.constant)

    def deviation(self) -> float:
        return math.hypot(math.sqrt(2) * linalg.norm(self.values), 2 * linalg.norm(self.linear))

    def cumulant(self, s: Numbers) -> Numbers:
        """K(s) = log E exp(sT), as a complex number."""
        gaps = 1 - 2 * np.multiply.outer(s, self.values)
        # Modulus and angle apart are several times faster than the complex logarithm.
        logs = np.log(np.abs(gaps)).sum(axis=-1) + 1j * np.angle(gaps).sum(axis=-1)
        return s * self.constant - logs / 2 + 2 * s**2 * (self.linear**2 / gaps).sum(axis=-1)

    def slope(self, s: float) -> float:
        """K′(s)."""
        gaps = 1 - 2 * s * self.values
        terms = self.values / gaps + 2 * s * self.linear**2 * (1 + gaps) / gaps**2
        return float(self.constant + terms.sum())

    def curvature(self, s: float) -> float:
        """K″(s)."""
        gaps = 1 - 2 * s * self.values
        return float((2 * self.values**2 / gaps**2 + 4 * self.linear**2 / gaps**3).sum())


def _saddle(form: Spectrum, side: int) -> float | None:
    """The s of this sign that makes exp(K(s)) / |s| least; None if the tail is as good as empty."""

    def rise(log_size: float) -> float:
        s = side * math.exp(log_size)
        return s * form.slope(s) - 1

    largest = max((side * form.values).max(), 1e-40)
    nearest, farthest = math.log(0.1), math.log(0.5 / largest) - 1e-12
    if rise(farthest) <= 0:
        return None
    return side * math.exp(optimize.brentq(rise, nearest, farthest, xtol=1e-10))


def _log_tail(form: Spectrum, side: int) -> float:
    """log P(side · T > 0), for a T of variance 1 whose mean is on the other side."""
    saddle = _saddle(form, side)
    if saddle is None or (peak := form.cumulant(saddle).real) < -FARTHEST:
        return -FARTHEST
    width = 1 / math.sqrt(form.curvature(saddle) + 1 / saddle**2)
    total = 0.0
    for block in range(_MOST_BLOCKS):
        u = _STEP * (block * _BLOCK + np.arange(_BLOCK) + 0.5)
        s = saddle + width * (1j * np.sinh(u) + _BEND * (np.cosh(u) - 1))
        ds = width * (1j * np.cosh(u) + _BEND * np.sinh(u))
        terms = side * np.exp(form.cumulant(s) - peak) * ds / s
        total += terms.imag.sum()
        if abs(terms[-1]) < _NEGLIGIBLE * total:
            return max(peak + math.log(total * _STEP / math.pi), -FARTHEST)
    raise FloatingPointError("The exact law's integral did not converge. Use source 'simulate'.")


def log_odds_negative(form: Spectrum) -> float:
    """The log odds that T < 0. The tail beyond 0 is computed directly, however small it is."""
    mean, deviation = form.mean(), form.deviation()
    side = 1 if mean < 0 else -1
    if abs(mean) > 1000 * deviation:
        return side * FARTHEST
    standard = Spectrum(form.values / deviation, form.linear / deviation, form.constant / deviation)
    log_tail = _log_tail(standard, side)
    return side * (math.log1p(-math.exp(log_tail)) - log_tail)
