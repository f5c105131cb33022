"""The statistic of one observed series, accurately and in time close to linear in its length.

Long sums are FFT convolutions, and running fits are expansions; both lose digits when small values
sit beside large ones. So each run of n is checked against a bound on its rounding error and is
split until it passes. A run of one observation is the definition itself.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from calib.errors import CalibError
from calib.maths import fits
from calib.maths.arithmetic import Host
from calib.maths.arrays import Numbers
from calib.maths.fits import ROUNDING, Fit, Ordinals, Values
from calib.steland import lags
from calib.steland.laws.rule import Rule
from calib.steland.rules import statistics
from calib.steland.rules.blocks import BlockStatistic

_EPSILON = np.finfo(float).eps
_TRUSTED = 1e8 * _EPSILON
_DIRECT = 128
"""Up to this many weights, or outputs, a plain convolution is faster than an FFT."""
_SHORT, _LEAPS = 256, {1: 256, 2: 16}
"""Up to this many observations, a mean and a line serve a sample so many times their own."""

cumsum = partial(np.cumsum, axis=0)


def _filter(weights: np.ndarray, x: Values) -> Values:
    return np.convolve(x[:, 0], weights)[: len(x), None]


def _smooth(weights: np.ndarray, count: int, x: Values) -> Values:
    """The last `count` values of the causal convolution of x with the weights."""
    padded = np.concatenate([np.zeros(count + len(weights) - 1 - len(x)), x[:, 0]])
    if min(len(weights), count) <= _DIRECT:
        return np.convolve(padded, weights, "valid")[:, None]
    # The FFT is fast at lengths of 4, 5 or 6 times a power of two.
    size = min(m * 2 ** math.ceil(math.log2(len(padded) / m)) for m in (4, 5, 6))
    product = np.fft.irfft(np.fft.rfft(padded, size) * np.fft.rfft(weights, size), size)
    return product[len(weights) - 1 : len(padded), None]


def _numerators(
    sums: Values, i: Ordinals, fit: Fit, weights: np.ndarray, low: int, high: int
) -> Iterator[Values]:
    """A_n for low < n ≤ high, in pieces."""
    count, weights = high - low, weights[:high]
    if count <= max(4 * len(weights), 4096):
        seen = slice(max(low + 1 - len(weights), 0), high)
        smooth = partial(_smooth, weights, count)
        run = [c[low:high] for c in fit]
        values, near = statistics.weighted_squares(sums[seen], i[seen], run, 0, smooth)
        exact = count == 1 or (not fit and min(len(weights), count) <= _DIRECT)
        if exact or values.min() >= _TRUSTED * (near**2).max() * weights.sum() / 10:
            yield values
            return
    for half in pairwise((low, low + count // 2, high)):
        yield from _numerators(sums, i, fit, weights, *half)


def _long_run_sums(
    y: Values, i: Ordinals, fit: Fit, lags_rule: int | str, low: int
) -> Iterator[Values]:
    """The denominator of Ũ_n for n > low, one piece for each lag that the rule takes."""
    lag = lags.lag_at(lags_rule, i[low:, 0])
    cuts = low + np.array([0, *np.flatnonzero(np.diff(lag)) + 1, len(lag)])
    for first, last in pairwise(cuts):
        bartlett = partial(_filter, statistics.bartlett_weights(lag[first - low]))
        run = [c[first:last] for c in fit]

        def in_run(x: Values, first: int = first) -> Values:
            return x[:first].sum() + cumsum(x[first:])

        yield statistics.long_run_sum(y[:last], i[:last], run, in_run, bartlett)


def centred(y: np.ndarray, terms: int, upto: int) -> np.ndarray:
    """Residuals from the fit to the first `upto` values; a second pass removes its rounding."""
    if not terms:
        return y
    i = np.arange(1.0, len(y) + 1)[:, None]
    once = fits.residuals(y - y[0], i, terms, upto)
    return np.asarray(fits.residuals(once, i, terms, upto))


def rescaled(values: np.ndarray) -> np.ndarray:
    """The series times a power of two, which changes no digit, so that squares cannot overflow."""
    sizes = np.abs(values[values != 0])
    if not len(sizes):
        return values[:, None]
    if sizes.max() / 1e120 > sizes[:100].max():
        raise CalibError(
            f"The series grows from {sizes[:100].max():g} to {sizes.max():g}, too wide a range "
            "to square. Check it for a wrong value, or take logarithms."
        )
    return np.ldexp(values, -np.frexp(sizes.max())[1])[:, None]


def rounding_in_squares(n: Numbers, largest: Numbers) -> Numbers:
    """ΣY² of n residuals that are only the rounding of values up to `largest`."""
    return n * (ROUNDING * largest) ** 2


def statistic(values: np.ndarray, rule: Rule, first: int = 1) -> np.ndarray:
    """U_n or Ũ_n for n = first, …, len(values); NaN where the residuals are only rounding."""
    raw = rescaled(values)
    counter = np.arange(1.0, len(raw) + 1)[:, None]
    noise = rounding_in_squares(counter, np.maximum.accumulate(np.abs(raw)))
    terms, running = fits.TERMS[rule.detrend], fits.is_running(rule.detrend)
    weights = statistics.kernel_weights(rule)
    result = np.full((len(raw), 1), np.nan)
    refitted = fits.running_terms(rule.detrend)
    low = max(first - 1, refitted)
    while low < len(raw):
        # A running fit is renewed from the past alone, whenever a sample that is not short doubles.
        served = max(2 * low, min(_SHORT, _LEAPS[terms] * low)) if running else len(raw)
        high = min(served, len(raw))
        i = counter[:high]
        y = centred(raw[:high], terms, low + 1 if running else high)
        fit = fits.running_fit(y, i, refitted, cumsum)
        squares = statistics.sum_of_squares(y, i, fit, cumsum)[low:]
        below = i[low:] * squares
        if rule.lags is not None:
            below = np.vstack(list(_long_run_sums(y, i, fit, rule.lags, low)))
        above = np.vstack(list(_numerators(cumsum(y), i, fit, weights, low, high)))
        np.divide(above, below, out=result[low:high], where=squares > noise[low:high])
        low = high
    return result[first - 1 :, 0]


def of_many(y: np.ndarray, rule: Rule) -> np.ndarray:
    """The statistic of each column, as simulations find it: quickly, and without those checks."""
    upto = len(y) if fits.is_full_sample(rule.detrend) else rule.start
    y = np.ldexp(y, -np.frexp(np.abs(y[:upto]).max(axis=0))[1])
    blocks, ops = BlockStatistic.of(rule, "float64"), Host()
    padded = np.pad(
        centred(y, fits.TERMS[rule.detrend], upto), ((0, -len(y) % blocks.size), (0, 0))
    )
    memory, found = blocks.empty(ops, y.shape[1]), []
    with np.errstate(divide="ignore", invalid="ignore"):
        for number, rows in enumerate(padded.reshape(-1, blocks.size, y.shape[1])):
            memory, values = blocks.step(ops, memory, number, rows)
            found.append(values)
    return np.concatenate(found)[: len(y)]
