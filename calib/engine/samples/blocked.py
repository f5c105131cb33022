"""Recursions and filters along time, as wide matrix products instead of chains of steps."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from calib.spec.arrays import Float, Int, Tensor

_BLOCK = 32

ByTime = Float[Tensor, "time path"]
ByBlock = Float[Tensor, "block row path"]


def _history(values: ByTime, oldest: Int[np.ndarray, " block"], length: int) -> ByBlock:
    """For each block, `length` rows of `values` from the row `oldest` on."""
    return jax.vmap(lambda row: jax.lax.dynamic_slice_in_dim(values, row, length))(oldest)


def in_blocks(x: ByTime, size: int) -> ByBlock:
    """The last row is repeated to fill the last block."""
    filler = jnp.broadcast_to(x[-1:], (-len(x) % size, x.shape[1]))
    return jnp.concatenate([x, filler]).reshape(-1, size, x.shape[1])


def _products(factors: np.ndarray) -> np.ndarray:
    """[…, i, j]: the product of factors j + 1 to i, and 0 for j > i."""
    size = factors.shape[-1]
    later = np.tri(size, k=-1, dtype=bool)
    return np.where(later, factors[..., None], 1).cumprod(axis=-2) * np.tri(size)


class Recursion(NamedTuple):
    """y_n = φ_n y_(n−1) + x_n, from y_0 = 0."""

    within: Float[Tensor, "block row row"]
    """y in each block, had it started from 0."""
    across: Float[Tensor, "block block"]
    """y just before each block, from the last such values of the earlier ones."""
    decay: Float[Tensor, "block row 1"]
    """What is left of that at each row."""

    @classmethod
    def of(cls, phi: np.ndarray) -> "Recursion":
        blocks = np.pad(phi, (0, -len(phi) % _BLOCK)).reshape(-1, _BLOCK)
        decay = blocks.cumprod(axis=1)
        across = np.vstack([np.zeros(len(blocks)), _products(decay[:, -1])[:-1]])
        return cls(_products(blocks), across, decay[..., None])

    def of_blocks(self, x: ByBlock) -> Float[Array, "time path"]:
        y = jnp.matmul(self.within, x)
        return (y + self.decay * (self.across @ y[:, -1])[:, None]).reshape(-1, x.shape[-1])

    def apply(self, x: ByTime) -> Float[Array, "time path"]:
        padded = jnp.pad(x, ((0, -len(x) % _BLOCK), (0, 0)))
        return self.of_blocks(padded.reshape(-1, _BLOCK, x.shape[1]))[: len(x)]


class Filter(NamedTuple):
    """Σ_j weight_j x_(n−j), a block of n at a time."""

    matrix: Float[Tensor, "output row"]
    """From the rows of a block's window to the n in the block."""

    @classmethod
    def of(cls, weights: np.ndarray, size: int = _BLOCK) -> "Filter":
        rows = [np.pad(weights[::-1], (row, size - 1 - row)) for row in range(size)]
        return cls(np.stack(rows))

    def windows(self, x: ByTime, first: int = 0) -> ByBlock:
        """What each block of the outputs from row `first` on can see of x."""
        size, length = self.matrix.shape
        starts = np.arange(first, len(x), size)
        padded = jnp.pad(x, ((length - size, starts[-1] + size - len(x)), (0, 0)))
        return _history(padded, starts, length)

    def apply(self, x: ByTime) -> Float[Array, "time path"]:
        return jnp.matmul(self.matrix, self.windows(x)).reshape(-1, x.shape[1])[: len(x)]
