"""Loops that a CPU runs as one piece of machine code. Importing this imports JAX."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jaxlib.version
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend import core

Found = TypeVar("Found")
OPTIONS: dict[str, Any] = {"xla_cpu_experimental_ynn_fusion_type": ""}
"""For the compiler, if such a loop has products or sums: it cannot call a library for them."""
LANES = 128
"""In such a loop, XLA vectorises a product only if no axis is longer than this."""
_TESTED = ("0.10.2",)
"""The releases that need the mark. XLA does not promise to keep it, and aborts on one that it
cannot honour. JAX 0.12 makes one kernel of such a loop unasked."""


def as_one_kernel(compute: Callable[[], Found]) -> Found:
    """`compute()`, whose steps a CPU would otherwise dispatch one by one, some to other threads.

    It gets the mark that XLA itself puts on very small loops.
    """
    if jaxlib.version.__version__ not in _TESTED:
        return compute()
    traced, shapes = jax.make_jaxpr(compute, return_shape=True)()

    def plain(read: list[jax.Array]) -> list[jax.Array]:
        return list(core.jaxpr_as_fun(core.ClosedJaxpr(traced.jaxpr, read))())

    def marked(read: list[jax.Array]) -> list[jax.Array]:
        # XLA aborts on an argument that turns out to be unused, and so each is also a result.
        both = jax.jit(lambda read: jax.lax.optimization_barrier((plain(read), read)))(read)
        both = set_xla_metadata(both, xla_cpu_small_call="true", inlineable="false")
        return list(jax.lax.optimization_barrier(both)[0])

    found = jax.lax.platform_dependent(list(traced.consts), cpu=marked, default=plain)
    return jax.tree.unflatten(jax.tree.structure(shapes), found)
