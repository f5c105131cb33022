"""Random numbers: a scrambled digital net, shifted independently for each replicate.

Point i of a replicate is C·i ⊕ shift in binary arithmetic. The shift makes every point exactly
uniform and the replicates independent, and a number costs one XOR. The leading coordinates of C
are Sobol's; the others are random, which makes the points pairwise independent there. A path's
numbers depend on its replicate and index alone, never on the batch or device that draws them.
"""

from functools import cache, reduce
from statistics import NormalDist
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from calib.settings import REPLICATES

BITS = 32

# Primitive polynomials and initial direction numbers of S. Joe and F. Y. Kuo (2008), as SciPy
# distributes them, for the coordinates after the first.
_JOE_KUO = {
    3: (1,),
    7: (1, 3),
    11: (1, 3, 1),
    13: (1, 1, 1),
    19: (1, 1, 3, 3),
    25: (1, 3, 5, 13),
    37: (1, 1, 5, 5, 17),
    41: (1, 1, 5, 5, 5),
    47: (1, 1, 7, 11, 19),
    55: (1, 1, 5, 1, 1),
    59: (1, 1, 1, 3, 11),
    61: (1, 3, 5, 5, 31),
    67: (1, 3, 3, 9, 7, 49),
    91: (1, 1, 1, 15, 21, 21),
    97: (1, 3, 1, 13, 27, 49),
}
SOBOL_COORDINATES = len(_JOE_KUO) + 1


class Net(NamedTuple):
    """The generator of all the random numbers of one simulation."""

    directions: Any
    """[bit of the index, coordinate]"""
    shifts: Any
    """[replicate, coordinate]"""


@cache
def sobol_directions() -> np.ndarray:
    """Sobol's direction numbers as [bit, coordinate]. Importing SciPy for them is too slow."""
    columns = [[1] * BITS]
    for polynomial, initial in _JOE_KUO.items():
        m, degree = list(initial), len(initial)
        while len(m) < BITS:
            term = m[-degree]
            for k in range(1, degree + 1):
                term ^= (polynomial >> (degree - k) & 1) * (m[-k] << k)
            m.append(term)
        columns.append(m)
    return (np.array(columns) << np.arange(BITS)[::-1]).T.astype(np.uint32)


def make_net(seed: int, dimension: int) -> Net:
    """The net of this seed."""
    generator = np.random.default_rng(seed)

    def words(*shape: int) -> np.ndarray:
        return generator.integers(0, 2**BITS, shape, dtype=np.uint32)

    directions = words(BITS, dimension)
    sobol = sobol_directions()[:, :dimension]
    # Matoušek's scramble: each digit also flips a random set of the digits after it.
    scrambled = np.zeros_like(sobol)
    for digit in range(BITS):
        flips = words(sobol.shape[1]) & (2**digit - 1) | 2**digit
        scrambled ^= (sobol >> digit & 1) * flips
    directions[:, : sobol.shape[1]] = scrambled
    return Net(directions, words(REPLICATES, dimension))


def points(net: Net, first: Array, count: int) -> Array:
    """The unshifted points from index `first` on, as [coordinate, point]."""
    index = first + jnp.arange(count, dtype=jnp.uint32)
    words = jnp.zeros((net.directions.shape[1], count), jnp.uint32)
    for bit in range(BITS):
        words ^= net.directions[bit][:, None] & -(index >> bit & 1)
    return lax.optimization_barrier(words)


def symmetric_uniform(words: Array, dtype: Any) -> Array:
    """Uniform on (−1, 1), from as many leading bits as the type holds."""
    dropped = 8 if dtype == np.float32 else 0
    signed = lax.bitcast_convert_type(words, jnp.int32) >> dropped
    return (signed.astype(dtype) + 0.5) * 2.0 ** (dropped + 1 - BITS)


def _interpolant(function: Any, degree: int) -> list[float]:
    chebyshev = np.polynomial.Chebyshev.interpolate(np.vectorize(function), degree)
    return chebyshev.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist()


def _horner(coefficients: list[Any], x: Array) -> Any:
    """Two interleaved chains, odd and even powers, which a processor overlaps."""
    odd, even = (reduce(lambda t, c: t * (x * x) + c, coefficients[k::2]) for k in (0, 1))
    return odd * x + even


_OFFSET, _CENTRE, _RADIUS = 6.0, 3.92, 1.48
"""w = √(6 − log₂(1 − u²)) runs over centre ± radius for the u that float32 holds."""


@cache
def _normal_polynomials() -> tuple[list[float], list[float]]:
    def ratio(x: float) -> float:
        u = np.sqrt(-np.expm1(np.log(2) * (_OFFSET - (_CENTRE + _RADIUS * x) ** 2)))
        return -NormalDist().inv_cdf((1 - u) / 2) / u

    return _interpolant(lambda x: np.log2(1.5 + x / 2), 7), _interpolant(ratio, 9)


def normal(words: Array, dtype: Any) -> Array:
    """Standard normal variables, by inversion.

    In float32 the inverse is u times a polynomial in w, with the logarithm read from the float's
    own bits. That is within 5e-5 of the exact inverse, and several times faster on a CPU.
    """
    u = symmetric_uniform(words, dtype)
    if dtype != np.float32:
        return 2**0.5 * lax.erf_inv(u)
    logarithm, ratio = _normal_polynomials()
    bits = lax.bitcast_convert_type((1 - u) * (1 + u), jnp.int32)
    mantissa = lax.bitcast_convert_type(bits & 0x7FFFFF | 0x3F800000, jnp.float32)
    log2 = ((bits >> 23) - 127).astype(dtype) + _horner(logarithm, 2 * mantissa - 3)
    return u * _horner(ratio, jnp.sqrt(_OFFSET - log2) * (1 / _RADIUS) - _CENTRE / _RADIUS)
