"""The statistic of a growing series, in a time that does not grow with it.

The sums of the denominator are carried from one observation to the next. So are the moments of the
kernel's window, if the kernel is a polynomial; any other kernel sums its window anew. Both are
renewed from the data before rounding can build up, which takes constant time on average.
"""

import math
from functools import partial

import numpy as np

from calib.maths import fits
from calib.maths.arrays import Float
from calib.maths.carry import Carry
from calib.maths.fits import Fit, Ordinals, Values
from calib.steland import lags
from calib.steland.laws.rule import Rule
from calib.steland.rules import evaluate, statistics

_DEGREE = 4
"""That of the biweight kernel, the highest among the named ones."""
_SHORT = 64
"""A window of up to this many weights is simply summed."""
_CANCELLATION = 1e4
"""Moments are renewed when A_n is this much smaller than the terms that it is made of."""


def _polynomial(weights: Float[np.ndarray, " age"]) -> Float[np.ndarray, " power"] | None:
    """The weights as a polynomial in age / len(weights), if they are one."""
    if len(weights) <= _SHORT:
        return None
    age = np.arange(len(weights)) / len(weights)
    some = slice(None, None, len(weights) // _SHORT)
    found = np.polynomial.polynomial.polyfit(age[some], weights[some], _DEGREE)
    error = np.abs(np.polynomial.polynomial.polyval(age, found) - weights).max()
    return found if error < 1e-13 * weights.max() else None


class _Numerator:
    """A_n, from the partial sums S_i at `sums[i − 1]`."""

    def __init__(self, weights: Float[np.ndarray, " age"]) -> None:
        self._weights, self._polynomial = weights, _polynomial(weights)
        self._powers = powers = np.arange(_DEGREE + 1)
        # The binomial theorem, which makes every age in a moment one observation older.
        binomials = np.array([[math.comb(p, q) for q in powers] for p in powers])
        self._older = binomials / float(len(weights)) ** np.maximum(powers[:, None] - powers, 0)
        self.forget()

    def forget(self) -> None:
        """The partial sums have changed."""
        self._renew_at = 0

    def _vectors(self, sums: np.ndarray, i: np.ndarray) -> Float[np.ndarray, "vector time"]:
        """S_i less the partial sums of the pinned fit, and then those of each term of a fit."""
        i = i.astype(float)
        basis = [i, i * (i + 1) / 2][: len(self._pinned)]
        return np.array(
            [sums - sum(c * b for c, b in zip(self._pinned, basis, strict=True)), *basis]
        )

    def _renewed(self, sums: np.ndarray, n: int, fit: np.ndarray) -> float:
        self._pinned, age = fit, np.arange(min(n, len(self._weights)))
        vectors = self._vectors(sums[n - len(age) : n][::-1], n - age)
        if self._polynomial is not None:
            share = age / len(self._weights)
            self._moments = np.array([vectors * share**p @ vectors.T for p in self._powers])
            self._largest = self._moments[0].diagonal()
            self._renew_at = n + len(self._weights)
        return float(self._weights[: len(age)] @ vectors[0] ** 2)

    def at(self, sums: np.ndarray, n: int, fit: Float[np.ndarray, " term"]) -> float:
        """A_n with this running fit. Calls come for one n after another."""
        if self._polynomial is None or n >= self._renew_at:
            return self._renewed(sums, n, fit)
        gone = n - len(self._weights)
        ends = np.array([sums[n - 1], sums[gone - 1] if gone > 0 else 0])
        newest, oldest = self._vectors(ends, np.array([n, max(gone, 0)])).T
        # As a share, the age of the oldest is 1, and that of the newest 0.
        self._moments = np.tensordot(self._older, self._moments, 1) - np.outer(oldest, oldest)
        self._moments[0] += np.outer(newest, newest)
        self._largest = np.maximum(self._largest, self._moments[0].diagonal())
        residual = np.append(1, self._pinned - fit)
        value = self._polynomial @ (self._moments @ residual @ residual)
        terms = np.abs(self._polynomial).sum() * (residual**2 @ self._largest)
        return float(value) if value * _CANCELLATION > terms else self._renewed(sums, n, fit)


class LiveStatistic:
    """U_n or Ũ_n at the last observation, as `evaluate.statistic` gives it."""

    def __init__(self, rule: Rule) -> None:
        self._rule, self._terms = rule, fits.running_terms(rule.detrend)
        self._numerator = _Numerator(statistics.kernel_weights(rule))
        self._count, self._sums = 0, np.empty(0)
        self._lag, self._peak, self._bound = 0, 0.0, 0.0

    def _restart(self, values: np.ndarray, lag: int) -> None:
        """Choose the scale, and a trend to remove, for as many observations again."""
        raw = evaluate.rescaled(values)
        self._peak = float(np.abs(values).max())
        self._exponent, self._bound = -math.frexp(self._peak)[1], 2 * self._peak
        self._origin = raw[0, 0] if self._terms else 0.0
        i = np.arange(1.0, len(raw) + 1)[:, None]
        fit = fits.running_fit(raw - self._origin, i, self._terms, evaluate.cumsum)
        self._trend = [c[-1, 0] for c in fit]
        self._lag, self._bartlett = lag, statistics.bartlett_weights(lag)
        self._kept: list[Values] = []
        self._count, self._sums = 0, np.empty(2 * len(values))
        self._numerator.forget()

    def _filter(self, carry: Carry, x: Values) -> Values:
        return np.convolve(carry.window(x, self._lag - 1)[:, 0], self._bartlett, "valid")[:, None]

    def _take(self, new: np.ndarray) -> tuple[Fit, Values, Values]:
        """The running fit, ΣY² and the denominator at each of these next observations."""
        first, self._count = self._count, self._count + len(new)
        i: Ordinals = np.arange(first + 1.0, self._count + 1)[:, None]
        y = np.ldexp(new, self._exponent)[:, None] - self._origin
        y = y - sum(c * i**power for power, c in enumerate(self._trend))
        carry = Carry(np, evaluate.cumsum, self._kept)
        self._sums[first : self._count] = carry.cumsum(y)[:, 0]
        fit = fits.running_fit(y, i, self._terms, carry.cumsum)
        squares = statistics.sum_of_squares(y, i, fit, carry.cumsum)
        below = i * squares
        if self._rule.lags is not None:
            below = statistics.long_run_sum(y, i, fit, carry.cumsum, partial(self._filter, carry))
        self._kept = carry.kept
        return fit, squares, below

    def at(self, values: Float[np.ndarray, " time"]) -> float:
        """The statistic of `values`. It is quick if the last call had all but the last of them."""
        n, size = len(values), abs(float(values[-1]))
        lag = int(lags.lag_at(self._rule.lags or 1, n))
        if n != self._count + 1 or n > len(self._sums) or lag != self._lag or size > self._bound:
            self._restart(values, lag)
        self._peak = max(self._peak, size)
        fit, squares, below = self._take(values[self._count :])
        above = self._numerator.at(self._sums, n, np.array([c[-1, 0] for c in fit]))
        noise = evaluate.rounding_in_squares(n, math.ldexp(self._peak, self._exponent))
        is_defined = n > self._terms and squares[-1, 0] > noise
        return float(above / below[-1, 0]) if is_defined else math.nan
