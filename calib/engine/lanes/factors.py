"""The LU, Cholesky and QR factors of small matrices, and triangular systems.

These are LAPACK's unblocked algorithms, with its pivots and its signs. A mask stands for each range
of rows or columns, so that every turn of a loop has the same shapes.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from calib.engine.arithmetic import DEVICE
from calib.engine.lanes.long_sums import transposed_times
from calib.engine.lanes.matrices import (
    LARGEST_ORDER,
    Matrix,
    at,
    for_small_matrices,
    identity,
    in_two_steps,
    numbers,
    repeated,
    scale_of,
    turned,
)
from calib.engine.lanes.values import Rule


def _lu(a: Matrix) -> tuple[Array, ...]:
    """Both factors in one matrix, the pivots' rows, and the order of the rows."""
    count, paths = min(a.shape[:2]), a.shape[-1]
    rows, columns = numbers(len(a)), numbers(a.shape[1])

    def step(j: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        a, pivots, order = state
        sizes = jnp.where(rows >= j, jnp.abs(at(a, j, 1)), -1)
        is_largest = (rows >= j) & ~(sizes < sizes.max(0))
        pivot = jnp.where(is_largest, rows, len(a) - 1).min(0)

        def exchanged(x: Array) -> tuple[Array, Array]:
            places = jnp.expand_dims(rows, range(2, x.ndim))
            chosen = jnp.where(places == pivot, x, 0).sum(0, dtype=x.dtype)
            return jnp.where(places == j, chosen, jnp.where(places == pivot, at(x, j), x)), chosen

        (below, divisor), (a, row) = exchanged(at(a, j, 1)), exchanged(a)
        factors = (below / jnp.where(divisor == 0, 1, divisor))[:, None]
        reduced = jnp.where(columns > j, a - factors * row, jnp.where(columns == j, factors, a))
        pivots = jnp.where(rows[:count] == j, pivot, pivots)
        return jnp.where(rows[:, None] > j, reduced, a), pivots, exchanged(order)[0]

    order = jnp.broadcast_to(rows, (len(a), paths))
    return repeated(count, step, (a, order[:count], order))


def _cholesky(a: Matrix) -> list[Matrix]:
    """NaN throughout, unless the matrix is positive definite."""
    rows = numbers(len(a))

    def step(j: Array, a: Matrix) -> Matrix:
        column = at(a, j, 1)
        pivot = at(column, j)
        column = column / jnp.sqrt(jnp.where(pivot > 0, pivot, np.nan))
        later = a - column[:, None] * column
        return jnp.where(rows > j, later, jnp.where(rows == j, column[:, None], a))

    factor = repeated(len(a), step, a)
    return [jnp.where(jnp.isnan(factor[-1, -1]), np.nan, factor)]


def _triangular_solve(
    a: Matrix,
    b: Matrix,
    *,
    left_side: bool,
    lower: bool,
    transpose_a: bool,
    unit_diagonal: bool,
    **_: object,
) -> list[Matrix]:
    is_turned, rows = transpose_a == left_side, numbers(len(a))[:, None]
    is_forward = lower != is_turned

    def step(turn: Array, x: Matrix) -> Matrix:
        j = turn if is_forward else len(a) - 1 - turn
        column = at(a, j, 0 if is_turned else 1)
        solved = at(x, j) if unit_diagonal else at(x, j) / at(column, j)
        is_open = rows > j if is_forward else rows < j
        return jnp.where(is_open, x - column[:, None] * solved, jnp.where(rows == j, solved, x))

    return [repeated(len(a), step, b) if left_side else turned(repeated(len(a), step, turned(b)))]


def householder(a: Matrix) -> tuple[Callable[[Matrix], Matrix], Matrix]:
    """A function that multiplies by Q; and R, without its rows of zeros."""
    count, scale = min(a.shape[:2]), scale_of(a, 0)
    rows, columns = numbers(len(a)), numbers(a.shape[1])

    def reflection(j: Array, state: list[Array]) -> list[Array]:
        """Its vector, its τ, R's diagonal number, and how much of the vector each column loses."""
        column = at(state[0], j, 1)
        head, tail = at(column, j), jnp.where(rows > j, column, 0)
        squares = (tail * tail).sum(0)
        is_done = squares == 0
        beta = jnp.where(is_done, head, -jnp.copysign(jnp.sqrt(head * head + squares), head))
        tau = jnp.where(is_done, 0, (beta - head) / beta)
        v = jnp.where(rows == j, 1, tail * (1 / jnp.where(is_done, 1, head - beta)))
        return [
            v,
            tau,
            beta,
            jnp.where(columns > j, tau * transposed_times(v[:, None], state[0]), 0),
        ]

    def reflect(j: Array, state: list[Array], prepared: list[Array]) -> list[Array]:
        (a, *kept), (*found, shares) = state, prepared
        noted = (jnp.asarray(DEVICE.put(x, j, new)) for x, new in zip(kept, found, strict=True))
        return [a - found[0][:, None] * shares, *noted]

    blanks = [jnp.zeros_like(x) for x in (turned(a[:, :count]), a[0, :count], a[0, :count])]
    a, vectors, taus, betas = in_two_steps(count, reflection, reflect, [a / scale, *blanks])

    def q_times(x: Matrix) -> Matrix:
        def prepare(turn: Array, x: Matrix) -> list[Array]:
            v, tau = at(vectors, count - 1 - turn)[:, None], at(taus, count - 1 - turn)
            return [v, tau * transposed_times(v, x)]

        return in_two_steps(count, prepare, lambda _, x, both: x - both[0] * both[1], x)

    places = rows[:count, None]
    r = jnp.where(places < columns, a[:count], jnp.where(places == columns, betas[:, None], 0))
    return q_times, r * scale


def _qr(a: Matrix, *, pivoting: bool, full_matrices: bool, **_: object) -> list[Matrix] | None:
    width = len(a) if full_matrices else min(a.shape[:2])
    if pivoting or width > LARGEST_ORDER:
        return None
    q_times, r = householder(a)
    return [q_times(identity(len(a), width, a)), jnp.pad(r, ((0, width - len(r)), (0, 0), (0, 0)))]


RULES: dict[str, Rule] = {
    "lu": for_small_matrices(_lu),
    "cholesky": for_small_matrices(_cholesky),
    "triangular_solve": for_small_matrices(_triangular_solve),
    "qr": for_small_matrices(_qr),
}
