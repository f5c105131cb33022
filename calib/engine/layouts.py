"""Steps whose best form differs between a CPU and a GPU. Both forms give the same numbers.

A CPU takes parts in turn. Each then fits its cache, and the loop keeps its compiler from fusing
the step with those before it into code that it cannot vectorise. A GPU takes all parts at once.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from calib.maths.arrays import Int, Tensor

State = TypeVar("State")
Parts = TypeVar("Parts")
Mapped = TypeVar("Mapped")
_ROWS_AT_ONCE, _PARTS_AT_ONCE = 32, 4


def rows_of(values: Tensor, rows: Int[Tensor, "..."]) -> Array:
    """`values[rows]` for rows that are known to exist, which spares the device every check."""
    return jnp.asarray(values).at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


def columns_of(matrix: Tensor, picks: Int[Tensor, "1 path"]) -> Array:
    """The column that each path picks, or zeros if its number is past the last."""

    def by_product(matrix: Array, picks: Array) -> Array:
        numbers = jnp.arange(matrix.shape[1], dtype=picks.dtype)[:, None]
        return matrix @ (picks == numbers).astype(matrix.dtype)

    def by_index(matrix: Array, picks: Array) -> Array:
        return matrix.at[:, picks[0]].get(mode="fill", fill_value=0)

    return jax.lax.platform_dependent(matrix, picks, cpu=by_product, default=by_index)


def greatest(values: Array) -> Array:
    """The maximum down the first axis, as one row. A CPU's own reduction takes a path at a time."""

    def by_parts(values: Array) -> Array:
        while len(values) > 1:
            size = math.ceil(len(values) / _PARTS_AT_ONCE)
            firsts = (min(first, len(values) - size) for first in range(0, len(values), size))
            values = reduce(jnp.maximum, (values[first : first + size] for first in firsts))
        return values

    return jax.lax.platform_dependent(values, cpu=by_parts, default=lambda x: x.max(0)[None])


def each(function: Callable[[Parts], Mapped], parts: Parts) -> Mapped:
    """Map over the first axis."""
    in_turn = partial(jax.lax.map, function)
    return jax.lax.platform_dependent(parts, cpu=in_turn, default=jax.vmap(function))


def each_of_its_size(
    function: Callable[[Parts, int], Mapped],
    parts: Parts,
    sizes: Sequence[int],
    choices: Int[Tensor, " part"],
) -> Mapped:
    """For a CPU: map over the first axis in turn, with the size that each part chooses."""

    def of_size(size: int, part: Array) -> Mapped:
        return function(jax.tree.map(lambda whole: rows_of(whole, part), parts), size)

    ways = [partial(of_size, size) for size in sizes]
    numbered = choices, jnp.arange(len(choices), dtype=jnp.int32)
    return jax.lax.map(lambda pair: jax.lax.switch(pair[0], ways, pair[1]), numbered)


def iterated(step: Callable[[Array, Array], Array], first: Array, inputs: Tensor) -> Array:
    """`first` and what each step but the last makes of the one before, stacked."""

    def stacked(unroll: bool, first: Array, inputs: Array) -> Array:
        return jax.lax.scan(lambda x, y: (step(x, y), x), first, inputs, unroll=unroll)[1]

    in_turn, at_once = partial(stacked, False), partial(stacked, True)
    return jax.lax.platform_dependent(first, inputs, cpu=in_turn, default=at_once)


def by_rows(function: Callable[[Parts], Mapped], parts: Parts) -> Mapped:
    """`function(parts)`, for arrays whose rows do not depend on one another."""
    rows = len(jax.tree.leaves(parts)[0])

    def in_turn(parts: Parts) -> Mapped:
        groups = jax.tree.map(lambda x: x.reshape(-1, _ROWS_AT_ONCE, *x.shape[1:]), parts)
        return jax.tree.map(lambda x: x.reshape(rows, *x.shape[2:]), jax.lax.map(function, groups))

    if rows % _ROWS_AT_ONCE:
        return function(parts)
    return jax.lax.platform_dependent(parts, cpu=in_turn, default=function)


def updated_by_rows(update: Callable[[State, Parts], State], state: State, parts: Parts) -> State:
    """The same for `update(state, parts)`, which a CPU then does in place."""
    rows = len(jax.tree.leaves(state)[0])

    def update_some(group: Array, state: State, parts: Parts) -> State:
        first = group * _ROWS_AT_ONCE
        some = partial(jax.lax.dynamic_slice_in_dim, start_index=first, slice_size=_ROWS_AT_ONCE)
        put_back = partial(jax.lax.dynamic_update_slice_in_dim, start_index=first, axis=0)
        return jax.tree.map(put_back, state, update(*jax.tree.map(some, (state, parts))))

    def in_turn(state: State, parts: Parts) -> State:
        return jax.lax.fori_loop(0, rows // _ROWS_AT_ONCE, partial(update_some, parts=parts), state)

    if rows % _ROWS_AT_ONCE:
        return update(state, parts)
    return jax.lax.platform_dependent(state, parts, cpu=in_turn, default=update)
