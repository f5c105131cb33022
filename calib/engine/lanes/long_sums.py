"""Sums of products of long columns, which take most of a regression's time."""

from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from calib.engine.lanes.matrices import repeated
from calib.engine.layouts import rows_of
from calib.maths.arrays import Float

Table = Float[Array, "left lag right path"]
SHORT = 32
"""XLA adds up to so many products as it makes them. Any more, it would store first."""
_STRIP, _MOST_STRIPS = 6, 4
"""A CPU takes about so many columns at a time, whose rows then stay in its first cache."""
_ROWS_IF_NARROW, _ROWS_IF_WIDE = 10, 4
"""The rows of one turn. Those of a wide block compete for the same places in that cache."""


class Block(NamedTuple):
    """Some rows and columns of an array, which are read where they lie."""

    source: Float[Array, "row column path"]
    rows: range
    columns: range

    @classmethod
    def of(cls, source: Float[Array, "row column path"]) -> "Block":
        return cls(source, range(len(source)), range(source.shape[1]))

    def whole(self) -> Float[Array, "row column path"]:
        return self.source[self.rows.start : self.rows.stop, self.columns.start : self.columns.stop]

    def within(self, rows: slice = slice(None), columns: slice = slice(None)) -> "Block":
        return Block(self.source, self.rows[rows], self.columns[columns])

    def piece(self, row: Array, offset: int, count: int) -> Float[Array, "row column path"]:
        """`count` rows, from its row number `row` + `offset` on."""
        starts = row + np.int32(self.rows.start + offset), np.int32(self.columns.start), np.int32(0)
        sizes = count, len(self.columns), self.source.shape[-1]
        return lax.dynamic_slice(self.source, starts, sizes, allow_negative_indices=False)


def _reach(left: Block, right: Block) -> int:
    return len(right.rows) - len(left.rows) + 1


def _at_once(left: Block, right: Block) -> Table:
    rows = np.add.outer(range(len(left.rows)), range(_reach(left, right)))
    ahead = rows_of(right.whole(), rows) if rows.shape[1] > 1 else right.whole()[:, None]
    return (left.whole()[:, :, None, None] * ahead[:, None]).sum(0)


def _in_turn(left: Block, right: Block, is_square: bool) -> Table:
    reach, width, paths = _reach(left, right), len(right.columns), left.source.shape[-1]
    count = _ROWS_IF_WIDE if min(len(left.columns), width) > 2 else _ROWS_IF_NARROW
    strips = min(-(-width // _STRIP), _MOST_STRIPS) if len(left.columns) > 1 else 1
    edges = pairwise(width * k // strips for k in range(strips + 1))
    pairs = [
        (left.within(columns=slice(a if is_square else 0, None)), right.within(columns=slice(a, b)))
        for a, b in edges
    ]
    turns, rest = divmod(len(left.rows), count)

    def added(row: Array, count: int, totals: list[Table]) -> list[Table]:
        # A piece that is read twice is not vectorised, so XLA must not see that these are equal.
        same = lax.min(row, np.int32(len(left.rows)))

        def term(a: Block, b: Block, k: int) -> Table:
            return a.piece(row, k, 1)[0][:, None, None] * b.piece(same, k, reach)

        sums = (reduce(lax.add, (term(a, b, k) for k in range(count))) for a, b in pairs)
        return [*map(lax.add, totals, sums)]

    dtype = left.source.dtype
    totals = [jnp.zeros((len(a.columns), reach, len(b.columns), paths), dtype) for a, b in pairs]
    totals = repeated(turns, lambda turn, totals: added(turn * count, count, totals), totals)
    totals = added(jnp.int32(turns * count), rest, totals) if rest else totals
    tops = [((len(left.columns) - len(x), 0), (0, 0), (0, 0), (0, 0)) for x in totals]
    return jnp.concatenate([*map(jnp.pad, totals, tops)], 2)


def summed(left: Block, right: Block) -> Table:
    """The sum over t of left[t] times right[t + lag], for each lag that `right` has room for.

    For a block with itself, only the entries whose left column is not the earlier may be read.
    """
    is_simple = len(left.rows) <= SHORT or len(left.columns) == len(right.columns) == 1
    if is_simple and _reach(left, right) == 1:
        return _at_once(left, right)
    return lax.platform_dependent(
        cpu=lambda: _in_turn(left, right, left is right), default=lambda: _at_once(left, right)
    )


def transposed_times(left: Array, right: Array) -> Float[Array, "left right path"]:
    """A'B on each path."""
    return summed(Block.of(left), Block.of(right))[:, 0]


def lagged(series: Block, rows: int) -> Float[Array, "start left lag right path"]:
    """The sums of `rows` products series[t] series[t + lag], from each start that has room.

    All the sums of one lag share their middle. Nothing is subtracted, and so nothing cancels.
    """
    longest = len(series.rows) - rows
    head, tail = (series.within(part).whole() for part in (slice(2 * longest), slice(rows, None)))
    ends = Block.of(jnp.vstack([head, tail, jnp.zeros_like(tail)]))
    starts = np.arange(longest + 1)[:, None, None, None, None]

    def with_an_end(t: Array, totals: Array) -> Array:
        early, late = (
            ends.piece(t, offset, 1)[0][:, None, None] * ends.piece(t, offset, longest + 1)
            for offset in (0, 2 * longest)
        )
        return totals + jnp.where(t >= starts, early, late)

    middle = summed(series.within(slice(longest, rows)), series.within(slice(longest, None)))
    return repeated(longest, with_an_end, jnp.broadcast_to(middle, (longest + 1, *middle.shape)))
