"""Random numbers: a scrambled digital net, shifted independently for each replicate.

Point i of a replicate is C·i ⊕ shift in binary arithmetic. The shift makes every point exactly
uniform and the replicates independent, and a number costs one XOR. The leading coordinates of C
are Sobol's; the others are random, which makes the points pairwise independent there. A path's
numbers depend on its replicate and index alone, never on the batch or device that draws them.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from calib.engine.program import Words
from calib.spec.arrays import Tensor, UInt
from calib.spec.settings import REPLICATES

BITS = 32
_RUN = 512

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

    directions: UInt[Tensor, "bit coordinate"]
    """The columns of C: what each bit of a point's index flips."""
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


def make_net(seed: int, dimension: int) -> Net:
    """The net of this seed. A coordinate is the same whatever the dimension."""
    generator = np.random.default_rng(seed)

    def words(*shape: int) -> np.ndarray:
        return generator.integers(0, 2**BITS, shape, dtype=np.uint32)

    sobol = sobol_directions()
    # Matoušek's scramble: each digit also flips a random set of the digits after it.
    scrambled = np.zeros_like(sobol)
    for digit in range(BITS):
        flips = words(SOBOL_COORDINATES) & (2**digit - 1) | 2**digit
        scrambled ^= (sobol >> digit & 1) * flips
    directions, shifts = np.split(words(dimension, BITS + REPLICATES).T.copy(), [BITS])
    directions[:, :SOBOL_COORDINATES] = scrambled[:, :dimension]
    return Net(directions, shifts)


def _at(directions: Tensor, index: UInt[Array, " point"]) -> Words:
    """C·index: the XOR of the directions of the bits that are set."""
    bits = jnp.arange(len(directions), dtype=jnp.uint32)[:, None, None]
    chosen = (index >> bits & 1) * directions[..., None]
    return lax.optimization_barrier(lax.reduce(chosen, np.uint32(0), lax.bitwise_xor, [0]))


def batches(net: Net, replicate: Array, count: int) -> Callable[[Array], Words]:
    """A function from `first` to a replicate's next `count` points.

    `count` is a power of two and divides `first`. An index is then a high and a low part with no
    bit in common, and its point is the XOR of theirs, of which there are few.
    """
    run = min(count, _RUN)
    low_bits = net.directions[: max(run.bit_length() - 1, 1)]
    low = _at(low_bits, jnp.arange(run, dtype=jnp.uint32)) ^ net.shifts[replicate][:, None]

    def batch(first: Array) -> Words:
        high = _at(net.directions, first + jnp.arange(0, count, run, dtype=jnp.uint32))
        return (high[:, :, None] ^ low[:, None, :]).reshape(-1, count)

    return batch
