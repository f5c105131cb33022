"""The JAX settings under which the engine works, and the types that it gives to arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

import jax
import numpy as np

Tree = TypeVar("Tree")


@contextmanager
def own_settings() -> Iterator[None]:
    """Override a user's settings, for this thread and this block only.

    64-bit types are on for the tallies' sake; every float of a program still has the working type.
    """
    with (
        jax.enable_x64(True),
        jax.default_matmul_precision("highest"),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.disable_jit(False),
        jax.transfer_guard("allow"),
    ):
        yield


def cast(tree: Tree, dtype: str) -> Tree:
    """Give every float array of a program the working type, and every index 32 bits."""

    def leaf(value: np.ndarray | float) -> np.ndarray:
        array = np.asarray(value)
        return array.astype({"f": dtype, "i": "int32"}.get(array.dtype.kind, array.dtype))

    return jax.tree.map(leaf, tree)
