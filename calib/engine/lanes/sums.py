"""The rules for partial sums and for products of arrays, which take most of a statistic's time."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import JaxprEqn

from calib.engine.arithmetic import DEVICE
from calib.engine.lanes.values import ByPath, Rule, Value, aval_of

Operation = Callable[[Array, Array], Array]


def _running(operation: Operation, at_once: Callable[..., Array], x: Array) -> Array:
    """A running sum, or the like, down the first axis.

    A CPU takes one row after another, six times as fast as by XLA's own way. A GPU takes all at once.
    """

    def row_by_row(x: Array) -> Array:
        def turn(row: Array, found: Array) -> Array:
            before, own = (jnp.asarray(DEVICE.row(found, k)) for k in (row - 1, row))
            return jnp.asarray(DEVICE.put(found, row, operation(before, own)))

        return lax.fori_loop(np.int32(1), np.int32(len(x)), turn, x)

    return lax.platform_dependent(x, cpu=row_by_row, default=at_once) if len(x) > 1 else x


partial_sums = partial(_running, jnp.add, lax.cumsum)


def _along_its_axis(
    running: Callable[[Array], Array], equation: JaxprEqn, operands: list[Value]
) -> list[Array]:
    x, axis, reverse = operands[0].array, equation.params["axis"], equation.params["reverse"]
    order = slice(None, None, -1 if reverse else 1)
    return [jnp.moveaxis(running(jnp.moveaxis(x, axis, 0)[order])[order], 0, axis)]


def _free_axes(rank: int, *others: tuple[int, ...]) -> list[int]:
    return [axis for axis in range(rank) if not any(axis in axes for axes in others)]


def _product_by_path(equation: JaxprEqn, left: Array, right: Array) -> Array:
    """Both factors differ from path to path, and so each lane has products of its own."""
    summed, stacked = equation.params["dimension_numbers"]
    free = [_free_axes(x.ndim - 1, summed[k], stacked[k]) for k, x in enumerate((left, right))]
    left, right = (
        x.transpose(*stacked[k], *free[k], *summed[k], x.ndim - 1)
        for k, x in enumerate((left, right))
    )
    first, second = len(stacked[0]), len(stacked[0]) + len(free[0])
    left = jnp.expand_dims(left, range(second, second + len(free[1])))
    right = jnp.expand_dims(right, range(first, second))
    dtype = aval_of(equation.outvars[0]).dtype
    terms = left.astype(dtype) * right.astype(dtype)
    return terms.sum(axis=range(-1 - len(summed[0]), -1), dtype=dtype)


def _dot(equation: JaxprEqn, operands: list[Value]) -> list[Array]:
    left, right = operands
    if isinstance(left, ByPath) and isinstance(right, ByPath):
        return [_product_by_path(equation, left.array, right.array)]
    summed, stacked = equation.params["dimension_numbers"]
    product = partial(lax.dot_general, preferred_element_type=aval_of(equation.outvars[0]).dtype)
    if isinstance(right, ByPath):
        return [product(left, right.array, (summed, stacked))]
    # With the shared factor first, the paths come out last.
    found = product(right, left.array, (summed[::-1], stacked[::-1]))
    first, count = len(stacked[0]), jnp.ndim(right) - len(stacked[0]) - len(summed[0])
    return [jnp.moveaxis(found, range(first, first + count), range(-1 - count, -1))]


RULES: dict[str, Rule] = {
    "cumsum": partial(_along_its_axis, partial_sums),
    "cumprod": partial(_along_its_axis, partial(_running, jnp.multiply, lax.cumprod)),
    "cummax": partial(_along_its_axis, partial(_running, jnp.maximum, lax.cummax)),
    "cummin": partial(_along_its_axis, partial(_running, jnp.minimum, lax.cummin)),
    "dot_general": _dot,
}
