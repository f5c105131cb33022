"""The rules for partial sums, and for running products and extremes."""

import math
from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import JaxprEqn

from calib.engine.lanes.matrices import at, repeated
from calib.engine.lanes.values import Rule, Value

Operation = Callable[[Array, Array], Array]
_WIDE, _FEW = 1024, 32
"""Rows of so many numbers, or so few rows, are worth a turn each."""


def _running(operation: Operation, at_once: Callable[..., Array], x: Array) -> Array:
    """A running sum, or the like, down the first axis.

    A GPU takes all rows at once. A CPU is far quicker if it takes them in turn, in blocks that run
    side by side, and then gives each block what came before it.
    """

    def in_turn(axis: int, x: Array) -> Array:
        def turn(row: Array, found: Array) -> Array:
            value = operation(at(found, row, axis), at(found, row + 1, axis))
            return lax.dynamic_update_index_in_dim(
                found, value, row + 1, axis, allow_negative_indices=False
            )

        return repeated(x.shape[axis] - 1, turn, x)

    def in_blocks(x: Array) -> Array:
        if x[0].size >= _WIDE or len(x) <= _FEW:
            return in_turn(0, x)
        size = math.isqrt(len(x))
        size = min(range(size // 2, 2 * size), key=lambda k: (-len(x) % k > 0, abs(k - size)))
        padded = jnp.pad(x, [(0, -len(x) % size)] + [(0, 0)] * (x.ndim - 1))
        blocks = in_turn(1, padded.reshape(-1, size, *x.shape[1:]))

        def carried(block: Array, found: Array) -> Array:
            value = operation(at(found, block)[-1], at(found, block + 1))
            return lax.dynamic_update_index_in_dim(
                found, value, block + 1, 0, allow_negative_indices=False
            )

        return repeated(len(blocks) - 1, carried, blocks).reshape(padded.shape)[: len(x)]

    return lax.platform_dependent(x, cpu=in_blocks, default=at_once) if len(x) > 1 else x


partial_sums = partial(_running, jnp.add, lax.cumsum)


def _along_its_axis(
    running: Callable[[Array], Array], equation: JaxprEqn, operands: list[Value]
) -> list[Array]:
    x, axis, reverse = operands[0].array, equation.params["axis"], equation.params["reverse"]
    order = slice(None, None, -1 if reverse else 1)
    return [jnp.moveaxis(running(jnp.moveaxis(x, axis, 0)[order])[order], 0, axis)]


RULES: dict[str, Rule] = {
    "cumsum": partial(_along_its_axis, partial_sums),
    "cumprod": partial(_along_its_axis, partial(_running, jnp.multiply, lax.cumprod)),
    "cummax": partial(_along_its_axis, partial(_running, jnp.maximum, lax.cummax)),
    "cummin": partial(_along_its_axis, partial(_running, jnp.minimum, lax.cummin)),
}
