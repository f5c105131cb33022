"""Steps whose best form differs between a CPU and a GPU. Both forms give the same numbers.

A CPU takes parts in turn. Each then fits its cache, and the loop keeps its compiler from fusing
the step with those before it into code that it cannot vectorise. A GPU takes all parts at once.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from calib.spec.arrays import Int, Tensor

Parts = TypeVar("Parts")
Mapped = TypeVar("Mapped")
_ROWS_AT_ONCE = 32


def rows_of(values: Tensor, rows: Int[Tensor, "..."]) -> Array:
    """`values[rows]` for rows that are known to exist, which spares the device every check."""
    return jnp.asarray(values).at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


def each(function: Callable[[Parts], Mapped], parts: Parts) -> Mapped:
    """Map over the first axis."""
    in_turn = partial(jax.lax.map, function)
    return jax.lax.platform_dependent(parts, cpu=in_turn, default=jax.vmap(function))


def added_at(
    totals: Int[Tensor, " place"], places: Int[Array, "row path"], amounts: Int[Array, "#row path"]
) -> Int[Array, " place"]:
    """The totals with each amount added at its place."""

    def add(totals: Tensor, places: Array, amounts: Array) -> Array:
        at = jnp.asarray(totals).at[places]
        return at.add(amounts, mode="promise_in_bounds", wrap_negative_indices=False)

    def in_turn(totals: Tensor, places: Array, amounts: Array) -> Array:
        groups = places.reshape(-1, _ROWS_AT_ONCE, places.shape[1])
        return jax.lax.scan(
            lambda so_far, at: (add(so_far, at, amounts), None), jnp.asarray(totals), groups
        )[0]

    if len(places) % _ROWS_AT_ONCE or len(amounts) > 1:
        return add(totals, places, amounts)
    return jax.lax.platform_dependent(totals, places, amounts, cpu=in_turn, default=add)
