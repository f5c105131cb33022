"""Steps whose best form differs between a CPU and a GPU. Both forms give the same numbers.

A CPU takes parts in turn. Each then fits its cache, and the loop keeps its compiler from fusing
the step with those before it into code that it cannot vectorise. A GPU takes all parts at once.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from calib.spec.arrays import Int, Tensor

Parts = TypeVar("Parts")
Mapped = TypeVar("Mapped")
Counts = Int[Tensor, "row bin"]
Places = Int[Array, "summary path"]
_ROWS_AT_ONCE = 32


def rows_of(values: Tensor, rows: Int[Tensor, "..."]) -> Array:
    """`values[rows]` for rows that are known to exist, which spares the device every check."""
    return jnp.asarray(values).at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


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


def added_at(
    totals: Counts,
    rows: Int[Tensor, "summary 1"],
    bins: Places,
    amounts: Int[Array, "#summary path"],
) -> Counts:
    """The totals with each amount added to its bin, in the row of its summary."""
    at = jnp.ravel(totals).at[bins + totals.shape[1] * rows]
    added = at.add(amounts, mode="promise_in_bounds", wrap_negative_indices=False)
    return added.reshape(totals.shape)


def added_row_by_row(totals: Counts, bins: Places, amounts: Int[Array, "1 path"]) -> Counts:
    """The same where each summary has a row of its own."""

    def at_once(totals: Counts, bins: Places, amounts: Array) -> Counts:
        return added_at(totals, np.arange(len(bins), dtype=np.int32)[:, None], bins, amounts)

    def in_turn(totals: Counts, bins: Places, amounts: Array) -> Counts:
        # Copying a few rows brings them into the cache sooner than scattered additions would.
        def add_some(group: Array, totals: Counts) -> Counts:
            first = group * _ROWS_AT_ONCE
            some = partial(
                jax.lax.dynamic_slice_in_dim, start_index=first, slice_size=_ROWS_AT_ONCE
            )
            added = at_once(some(totals), some(bins), amounts)
            return jax.lax.dynamic_update_slice_in_dim(totals, added, first, 0)

        return jax.lax.fori_loop(0, len(bins) // _ROWS_AT_ONCE, add_some, totals)

    if len(bins) % _ROWS_AT_ONCE:
        return at_once(totals, bins, amounts)
    return jax.lax.platform_dependent(totals, bins, amounts, cpu=in_turn, default=at_once)
