"""Least squares from sums of products, for one path. It is quick, and says how far it can be trusted."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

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

    def sweep(j: Array, a: Array) -> Array:
        row = lax.dynamic_index_in_dim(a, j, 0, False, allow_negative_indices=False)
        pivot = lax.dynamic_index_in_dim(row, j, 0, False, allow_negative_indices=False)
        is_own = places == j
        row = lax.select(is_own, lax.full_like(row, -1), row)
        others = lax.select(is_own[:, None] | is_own, lax.full_like(a, 0), a)
        return others - row[:, None] * (
            row / lax.select(pivot > 0, pivot, lax.full_like(pivot, np.nan))
        )

    a, squares = lax.fori_loop(np.int32(0), np.int32(k), sweep, products), diagonal(products)
    factors = -diagonal(a)[:k] * squares[:k]
    inflation = jnp.where(factors > 0, factors, np.inf).max()
    return Solved(a[:k, k:], -a[:k, :k], a[k:, k:], squares, inflation)


def diagonal(a: Array) -> Array:
    """As `jnp.diag`, which takes far longer to trace."""
    return lax.slice(a.ravel(), (0,), (a.size,), (len(a) + 1,))
