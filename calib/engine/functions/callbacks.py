"""Lets `jax.pure_callback` take and give 64-bit numbers.

They are switched on for calib's own threads only. A callback runs in a thread of XLA's, where JAX
would round its arrays to 32 bits, and then refuse them. So they cross as pairs of 32-bit words.
"""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core
from jax.typing import DTypeLike

from calib.engine.jax_settings import own_settings


def _is_wide(dtype: DTypeLike) -> bool:
    return np.dtype(dtype).itemsize == 8 and np.dtype(dtype).kind in "fiu"


def _shape_in_words(aval: Any) -> jax.ShapeDtypeStruct:
    if _is_wide(aval.dtype):
        return jax.ShapeDtypeStruct((*aval.shape, 2), np.uint32)
    return jax.ShapeDtypeStruct(aval.shape, aval.dtype)


def _split(x: Array) -> Array:
    """With an axis for the low and the high word of each number, if it has two."""
    if not _is_wide(x.dtype):
        return x
    bits = jax.lax.bitcast_convert_type(x, np.uint64)
    return jnp.stack([bits, bits >> 32], axis=-1).astype(np.uint32)


def _joined(words: Array, dtype: DTypeLike) -> Array:
    if not _is_wide(dtype):
        return words
    low, high = (words[..., k].astype(np.uint64) for k in (0, 1))
    return jax.lax.bitcast_convert_type(low | high << 32, dtype)


def in_words(equation: core.JaxprEqn, operands: list[Any]) -> Sequence[Array]:
    """A callback's results. It is called path by path, unless it says how to take many."""
    takes: list[Any] = [atom.aval for atom in equation.invars]
    gives: list[Any] = [atom.aval for atom in equation.outvars]

    def received(words: Array, dtype: DTypeLike) -> np.ndarray:
        return (
            np.array(words, order="C").view(dtype)[..., 0] if _is_wide(dtype) else np.array(words)
        )

    def sent(result: object, dtype: DTypeLike) -> np.ndarray:
        array = np.array(result, dtype, order="C")
        return array[..., None].view(np.uint32) if _is_wide(dtype) else array

    def on_the_host(*words: Array) -> list[np.ndarray]:
        arguments = [received(w, aval.dtype) for w, aval in zip(words, takes, strict=True)]
        with own_settings():
            results = equation.params["callback"](*arguments)
            return [sent(x, aval.dtype) for x, aval in zip(results, gives, strict=True)]

    found = jax.pure_callback(
        on_the_host,
        [*map(_shape_in_words, gives)],
        *(_split(jnp.asarray(x, aval.dtype)) for x, aval in zip(operands, takes, strict=True)),
        vmap_method=equation.params["vmap_method"] or "sequential",
    )
    return [_joined(words, aval.dtype) for words, aval in zip(found, gives, strict=True)]
