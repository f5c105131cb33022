"""Recursions and filters along time, as wide matrix products instead of chains of steps."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from calib.engine.layouts import each, rows_of
from calib.spec.arrays import Float, Int, Tensor

_BLOCK = 32
_SHORT = 1024
_SMALL_MATRIX = 2**13

ByTime = Float[Tensor, "time path"]
ByBlock = Float[Tensor, "block row path"]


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
        # The work grows with a block's size, and with the square of their number.
        size = _BLOCK // 2 if len(phi) <= _SHORT else _BLOCK
        blocks = np.pad(phi, (0, -len(phi) % size)).reshape(-1, size)
        decay = blocks.cumprod(axis=1)
        across = np.vstack([np.zeros(len(blocks)), _products(decay[:, -1])[:-1]])
        return cls(_products(blocks), across, decay[..., None])

    def of_blocks(self, x: ByBlock) -> Float[Array, "time path"]:
        y = jnp.matmul(self.within, x)
        return (y + self.decay * (self.across @ y[:, -1])[:, None]).reshape(-1, x.shape[-1])

    def apply(self, x: ByTime) -> Float[Array, "time path"]:
        padded = jnp.pad(x, ((0, self.decay.size - len(x)), (0, 0)))
        return self.of_blocks(padded.reshape(*self.decay.shape[:2], -1))[: len(x)]


class Filter(NamedTuple):
    """Σ_j weight_j x_(n−j), a block of n at a time."""

    matrix: Float[Tensor, "output row"]
    """From the rows of a block's window to the n in the block."""

    @classmethod
    def of(cls, weights: np.ndarray, size: int = _BLOCK) -> "Filter":
        rows = [np.pad(weights[::-1], (row, size - 1 - row)) for row in range(size)]
        return cls(np.stack(rows))

    def rows(self, outputs: int, first: Tensor | int = 0) -> Int[Tensor, "block row"]:
        """The rows that each block of the outputs from row `first` on sees; some are negative."""
        size, length = self.matrix.shape
        starts = np.arange(0, outputs, size, dtype=np.int32)[:, None] + size - length
        return first + starts + np.arange(length, dtype=np.int32)

    def of_windows(self, windows: ByBlock) -> Float[Array, "block output path"]:
        if self.matrix.size > _SMALL_MATRIX:
            return each(partial(jnp.matmul, self.matrix), windows)
        # With a copy of the matrix for each block, a CPU need not transpose the windows.
        copies = jnp.broadcast_to(self.matrix, (len(windows), *self.matrix.shape))
        return jax.lax.optimization_barrier(copies) @ windows

    def apply(self, x: ByTime) -> Float[Array, "time path"]:
        filtered = self.of_windows(windows(x, self.rows(len(x)), len(x) - 1))
        return filtered.reshape(-1, x.shape[1])[: len(x)]


def windows(x: ByTime, rows: Int[Tensor, "block row"], last: Tensor | int) -> ByBlock:
    """These rows of x: 0 before the first, and the same as the row `last` after it."""
    return jnp.where(rows[..., None] < 0, 0, rows_of(x, jnp.clip(rows, 0, last)))
