"""The eigenvalues of small symmetric matrices, and singular values, by Jacobi's rotations.

A round rotates disjoint pairs of columns, and a sweep of rounds meets every pair. A path that has
converged is left exactly as it is, and so its numbers do not depend on the others.
"""

from collections.abc import Callable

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
    numbers,
    repeated,
    scale_of,
    turned,
)
from calib.engine.lanes.values import Rule
from calib.engine.layouts import rows_of
from calib.maths.arrays import Bool, Float, Int

Partners = Int[Array, " row"]
Rotation = Callable[[Matrix], Matrix]
Round = Callable[[Matrix, Partners], tuple[Matrix, Rotation]]
_MOST_SWEEPS = 40


def _rounds(order: int) -> Int[np.ndarray, "round row"]:
    """Each row's partner. With an odd order, one row of each round is its own."""
    odd = order - 1 + order % 2
    rounds = np.arange(odd)
    partners = (2 * rounds[:, None] - np.arange(order)) % odd
    if odd < order:
        partners[rounds, rounds], partners[:, odd] = odd, rounds
    return partners.astype(np.int32)


def _rotation(own: Array, shared: Array, is_due: Array, partners: Partners) -> Rotation:
    """It mixes each row with its partner, so as to cancel the number that they share."""
    gap, order = (rows_of(own, partners) - own) / 2, (partners[:, None] - numbers(len(own)))
    side = jnp.where(jnp.where(gap == 0, order > 0, gap > 0), shared, -shared)
    tangent = side / (jnp.abs(gap) + jnp.sqrt(gap * gap + shared * shared))
    tangent = jnp.where(is_due & (order != 0), tangent, 0)
    cosine = 1 / jnp.sqrt(1 + tangent * tangent)
    return lambda x: cosine[:, None] * (x - tangent[:, None] * rows_of(x, partners))


def _swept(
    a: Matrix, one_round: Round, is_open: Callable[[Matrix], Bool[Array, " path"]]
) -> tuple[Matrix, Matrix]:
    """What the rotations make of a matrix and of the identity; NaN if they do not converge."""
    rounds = _rounds(len(a))

    def turn(number: Array, state: tuple[Matrix, Matrix]) -> tuple[Matrix, Matrix]:
        a, rotation = one_round(state[0], at(rounds, number))
        return a, rotation(state[1])

    def sweep(state: tuple[int, Array, Matrix, Matrix]) -> tuple[int, Array, Matrix, Matrix]:
        count, is_on, *before = state
        after = repeated(len(rounds), turn, (before[0], before[1]))
        a, vectors = (jnp.where(is_on, *pair) for pair in zip(after, before, strict=True))
        return count + 1, is_open(a), a, vectors

    first = 0, jnp.ones(a.shape[-1], bool), a, identity(len(a), len(a), a)
    _, is_on, a, vectors = lax.while_loop(
        lambda s: (s[0] < _MOST_SWEEPS) & s[1].any(), sweep, first
    )
    has_failed = is_on | ~jnp.isfinite(a).all((0, 1))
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

    def one_round(a: Matrix, partners: Partners) -> tuple[Matrix, Rotation]:
        shared = _entries(a, jnp.maximum(own, partners), jnp.minimum(own, partners))
        rotation = _rotation(_entries(a, own, own), shared, jnp.abs(shared) > small**2, partners)
        is_cancelled = (partners[:, None, None] == rows) & (rows[:, None] != rows)
        return jnp.where(is_cancelled, 0, rotation(turned(rotation(a)))), rotation

    def is_open(a: Matrix) -> Array:
        return ((jnp.abs(a) > small) & (rows[:, None] != rows)).any((0, 1))

    a, vectors = _swept(a / scale, one_round, is_open)
    values, vectors = _ascending(diagonal := _entries(a, own, own), diagonal * scale, vectors)
    return [turned(vectors) * signs_of(turned(vectors), 0), values]


def _of_square(a: Matrix) -> tuple[Array, Matrix, Matrix]:
    """The singular values, and the left and the right vectors. The rows are made orthogonal."""
    scale, rows, eps = scale_of(a, (0, 1)), numbers(len(a)), jnp.finfo(a.dtype).eps

    def is_due(shared: Array, own: Array, other: Array, slack: float) -> Array:
        return jnp.abs(shared) > jnp.maximum(slack * eps * jnp.sqrt(own * other), eps**2.5)

    def one_round(a: Matrix, partners: Partners) -> tuple[Matrix, Rotation]:
        own, shared = (a * a).sum(1), (a * rows_of(a, partners)).sum(1)
        rotation = _rotation(own, shared, is_due(shared, own, rows_of(own, partners), 1), partners)
        return rotation(a), rotation

    def is_open(a: Matrix) -> Array:
        own, shared = (a * a).sum(1), (a[:, None] * a).sum(2)
        is_apart = rows[:, None] != rows
        return (is_due(shared, own[:, None], own, len(a) + 2) & is_apart).any((0, 1))

    a, left = _swept(a / scale, one_round, is_open)
    values = jnp.sqrt((a * a).sum(1))
    values, a, left = _ascending(-values, values * scale, a, left)
    # Dividing the rows by their lengths would give no vector for a singular value of 0.
    right, r = householder(turned(a), len(a))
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
        q, r = householder(tall, width)
        values, left, right = _of_square(r[:order])
        left = jnp.hstack([(q[:, :order, None] * left).sum(1), q[:, order:]])
    u, v = (right, left) if is_wide else (left, right)
    signs = signs_of(v[:, :order], 0)
    u, v = (x.at[:, :order].multiply(signs) for x in (u, v))
    return [values, u, turned(v)] if compute_uv else [values]


RULES: dict[str, Rule] = {"eigh": for_small_matrices(_eigh), "svd": for_small_matrices(_svd)}
