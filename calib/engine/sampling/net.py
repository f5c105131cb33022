"""Random numbers: a scrambled and shifted digital net for each replicate.

Point i of a replicate is C·i ⊕ shift in binary arithmetic. The shift makes every point exactly
uniform, and a number costs one XOR. The leading coordinates of C are Sobol's; the others are
random, which makes the points pairwise independent there. Each replicate has a C of its own, so
that a chance defect of one averages out. A path's numbers depend on its replicate and index alone,
never on the batch or device that draws them.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from calib.arguments.settings import REPLICATES
from calib.engine.layouts import rows_of
from calib.maths.arrays import Tensor, UInt

BITS = 32
_RUN = 512

Words = UInt[Array, "coordinate path"]
"""32 random bits for each coordinate of each path."""
Directions = UInt[Array, "bit coordinate replicate"]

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

    sobol: UInt[Tensor, "replicate bit leading"]
    """The columns of C, which say what each bit of a point's index flips, where it is Sobol's."""
    seeds: UInt[Tensor, "bit coordinate"]
    """With a replicate's shift, they are hashed to the rest of its C."""
    shifts: UInt[Tensor, "replicate coordinate"]


@cache
def sobol_directions() -> UInt[np.ndarray, "bit coordinate"]:
    """Sobol's direction numbers. Importing SciPy for them is too slow."""
    columns = [[1] * BITS]
    for polynomial, initial in _JOE_KUO.items():
        m, degree = list(initial), len(initial)
        while len(m) < BITS:
            term = m[-degree]
            for k in range(1, degree + 1):
                if polynomial >> (degree - k) & 1:
                    term ^= m[-k] << k
            m.append(term)
        columns.append(m)
    return (np.array(columns) << np.arange(BITS)[::-1]).T.astype(np.uint32)


@cache
def _sobol_digits() -> list[UInt[np.ndarray, "bit replicate*coordinate"]]:
    """For each digit, masks of the direction numbers that have it, from the first that can."""
    directions = np.tile(sobol_directions(), REPLICATES)
    return [-(directions[BITS - 1 - digit :] >> digit & 1) for digit in range(BITS)]


def make_net(seed: int, dimension: int) -> Net:
    """The net of this seed. A coordinate is the same whatever the dimension."""
    generator = np.random.PCG64(seed)

    def words(*shape: int) -> np.ndarray:
        pairs = np.asarray(generator.random_raw(math.prod(shape) // 2), "<u8")
        return pairs.view("<u4").reshape(shape)

    # Matoušek's scramble: each digit also flips a random set of the digits after it.
    digit = np.arange(BITS, dtype=np.uint32)[:, None]
    flips = words(BITS, REPLICATES * SOBOL_COORDINATES) & (2**digit - 1) | 2**digit
    scrambled = np.zeros_like(flips)
    for has_digit, flipped in zip(_sobol_digits(), flips, strict=True):
        scrambled[-len(has_digit) :] ^= has_digit & flipped
    scrambled = scrambled.reshape(BITS, REPLICATES, -1).swapaxes(0, 1)
    seeds, shifts = np.split(words(dimension, BITS + REPLICATES).T.copy(), [BITS])
    return Net(scrambled[..., :dimension].copy(), seeds, shifts)


def _hashed(words: Array) -> Array:
    """The finaliser of Appleby's MurmurHash3: each bit that goes in flips half of the bits."""
    for shift, factor in (16, 0x85EBCA6B), (13, 0xC2B2AE35):
        words = (words ^ words >> shift) * np.uint32(factor)
    return words ^ words >> 16


def _at(
    directions: Directions, index: UInt[Array, " replicate"]
) -> UInt[Array, "coordinate replicate"]:
    """C·index: the XOR of the directions of the bits that are set."""
    bits = jnp.arange(len(directions), dtype=jnp.uint32)[:, None, None]
    chosen = (index >> bits & 1) * directions
    return lax.optimization_barrier(lax.reduce(chosen, np.uint32(0), lax.bitwise_xor, [0]))


def _span(directions: Directions) -> UInt[Array, "coordinate replicate point"]:
    """The same for all the indices that have only these bits. A CPU is slow to reduce for them."""
    index = np.arange(2 ** len(directions), dtype=np.uint32)
    found = jnp.zeros((*directions.shape[1:], len(index)), np.uint32)
    for bit, direction in enumerate(directions):
        found ^= -(index >> bit & 1) & direction[..., None]
    return found


class Points(NamedTuple):
    """A batch of points of one replicate after another.

    An index has a high and a low part, and its point is the XOR of theirs.
    """

    high: UInt[Array, "coordinate replicate run"]
    low: UInt[Array, "coordinate replicate point"]

    @property
    def paths(self) -> int:
        return math.prod(self.high.shape[1:]) * self.low.shape[2]

    def words(self) -> Words:
        return (self.high[..., None] ^ self.low[:, :, None]).reshape(-1, self.paths)

    def part(self, first: Tensor | np.integer | int, coordinates: int) -> "Points":
        return Points(*(lax.dynamic_slice_in_dim(half, first, coordinates) for half in self))


def batches(
    net: Net, replicates: UInt[Array, " replicate"], count: int
) -> Callable[[Array], Points]:
    """A function from a first point of each of these replicates to the next `count` of each.

    `count` is a power of two and divides each first point.
    """
    shifts, sobol = rows_of(net.shifts, replicates).T, rows_of(net.sobol, replicates)
    hashed = _hashed(shifts + net.seeds[..., None])
    directions = jnp.hstack([jnp.moveaxis(sobol, 0, -1), hashed[:, sobol.shape[2] :]])
    directions = lax.optimization_barrier(directions)
    low_bits, bits = min(count, _RUN).bit_length() - 1, count.bit_length() - 1
    low, runs = _span(directions[:low_bits]) ^ shifts[..., None], _span(directions[low_bits:bits])
    return lambda firsts: Points(_at(directions, firsts)[..., None] ^ runs, low)
