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


_OFFSET, _CENTRE, _RADIUS = 6.0, 3.92, 1.48
"""w = √(6 − log₂(1 − u²)) runs over centre ± radius for the u that float32 holds."""


@cache
def _normal_polynomials() -> tuple[list[float], list[float]]:
    def ratio(x: float) -> float:
        u = np.sqrt(-np.expm1(np.log(2) * (_OFFSET - (_CENTRE + _RADIUS * x) ** 2)))
        return -NormalDist().inv_cdf((1 - u) / 2) / u

    return _interpolant(lambda x: np.log2(1.5 + x / 2), 7), _interpolant(ratio, 9)


def normal(words: Array, dtype: DTypeLike) -> Array:
    """Standard normal variables, by inversion.

    In float32 the inverse is u times a polynomial in w, with the logarithm read from the float's
    own bits. That is within 5e-5 of the exact inverse, and several times faster on a CPU.
    """
    u = symmetric_uniform(words, dtype)
    if dtype != np.float32:
        return 2**0.5 * lax.erf_inv(u)
    logarithm, ratio = _normal_polynomials()
    bits = lax.bitcast_convert_type((1 - u) * (1 + u), jnp.int32)
    # A float32 is 2^(its upper bits − 127) times a mantissa in [1, 2), held in its lower 23 bits.
    exponent = (bits >> 23) - 127
    mantissa = lax.bitcast_convert_type(bits & (2**23 - 1) | 127 << 23, jnp.float32)
    log2 = exponent.astype(dtype) + _horner(logarithm, 2 * mantissa - 3)
    return u * _horner(ratio, jnp.sqrt(_OFFSET - log2) * (1 / _RADIUS) - _CENTRE / _RADIUS)
