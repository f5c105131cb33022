"""The eigenvalues of small symmetric matrices, and singular values, by Jacobi's rotations.

A round rotates disjoint pairs of columns, and a sweep of rounds meets every pair. A path that has
converged is left exactly as it is, and so its numbers do not depend on the others.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from calib.engine.functions.lapack import signs_of
from calib.engine.lanes.factors import householder
from calib.engine.lanes.matrices import (
    LARGEST_ORDER,
    Matrix,
    at,
    for_small_matrices,
    identity,
    in_two_steps,
    numbers,
    scale_of,
    turned,
)
from calib.engine.lanes.values import Rule
from calib.engine.layouts import rows_of
from calib.maths.arrays import Bool, Float, Int

Partners = Int[Array, " row"]
_MOST_SWEEPS = 40


def _rounds(order: int) -> Int[np.ndarray, "round row"]:
    """Each row's partner. With an odd order, one row of each round is its own."""
    odd = order - 1 + order % 2
    rounds = np.arange(odd)
    partners = (2 * rounds[:, None] - np.arange(order)) % odd
    if odd < order:
        partners[rounds, rounds], partners[:, odd] = odd, rounds
    return partners.astype(np.int32)


class _Rotation(NamedTuple):
    """It mixes each row with its partner."""

    partners: Partners
    cosine: Float[Array, "row path"]
    tangent: Float[Array, "row path"]

    @classmethod
    def cancelling(cls, own: Array, shared: Array, is_due: Array, partners: Partners) -> Self:
        """The one that cancels the number off the diagonal of each pair's 2 by 2 matrix."""
        gap, order = (rows_of(own, partners) - own) / 2, partners[:, None] - numbers(len(own))
        side = jnp.where(jnp.where(gap == 0, order > 0, gap > 0), shared, -shared)
        tangent = side / (jnp.abs(gap) + jnp.sqrt(gap * gap + shared * shared))
        tangent = jnp.where(is_due & (order != 0), tangent, 0)
        return cls(partners, 1 / jnp.sqrt(1 + tangent * tangent), tangent)

    def of_rows(self, a: Matrix) -> Matrix:
        return self.cosine[:, None] * (a - self.tangent[:, None] * rows_of(a, self.partners))

    def of_both_sides(self, a: Matrix) -> Matrix:
        """Of the rows and the columns of the symmetric matrix for which it was found."""
        (partners, cosine, tangent), own = self, numbers(len(a))
        other = partners[:, None]
        near = a - tangent * _entries(a, own, partners)
        far = rows_of(a, partners) - tangent * _entries(a, other, partners)
        is_cancelled = ((other == own.T) & (own != own.T))[..., None]
        return jnp.where(
            is_cancelled, 0, cosine[:, None] * cosine * (near - tangent[:, None] * far)
        )


def _swept(
    a: Matrix,
    find: Callable[[Matrix, Partners], _Rotation],
    apply: Callable[[_Rotation, Matrix], Matrix],
    is_open: Callable[[Matrix], Bool[Array, " path"]],
) -> tuple[Matrix, Matrix]:
    """What the rotations make of a matrix and of the identity; NaN if they do not converge."""
    rounds = _rounds(len(a))

    def prepare(number: Array, state: list[Matrix]) -> _Rotation:
        return find(state[0], at(rounds, number))

    def turn(number: Array, state: list[Matrix], rotation: _Rotation) -> list[Matrix]:
        return [apply(rotation, state[0]), rotation.of_rows(state[1])]

    def sweep(state: tuple[int, Array, Matrix, Matrix]) -> tuple[int, Array, Matrix, Matrix]:
        count, is_on, *before = state
        after = in_two_steps(len(rounds), prepare, turn, before)
        a, vectors = (jnp.where(is_on, *pair) for pair in zip(after, before, strict=True))
        return count + 1, is_open(a), a, vectors

    first = 0, jnp.ones(a.shape[-1], bool), a, identity(len(a), len(a), a)
    _, is_on, a, vectors = lax.while_loop(
        lambda s: (s[0] < _MOST_SWEEPS) & s[1].any(), sweep, first
    )
    has_failed = is_on | ~jnp.isfinite(a.sum((0, 1)))
    return jnp.where(has_failed, np.nan, a), jnp.where(has_failed, np.nan, vectors)


