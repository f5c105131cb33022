"""The JAX settings under which calib works. Importing this imports JAX."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import jax


@contextmanager
def own_settings() -> Iterator[None]:
    """Override a user's settings, for this thread and this block only.

    64-bit types are on for the tallies' sake; every float of a program still has the working type.
    """
    has_mesh = not jax.sharding.get_abstract_mesh().empty
    with (
        jax.set_mesh(None) if has_mesh else nullcontext(),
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
