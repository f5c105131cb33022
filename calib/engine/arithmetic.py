"""The loops and updates of `maths/arithmetic.py` inside a compiled program."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from calib.engine.layouts import rows_of
from calib.maths.arithmetic import Count, Kept
from calib.maths.arrays import Tensor


class OnDevice:
    """An `Arithmetic` whose loops take their length from the data."""

    xp = jnp

    def loop(
        self, first: Count, end: Count, step: Callable[[Count, Kept], Kept], state: Kept
    ) -> Kept:
        return jax.lax.fori_loop(jnp.int32(first), jnp.int32(end), step, state)

    def when(self, is_so: Tensor, compute: Callable[[], Kept], otherwise: Kept) -> Kept:
        return jax.lax.cond(is_so, compute, lambda: otherwise)

    def row(self, array: Tensor, index: Count) -> Tensor:
        return jax.lax.dynamic_index_in_dim(array, index, 0, False, allow_negative_indices=False)

    def rows(self, array: Tensor, indices: Tensor) -> Tensor:
        return rows_of(array, indices)

    def put(self, array: Tensor, index: Count, value: Tensor) -> Tensor:
        return jax.lax.dynamic_update_index_in_dim(
            array, value, index, 0, allow_negative_indices=False
        )


DEVICE = OnDevice()
