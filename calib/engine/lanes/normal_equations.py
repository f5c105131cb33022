"""Least squares from sums of products, for one path, and how far it can be trusted."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from calib.engine.lanes.matrices import at, in_two_steps
from calib.maths.arrays import Float


class Solved(NamedTuple):
    coefficients: Float[Array, "regressor series"]
    inverse: Float[Array, "regressor regressor"]
    """Of X'X."""
    sscp: Float[Array, "series series"]
    """The sums of squares and cross-products of the residuals."""
    squares: Float[Array, " column"]
    """The sum of squares of each regressor, and then of each series."""
    inflation: Float[Array, ""]
    """The largest uncentred variance inflation factor: about how much rounding is magnified."""


def solved(columns: Float[Array, "row column"], regressors: int) -> Solved:
    """Regresses the later columns on the first, by the sweep operator."""
    products, k = columns.T @ columns, regressors
    places = lax.iota(np.int32, len(products))

    def pivot_row(j: Array, a: Array) -> tuple[Array, Array]:
        row = at(a, j)
        pivot = at(row, j)
        return lax.select(places == j, lax.full_like(row, -1), row), 1 / pivot

    def sweep(j: Array, a: Array, prepared: tuple[Array, Array]) -> Array:
        (row, reciprocal), is_own = prepared, places == j
        others = lax.select(is_own[:, None] | is_own, lax.full_like(a, 0), a)
        return others - row[:, None] * (row * reciprocal)

    a, squares = in_two_steps(k, pivot_row, sweep, products), diagonal(products)
    factors = -diagonal(a)[:k] * squares[:k]
    inflation = jnp.where(factors > 0, factors, np.inf).max()
    return Solved(a[:k, k:], -a[:k, :k], a[k:, k:], squares, inflation)


def diagonal(a: Array) -> Array:
    """As `jnp.diag`, which takes far longer to trace."""
    return lax.slice(a.ravel(), (0,), (a.size,), (len(a) + 1,))
