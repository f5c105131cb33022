"""Dickey–Fuller t-values, with a mean, of runs of rows: docs/statistics.md#the-built-in-statistics

Row r regresses Y_r − Y_(r−1) on Y_(r−1), with Y counted from 0. Importing this imports JAX.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from calib.engine.fusing import as_one_kernel
from calib.engine.lanes.sums import partial_sums
from calib.maths.arrays import Float
from calib.statistics.traits import ROUNDING

_ENDS, _STARTS = 8, 4
"""About so many runs' ends, by so many of their starts, are taken at once."""


def _before_each(x: Float[Array, "time ..."]) -> Float[Array, "time ..."]:
    """The sum of the earlier rows."""
    return partial_sums(jnp.concatenate([jnp.zeros_like(x[:1]), x[:-1]]))


def _scaled(y: Float[Array, "time ..."]) -> Float[Array, "time ..."]:
    """Data may have any scale, and a t-value needs its fourth power."""
    if y.dtype != jnp.float64:
        return y
    # A power of two leaves every digit as it is.
    return y * jnp.ldexp(1.0, -jnp.frexp(abs(y).max(axis=0))[1])


class Sums(NamedTuple):
    """Over some rows, of the level x and the step d."""

    d: Array
    x: Array
    xx: Array
    xd: Array
    dd: Array

    @classmethod
    def of(cls, y: Float[Array, "time ..."]) -> "Sums":
        """Over the first 0, 1, 2, … rows."""
        y = _scaled(y - y[0])
        x, xx, dd = map(_before_each, (y, y**2, jnp.diff(y, axis=0, append=y[-1:]) ** 2))
        # Y_r² − Y_(r−1)² = 2 Y_(r−1) d + d² telescopes.
        return cls(y, x, xx, (y**2 - dd) / 2, dd)

    def rows(self, first: Array, count: int) -> "Sums":
        return Sums(
            *(lax.dynamic_slice_in_dim(s, first, count, allow_negative_indices=False) for s in self)
        )


def _signed_square(sums: Sums, rows: Array, share: Array, whole: Sums | None = None) -> Array:
    """t|t| of `rows` = 1 / `share` rows, or −∞ if their level is constant or their fit exact.

    Rounding is relative to the `whole` sums, if these are differences of such.
    """
    level, step = sums.x * share, sums.d * share
    xx, xd, dd = sums.xx - sums.x * level, sums.xd - sums.x * step, sums.dd - sums.d * step
    explained = xd * abs(xd)
    unexplained = xx * dd - abs(explained)
    square = (rows - 2) * explained / unexplained
    if square.dtype != jnp.float64:
        # Data are never in float32, and a simulated walk is never fitted exactly.
        return square
    whole = whole or sums
    exists = unexplained > ROUNDING * (whole.xx * abs(dd) + whole.dd * abs(xx))
    return jnp.where(exists, square, -jnp.inf)


def _root(squares: Array) -> Array:
    """Comparing signed squares leaves one root for each end; NaN if none of its runs has one."""
    return jnp.where(squares > -jnp.inf, jnp.sign(squares) * jnp.sqrt(abs(squares)), jnp.nan)


def from_the_first(y: Float[Array, " time"], window: int) -> Float[Array, " end"]:
    """The t-value of the first r rows, for each r from `window` on."""
    sums, rows = Sums(*(s[window:] for s in Sums.of(y))), jnp.arange(window, len(y), dtype=y.dtype)
    return _root(_signed_square(sums, rows, 1 / rows))


def _row_by_row(y: Float[Array, "time series"], window: int) -> Float[Array, "end series"]:
    """Every start keeps sums of its own, from its own level, and all take in one row at a time.

    Nothing outside a run enters its sums, so the scale of the data may change by any factor.
    """
    y = _scaled(y).T
    origins = y[:, : y.shape[1] - window]
    starts = jnp.arange(origins.shape[1], dtype=y.dtype)

    def add(sums: Sums, row: tuple[Array, Array, Array]) -> tuple[Sums, Array]:
        count, level, following = row
        rows = count - starts
        x = jnp.where(rows > 0, level[:, None] - origins, 0)
        d = jnp.where(rows > 0, (following - level)[:, None], 0)
        sums = Sums(sums.d + d, sums.x + x, sums.xx + x * x, sums.xd + x * d, sums.dd + d * d)
        squares = jnp.where(rows >= window, _signed_square(sums, rows, 1 / rows), -jnp.inf)
        return sums, squares.max(axis=1)

    every = jnp.arange(1, y.shape[1], dtype=y.dtype), y.T[:-1], y.T[1:]
    return _root(lax.scan(add, Sums(*[jnp.zeros_like(origins)] * 5), every)[1][window - 1 :])


def _in_blocks(y: Float[Array, "time series"], window: int) -> Float[Array, "end series"]:
    """The same from differences of sums, a few runs at a time: for many walks on a CPU."""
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
                between = Sums(*map(jnp.subtract, last, sums.rows(first + k, 1)))
                squares = _signed_square(between, rows, share, last)
                squares = jnp.where(rows >= window, squares, -jnp.inf)
                # `maximum` would also look for a NaN, which takes longer.
                best = jnp.where(best > squares, best, squares)
            return best

        groups = (latest_start + size - 1) // _STARTS + 1
        return lax.fori_loop(jnp.int32(0), groups, with_starts, jnp.full_like(last.x, -jnp.inf))

    best = as_one_kernel(lambda: lax.map(block, size * jnp.arange(count, dtype=jnp.int32)))
    return _root(best.reshape(-1, y.shape[1])[:ends])


def from_any(y: Float[Array, " time"], window: int) -> Float[Array, " end"]:
    """The largest t-value of the runs of `window` rows or more that end at each row from it on."""
    stable, quick = partial(_row_by_row, window=window), partial(_in_blocks, window=window)

    def of_many(_count: int, _is_batched: object, many: Array) -> tuple[Array, bool]:
        # Many series go last, where a processor's vectors run.
        return lax.platform_dependent(many.T, cpu=quick, default=stable).T, True

    one = jax.custom_batching.custom_vmap(lambda y: stable(y[:, None])[:, 0])
    one.def_vmap(of_many)
    return jnp.asarray(one(y))
