"""Recursions and filters along time, as wide matrix products instead of chains of steps."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_BLOCK = 32


def _history(values: Array, oldest: Any, length: int) -> Array:
    """For each block, `length` rows of `values` from the row `oldest` on."""
    return jax.vmap(lambda row: jax.lax.dynamic_slice_in_dim(values, row, length))(oldest)


def in_blocks(x: Array, size: int) -> Array:
    """[block, row, path], with the last row repeated to fill the last block."""
    filler = jnp.broadcast_to(x[-1:], (-len(x) % size, x.shape[1]))
    return jnp.concatenate([x, filler]).reshape(-1, size, x.shape[1])


def _products(factors: np.ndarray) -> np.ndarray:
    """[…, i, j]: the product of factors j + 1 to i, and 0 for j > i."""
    size = factors.shape[-1]
    later = np.tri(size, k=-1, dtype=bool)
    return np.where(later, factors[..., None], 1).cumprod(axis=-2) * np.tri(size)


class Recursion(NamedTuple):
    """y_n = φ_n y_(n−1) + x_n, from y_0 = 0."""

    within: Any
    across: Any
    decay: Any

    @classmethod
    def of(cls, phi: np.ndarray) -> "Recursion":
        blocks = np.pad(phi, (0, -len(phi) % _BLOCK)).reshape(-1, _BLOCK)
        decay = blocks.cumprod(axis=1)
        across = np.vstack([np.zeros(len(blocks)), _products(decay[:, -1])[:-1]])
        return cls(_products(blocks), across, decay[..., None])

    def of_blocks(self, x: Array) -> Array:
        """y as [time, path], from x as [block, row, path]."""
        y = self.within @ x
        return (y + self.decay * (self.across @ y[:, -1])[:, None]).reshape(-1, x.shape[-1])

    def apply(self, x: Array) -> Array:
        padded = jnp.pad(x, ((0, -len(x) % _BLOCK), (0, 0)))
        return self.of_blocks(padded.reshape(-1, _BLOCK, x.shape[1]))[: len(x)]


class Filter(NamedTuple):
    """Σ_j weight_j x_(n−j), a block of n at a time."""

    matrix: Any
    """[n in the block, row of its window]"""

    @classmethod
    def of(cls, weights: np.ndarray, size: int = _BLOCK) -> "Filter":
        rows = [np.pad(weights[::-1], (row, size - 1 - row)) for row in range(size)]
        return cls(np.stack(rows))

    def windows(self, x: Array, first: int = 0) -> Array:
        """What each block of the outputs from row `first` on can see of x."""
        size, length = self.matrix.shape
        starts = np.arange(first, len(x), size)
        padded = jnp.pad(x, ((length - size, starts[-1] + size - len(x)), (0, 0)))
        return _history(padded, starts, length)

    def apply(self, x: Array) -> Array:
        return (self.matrix @ self.windows(x)).reshape(-1, x.shape[1])[: len(x)]
