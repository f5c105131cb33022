"""What the rules for small matrices have in common."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import JaxprEqn

from calib.engine.lanes.values import Rule, Value, all_spread, aval_of, paths_among
from calib.maths.arrays import Float, Int

Matrix = Float[Array, "row column path"]
State = TypeVar("State")
Prepared = TypeVar("Prepared")
LARGEST_ORDER = 32
"""LAPACK's blocked steps win on larger matrices."""

at = partial(lax.dynamic_index_in_dim, keepdims=False, allow_negative_indices=False)


def numbers(count: int) -> Int[Array, "row 1"]:
    return lax.broadcasted_iota(np.int32, (count, 1), 0)


def turned(a: Matrix) -> Matrix:
    return a.swapaxes(0, 1)


def identity(rows: int, columns: int, like: Matrix) -> Matrix:
    ones = jnp.eye(rows, columns, dtype=like.dtype)
    return jnp.broadcast_to(ones[..., None], (rows, columns, like.shape[-1]))


def repeated(count: int, step: Callable[[Array, State], State], state: State) -> State:
    """A loop, so that the time to compile does not grow with the matrix."""
    first = jnp.int32(0), state
    return (
        lax.while_loop(lambda at: at[0] < count, lambda at: (at[0] + 1, step(*at)), first)[1]
        if count
        else state
    )


def in_two_steps(
    count: int,
    prepare: Callable[[Array, State], Prepared],
    step: Callable[[Array, State, Prepared], State],
    state: State,
) -> State:
    """The same, where each turn first prepares a few rows.

    They are prepared at the end of the turn before, which makes XLA store them. Otherwise it would
    look for them anew for every number of the matrix, and would not vectorise that.
    """

    def turn(j: Array, both: tuple[State, Prepared]) -> tuple[State, Prepared]:
        state = step(j, *both)
        return state, prepare(jnp.minimum(j + 1, count - 1), state)

    return lax.fori_loop(np.int32(0), np.int32(count), turn, (state, prepare(jnp.int32(0), state)))[
        0
    ]


def scale_of(a: Matrix, axis: int | tuple[int, int]) -> Array:
    """A power of two near the largest size. Squares of what is divided by it stay in range."""
    kind = jnp.finfo(a.dtype)
    largest = jnp.clip(jnp.abs(a).max(axis), kind.tiny, 1 / kind.tiny)
    bits = lax.bitcast_convert_type(largest, np.dtype(f"int{kind.bits}"))
    return lax.bitcast_convert_type(bits >> kind.nmant << kind.nmant, a.dtype)


def for_small_matrices(function: Callable[..., Sequence[Array] | None]) -> Rule:
    """The rule that gives a function the real matrices of an equation, and its parameters.

    The matrices of a stack count as further paths.
    """

    def rule(equation: JaxprEqn, operands: list[Value]) -> list[Array] | None:
        avals, paths = [*map(aval_of, equation.invars)], paths_among(operands)
        if avals[0].dtype not in (np.float32, np.float64) or not all(a.size for a in avals):
            return None
        *stack, rows, columns = avals[0].shape
        if min(rows, columns) > LARGEST_ORDER:
            return None
        count = math.prod(stack)

        def folded(x: Array) -> Matrix:
            shape = x.shape[len(stack) : -1]
            return jnp.moveaxis(x.reshape(count, *shape, paths), 0, -2).reshape(*shape, -1)

        def unfolded(x: Array) -> Array:
            shape = x.shape[:-1]
            return jnp.moveaxis(x.reshape(*shape, count, paths), -2, 0).reshape(
                *stack, *shape, paths
            )

        found = function(*map(folded, all_spread(equation, operands)), **equation.params)
        return None if found is None else [*map(unfolded, found)]

    return rule
