"""The simulator of `rules/blocks.py` inside a compiled program."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax.tree_util import register_dataclass

from calib.engine.layouts import rows_of
from calib.rules.arithmetic import Count, Kept
from calib.rules.blocks import BlockStatistic
from calib.spec.arrays import Tensor

register_dataclass(BlockStatistic)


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
