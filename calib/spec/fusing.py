"""Loops that a CPU runs as one piece of machine code. Importing this imports JAX."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import jax
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata

Found = TypeVar("Found")
OPTIONS: dict[str, Any] = {"xla_cpu_experimental_ynn_fusion_type": ""}
"""For the compiler, if such a loop has products or sums: it cannot call a library for them."""


def _marked(compute: Callable[..., Found], *arguments: jax.Array) -> Found:
    """With the mark that XLA itself puts on very small loops."""
    return set_xla_metadata(compute(*arguments), xla_cpu_small_call="true", inlineable="false")


@cache
def _is_possible() -> bool:
    """XLA does not promise to keep either the mark or the option."""
    try:
        on_cpu = jax.sharding.SingleDeviceSharding(jax.local_devices(backend="cpu")[0])
        square = jax.ShapeDtypeStruct((16, 16), np.float32, sharding=on_cpu)
        jax.jit(lambda x: _marked(jax.jit(lambda x: x @ x), x)).lower(square).compile(OPTIONS)
    except (RuntimeError, ValueError):
        return False
    return True


def as_one_kernel(compute: Callable[[], Found]) -> Found:
    """`compute()`, whose steps a CPU would otherwise dispatch one by one, some to other threads."""
    if not _is_possible():
        return compute()
    traced_once = jax.jit(compute)
    return jax.lax.platform_dependent(cpu=lambda: _marked(traced_once), default=traced_once)
