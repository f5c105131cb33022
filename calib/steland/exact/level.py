"""The law of the statistic on one mesh: docs/method.md#the-forms."""

import math
from functools import cache

import numpy as np
from scipy import optimize

from calib.steland.exact.forms import Squares
from calib.steland.exact.inversion import Spectrum, log_odds_negative

_SOLVED = 1e-10
"""A quantile's log odds are matched this closely."""


class FormLaw:
    """The law of Q(1), which is u2. One set of eigenvalues serves every threshold."""

    def __init__(self, q: Squares) -> None:
        matrix, linear = q.rows.T @ q.rows, q.offset @ q.rows
        if linear.any():
            values, vectors = np.linalg.eigh(matrix)
            linear = linear @ vectors
        else:
            values = np.linalg.eigvalsh(matrix)
        # One more normal stands for the omitted noise, where it meets the drift.
        values, linear = np.append(values, 0), np.append(linear, math.sqrt(q.cross_variance))
        self._form = Spectrum(values, linear, q.offset @ q.offset + q.rest)
        self.typical = self._form.mean()

    def excess(self, c: float) -> Spectrum:
        """Q(1) − c."""
        return self._form._replace(constant=self._form.constant - c)


class RatioLaw:
    """The law of Q(1) / ∫X². Each threshold has eigenvalues of its own."""

    def __init__(self, q: Squares, d: Squares) -> None:
        self._q, self._d, self._rest = q.rows.T @ q.rows, d.rows.T @ d.rows, d.rest
        self.typical = float(self._q.trace() / (self._d.trace() + d.rest))

    def excess(self, c: float) -> Spectrum:
        """Q(1) − c ∫X², divided by a positive number so that no c can overflow it."""
        on_q, on_d = 1 / max(c, self.typical), c / max(c, self.typical)
        # LAPACK starts from the first column of the lower triangle, where the largest entries are.
        values = np.linalg.eigvalsh(on_q * self._q - on_d * self._d, UPLO="L")
        return Spectrum(values, np.zeros_like(values), -on_d * self._rest)


Level = FormLaw | RatioLaw


def log_odds_below(level: Level, c: float) -> float:
    """The log odds that the statistic is below c."""
    return log_odds_negative(level.excess(c))


def log_quantile(level: Level, log_odds: float, guess: float, step: float) -> float:
    """The logarithm of the quantile with these log odds, sought in growing steps from a guess."""

    @cache
    def miss(log_c: float) -> float:
        difference = log_odds_below(level, math.exp(log_c)) - log_odds
        return difference if abs(difference) > _SOLVED else 0.0

    if not miss(guess):
        return guess
    step = math.copysign(step, -miss(guess))
    while miss(guess) * miss(guess + step) > 0:
        guess, step = guess + step, 4 * step
    return float(optimize.brentq(miss, guess, guess + step, xtol=1e-14))