def _ascending(keys: Float[Array, "row path"], *arrays: Array) -> list[Array]:
    """The arrays, with their rows in the order of the keys."""
    rows = numbers(len(keys))
    is_before = (keys[:, None] < keys) | (~(keys[:, None] > keys) & (rows[:, None] < rows))
    is_there = is_before.sum(0, dtype=np.int32)[:, None] == rows
    masks = (jnp.expand_dims(is_there, range(2, x.ndim)) for x in arrays)
    return [jnp.where(mask, x[:, None], 0).sum(0) for mask, x in zip(masks, arrays, strict=True)]


def _entries(a: Matrix, rows: Array, columns: Array) -> Float[Array, "row path"]:
    return (
        jnp.asarray(a).at[rows, columns].get(mode="promise_in_bounds", wrap_negative_indices=False)
    )


def _eigh(a: Matrix, *, lower: bool, subset_by_index: object, **_: object) -> list[Array] | None:
    if subset_by_index not in (None, (0, len(a))):
        return None
    rows, small = numbers(len(a)), jnp.finfo(a.dtype).eps / 4
    own = rows[:, 0]
    a = jnp.where((rows[:, None] >= rows) == lower, a, turned(a))
    scale = scale_of(a, (0, 1))

    def find(a: Matrix, partners: Partners) -> _Rotation:
        shared = _entries(a, jnp.maximum(own, partners), jnp.minimum(own, partners))
        is_due = jnp.abs(shared) > small**2
        return _Rotation.cancelling(_entries(a, own, own), shared, is_due, partners)

    def is_open(a: Matrix) -> Array:
        return jnp.where(rows[:, None] == rows, 0, a * a).sum((0, 1)) > len(a) * small**2

    a, vectors = _swept(a / scale, find, _Rotation.of_both_sides, is_open)
    values, vectors = _ascending(diagonal := _entries(a, own, own), diagonal * scale, vectors)
    return [turned(vectors) * signs_of(turned(vectors), 0), values]


def _of_square(a: Matrix) -> tuple[Array, Matrix, Matrix]:
    """The singular values, and the left and the right vectors. The rows are made orthogonal."""
    scale, rows, eps = scale_of(a, (0, 1)), numbers(len(a)), jnp.finfo(a.dtype).eps

    def excess(shared: Array, own: Array, other: Array, slack: float) -> Array:
        """Positive for rows that are not orthogonal, unless they are next to nothing."""
        return jnp.abs(shared) - jnp.maximum(slack * eps * jnp.sqrt(own * other), eps**2.5)

    def find(a: Matrix, partners: Partners) -> _Rotation:
        own, shared = (a * a).sum(1), (a * rows_of(a, partners)).sum(1)
        is_due = excess(shared, own, rows_of(own, partners), 1) > 0
        return _Rotation.cancelling(own, shared, is_due, partners)

    def is_open(a: Matrix) -> Array:
        own, shared = (a * a).sum(1), (a[:, None] * a).sum(2)
        found = jnp.maximum(excess(shared, own[:, None], own, len(a) + 2), 0)
        return jnp.where(rows[:, None] == rows, 0, found).sum((0, 1)) > 0

    a, left = _swept(a / scale, find, _Rotation.of_rows, is_open)
    values = jnp.sqrt((a * a).sum(1))
    values, a, left = _ascending(-values, values * scale, a, left)
    # Dividing the rows by their lengths would give no vector for a singular value of 0.
    q_times, r = householder(turned(a))
    right = q_times(identity(len(a), len(a), a))
    return values, turned(left), jnp.where(_entries(r, rows[:, 0], rows[:, 0]) < 0, -right, right)


def _svd(
    a: Matrix, *, full_matrices: bool, compute_uv: bool, subset_by_index: object, **_: object
) -> list[Array] | None:
    is_wide, order = len(a) < a.shape[1], min(a.shape[:2])
    tall = turned(a) if is_wide else a
    width = len(tall) if full_matrices and compute_uv else order
    if width > LARGEST_ORDER or subset_by_index not in (None, (0, order)):
        return None
    if len(tall) == order:
        values, left, right = _of_square(a)
    else:
        q_times, r = householder(tall)
        values, left, right = _of_square(r)
        left = q_times(identity(len(tall), width, a).at[:order, :order].set(left))
    u, v = (right, left) if is_wide else (left, right)
    signs = signs_of(v[:, :order], 0)
    signs = jnp.pad(signs, ((0, 0), (0, width - order), (0, 0)), constant_values=1)
    u, v = (x * signs[:, : x.shape[1]] for x in (u, v))
    return [values, u, turned(v)] if compute_uv else [values]


RULES: dict[str, Rule] = {"eigh": for_small_matrices(_eigh), "svd": for_small_matrices(_svd)}
