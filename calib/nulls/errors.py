"""Standard normal errors for whole series: docs/regressions.md#the-errors-of-a-statistic

Most statistics depend far more on the slow swings of their errors than on the quick ones. So the
errors are cut into blocks, and the blocks' means are made from cosines whose weights are the
leading, evenly spread, coordinates of the net. The errors stay exactly independent and normal.
"""

import math
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from calib.engine.layouts import each
from calib.engine.sampling import variates
from calib.engine.sampling.net import SOBOL_COORDINATES, Points
from calib.maths.arrays import Float

Errors = Float[Array, "time ... path"]


def _cosines(count: int) -> Float[np.ndarray, "block mode"]:
    """An orthogonal matrix, whose columns swing faster and faster."""
    block, mode = np.ogrid[:count, :count]
    columns = np.cos(np.pi * (block + 0.5) * mode / count)
    return columns / np.linalg.norm(columns, axis=0)


@dataclass(frozen=True)
class NormalErrors:
    """An array of errors for each path, whose first `burn_in` rows precede the series."""

    shape: tuple[int, ...]
    burn_in: int

    @property
    def _shocks(self) -> int:
        return math.prod(self.shape[1:])

    @property
    def _blocks(self) -> tuple[int, int]:
        """How many there are, and the rows of each. The last may reach beyond the series."""
        rows = self.shape[0] - self.burn_in
        size = math.ceil(rows / SOBOL_COORDINATES)
        return math.ceil(rows / size), size

    @property
    def dimension(self) -> int:
        count, size = self._blocks
        return (count + count * size + self.burn_in) * self._shocks

    def drawn(self, points: Points, dtype: DTypeLike) -> Errors:
        count, size = self._blocks

        def normal(first: Array | int, rows: int) -> Errors:
            words = points.part(first * self._shocks, rows * self._shocks).words()
            return variates.far_reaching_normal(words).reshape(rows, -1, points.paths)

        firsts = count + size * jnp.arange(count, dtype=jnp.int32)
        quick = each(lambda first: normal(first, size), firsts)
        cosines = (_cosines(count) / size**0.5).astype(np.float32)
        shifts = jnp.tensordot(cosines, normal(0, count), 1) - quick.mean(axis=1)
        errors = (quick.astype(dtype) + shifts[:, None]).reshape(-1, *quick.shape[2:])
        if self.burn_in:
            errors = jnp.vstack([normal(count + count * size, self.burn_in).astype(dtype), errors])
        return errors[: self.shape[0]].reshape(*self.shape, points.paths)


def halved(errors: Errors, burn_in: int) -> Errors:
    """The errors of a series of half the length, whose partial sums follow the same path."""
    pairs = errors[burn_in:].reshape(-1, 2, *errors.shape[1:])
    return jnp.concatenate([errors[:burn_in], (pairs * 0.5**0.5).sum(axis=1)])
