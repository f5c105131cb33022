"""The rules for partial sums, and for running products and extremes."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import JaxprEqn

from calib.engine.arithmetic import DEVICE
from calib.engine.lanes.values import Rule, Value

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


RULES: dict[str, Rule] = {
    "cumsum": partial(_along_its_axis, partial_sums),
    "cumprod": partial(_along_its_axis, partial(_running, jnp.multiply, lax.cumprod)),
    "cummax": partial(_along_its_axis, partial(_running, jnp.maximum, lax.cummax)),
    "cummin": partial(_along_its_axis, partial(_running, jnp.minimum, lax.cummin)),
}
