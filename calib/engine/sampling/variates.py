"""Uniform and normal variables from random bits."""

from collections.abc import Callable
from functools import cache
from statistics import NormalDist

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from calib.engine.sampling.net import BITS


def symmetric_uniform(words: Array, dtype: DTypeLike) -> Array:
    """Uniform on (−1, 1), from as many leading bits as the type holds."""
    dropped = 8 if dtype == np.float32 else 0
    signed = lax.bitcast_convert_type(words, jnp.int32) >> dropped
    return (signed.astype(dtype) + 0.5) * 2.0 ** (dropped + 1 - BITS)


def _interpolant(function: Callable[[float], float], degree: int) -> list[float]:
    chebyshev = np.polynomial.Chebyshev.interpolate(np.vectorize(function), degree)
    return chebyshev.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist()


def _horner(coefficients: list[float], x: Array) -> Array:
    """Two interleaved chains, odd and even powers, which a processor overlaps."""
    square = x * x
    odd = coefficients[0] * square + coefficients[2]
    even = coefficients[1] * square + coefficients[3]
    for k in range(4, len(coefficients), 2):
        odd = odd * square + coefficients[k]
        even = even * square + coefficients[k + 1]
    return odd * x + even


_OFFSET = 6.0


@cache
def _logarithm() -> list[float]:
    return _interpolant(lambda x: np.log2(1.5 + x / 2), 7)


@cache
def _ratio(bits: int) -> tuple[float, float, list[float]]:
    """The normal quantile over u, as a polynomial in (w − centre) / radius; and those two.

    w = √(6 − log₂(1 − u²)) runs over centre ± radius for the u that so many bits hold.
    """
    centre, radius, degree = {24: (3.92, 1.48, 9), 32: (4.267, 1.817, 11)}[bits]

    def ratio(x: float) -> float:
        u = np.sqrt(-np.expm1(np.log(2) * (_OFFSET - (centre + radius * x) ** 2)))
        return -NormalDist().inv_cdf((1 - u) / 2) / u

    return centre, radius, _interpolant(ratio, degree)


def _quantile(u: Array, rest: Array, bits: int) -> Array:
    """u times a polynomial in w, in float32, given the `rest` 1 − u².

    The logarithm is read from the float's own bits. That is within 5e-5 of the exact inverse, and
    several times faster on a CPU.
    """
    centre, radius, ratio = _ratio(bits)
    word = lax.bitcast_convert_type(rest, jnp.int32)
    # A float32 is 2^(its upper bits − 127) times a mantissa in [1, 2), held in its lower 23 bits.
    exponent = (word >> 23) - 127
    mantissa = lax.bitcast_convert_type(word & (2**23 - 1) | 127 << 23, jnp.float32)
    log2 = exponent.astype(np.float32) + _horner(_logarithm(), 2 * mantissa - 3)
    return u * _horner(ratio, jnp.sqrt(_OFFSET - log2) * (1 / radius) - centre / radius)


def normal(words: Array, dtype: DTypeLike) -> Array:
    """Standard normal variables, by inversion."""
    u = symmetric_uniform(words, dtype)
    if dtype != np.float32:
        return 2**0.5 * lax.erf_inv(u)
    return _quantile(u, (1 - u) * (1 + u), 24)


def far_reaching_normal(words: Array) -> Array:
    """The same in float32, with tails that reach as far as all 32 bits do: to 6.3, and not 5.4."""
    signed = lax.bitcast_convert_type(words, jnp.int32)
    u = (signed.astype(np.float32) + 0.5) * 2.0 ** (1 - BITS)
    # The distance to the nearer end is a small whole number just where u has no digits left for it.
    distance = (2 ** (BITS - 1) - 1) - (signed ^ signed >> (BITS - 1))
    gap = (distance.astype(np.float32) + 0.5) * 2.0 ** (1 - BITS)
    return _quantile(u, gap * (2 - gap), BITS)
