"""Dickey–Fuller t-values, with a mean, of runs of rows: docs/statistics.md#the-built-in-statistics

Row r regresses Y_r − Y_(r−1) on Y_(r−1), with Y counted from 0. Importing this imports JAX.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from calib.processes.published import ROUNDING
from calib.spec.arrays import Float
from calib.spec.fusing import as_one_kernel

_BLOCK = 16
_ENDS, _STARTS = 8, 4
"""About so many runs' ends, by so many of their starts, are taken at once."""


def _before_each(x: Float[Array, "time ..."]) -> Float[Array, "time ..."]:
    """The sum of the earlier rows. Two products are several times faster than `cumsum` on a CPU."""
    blocks = jnp.pad(x.reshape(len(x), -1), ((0, -len(x) % _BLOCK), (0, 0)))
    blocks = blocks.reshape(len(blocks) // _BLOCK, _BLOCK, -1)
    within = (
        jnp.broadcast_to(jnp.tri(_BLOCK, k=-1, dtype=x.dtype), (len(blocks), _BLOCK, _BLOCK))
        @ blocks
    )
    earlier = jnp.tri(len(blocks), k=-1, dtype=x.dtype) @ (within[:, -1] + blocks[:, -1])
    return (within + earlier[:, None]).reshape(-1, *x.shape[1:])[: len(x)]


class Sums(NamedTuple):
    """Over the first 0, 1, 2, … rows, of the level x and the step d."""

    d: Array
    x: Array
    xx: Array
    xd: Array
    dd: Array

    @classmethod
    def of(cls, y: Float[Array, "time ..."]) -> "Sums":
        y = y - y[0]
        if y.dtype == jnp.float64:
            # Data may have any scale, and a t-value needs its fourth power.
            y = y / abs(y).max(axis=0)
        x, xx, dd = map(_before_each, (y, y**2, jnp.diff(y, axis=0, append=y[-1:]) ** 2))
        # Y_r² − Y_(r−1)² = 2 Y_(r−1) d + d² telescopes.
        return cls(y, x, xx, (y**2 - dd) / 2, dd)

    def rows(self, first: Array, count: int) -> "Sums":
        return Sums(
            *(lax.dynamic_slice_in_dim(s, first, count, allow_negative_indices=False) for s in self)
        )


def _signed_square(before: Sums, after: Sums, rows: Array, share: Array) -> Array:
    """t|t| of the `rows` = 1 / `share` between two points, or infinity if their fit is exact."""
    d, x, xx, xd, dd = (late - early for late, early in zip(after, before, strict=True))
    level, step = x * share, d * share
    xx, xd, dd = xx - x * level, xd - x * step, dd - d * step
    explained = xd * abs(xd)
    unexplained = xx * dd - abs(explained)
    square = (rows - 2) * explained / unexplained
    if square.dtype != jnp.float64:
        # Data are never in float32, and a simulated walk is never fitted exactly.
        return square
    is_exact = unexplained <= ROUNDING * (after.xx * abs(dd) + after.dd * abs(xx))
    return jnp.where(is_exact, jnp.inf, square)


def _root(squares: Array) -> Array:
    """Comparing signed squares leaves one root for each end."""
    return jnp.sign(squares) * jnp.sqrt(abs(squares))


def from_the_first(y: Float[Array, " time"], window: int) -> Float[Array, " end"]:
    """The t-value of the first r rows, for each r from `window` on."""
    sums, rows = Sums.of(y), jnp.arange(window, len(y), dtype=y.dtype)
    first, last = (Sums(*(s[part] for s in sums)) for part in (0, slice(window, None)))
    return _root(_signed_square(first, last, rows, 1 / rows))


def _from_any(y: Float[Array, "time series"], window: int) -> Float[Array, "end series"]:
    ends = len(y) - window
    count = math.ceil(ends / (_ENDS + 1))
    size = math.ceil(ends / count)
    sums = Sums.of(jnp.pad(y, ((0, count * size - ends + _STARTS), (0, 0)), "edge"))

    def block(latest_start: Array) -> Array:
        """The maxima at `size` ends, of which the first has a run of `window` rows from there."""
        last = sums.rows(latest_start + window, size)
        number = (latest_start + window + jnp.arange(size)[:, None]).astype(y.dtype)

        def with_starts(group: Array, best: Array) -> Array:
            first = group * _STARTS
            lengths = number - (first + jnp.arange(_STARTS)[:, None, None]).astype(y.dtype)
            for k, (rows, share) in enumerate(zip(lengths, 1 / lengths, strict=True)):
                squares = _signed_square(sums.rows(first + k, 1), last, rows, share)
                squares = jnp.where(rows >= window, squares, -jnp.inf)
                # `maximum` also looks for a NaN, which only a constant series gives, everywhere.
                best = jnp.where(best > squares, best, squares)
            return best

        groups = (latest_start + size - 1) // _STARTS + 1
        return lax.fori_loop(jnp.int32(0), groups, with_starts, jnp.full_like(last.x, -jnp.inf))

    best = as_one_kernel(lambda: lax.map(block, size * jnp.arange(count, dtype=jnp.int32)))
    return _root(best.reshape(-1, y.shape[1])[:ends])


def from_any(y: Float[Array, " time"], window: int) -> Float[Array, " end"]:
    """The largest t-value of the runs of `window` rows or more that end at each row from it on."""
    one = jax.custom_batching.custom_vmap(lambda y: _from_any(y[:, None], window)[:, 0])
    # Many series go last, where a processor's vectors run.
    one.def_vmap(lambda _count, _is_batched, many: (_from_any(many.T, window).T, True))
    return jnp.asarray(one(y))
