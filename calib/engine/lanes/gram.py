"""Sums of products of long columns, which take most of a regression's time."""

from collections import Counter
from functools import reduce
from itertools import combinations_with_replacement, pairwise, product
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from calib.engine.lanes.matrices import repeated
from calib.engine.lanes.windows import Columns, Window
from calib.engine.layouts import rows_of
from calib.maths.arrays import Float

Panel = Float[Array, "row column path"]
Table = Float[Array, "left right path"]
import os
_ROWS_AT_ONCE = int(os.environ.get("U",10))
"""With fewer, LLVM unrolls the loop over a group of paths, and then does not vectorise it."""
import os
_GROUP_BYTES = int(os.environ.get("G",128))
_WIDE = 32
"""With so many products in a row, a whole batch's rows no longer fit the first cache."""
_STRIP = 6
"""About how many rows of a symmetric table are summed together, from the diagonal on."""

SHORT = 32
"""XLA adds up to so many products as it makes them."""
_MOST_BLOCKS = 4
"""A matrix of more is joined, so that the time to compile stays short."""


def _piece(x: Panel, first: Array, rows: int, columns: range, group: Array | None = None) -> Panel:
    """Some rows and columns; with a `group`, of that one among the panels that `x` stacks."""
    starts, sizes = (first, np.int32(columns.start), np.int32(0)), (rows, len(columns), x.shape[-1])
    if group is None:
        return lax.dynamic_slice(x, starts, sizes, allow_negative_indices=False)
    return lax.dynamic_slice(x, (group, *starts), (1, *sizes), allow_negative_indices=False)[0]


def _at_once(left: Panel, right: Panel) -> Table:
    rows, reach = len(left), len(right) - len(left) + 1
    ahead = rows_of(right, np.add.outer(range(rows), range(reach))) if reach > 1 else right
    return (left[:, :, None] * ahead.reshape(rows, 1, -1, right.shape[-1])).sum(0)


def _in_turn(left: Panel, right: Panel, parts: list[tuple[range, range]]) -> list[Table]:
    """The parts of the table for some ranges of columns. XLA would store all the products first."""
    rows, reach, paths = len(left), len(right) - len(left) + 1, left.shape[-1]
    size = _GROUP_BYTES // left.dtype.itemsize
    is_grouped = left.shape[1] * right.shape[1] >= _WIDE and paths % size == 0
    size, (turns, first) = size if is_grouped else paths, divmod(rows, _ROWS_AT_ONCE)
    left, right = (jnp.moveaxis(x.reshape(*x.shape[:2], -1, size), 2, 0) for x in (left, right))

    def added(group: Array, start: Array, count: int, totals: list[Array]) -> list[Array]:
        # A piece that is read twice is not vectorised, and so XLA must not see that these are equal.
        same = lax.min(start, np.int32(rows))
        times = [(start + np.int32(k), same + np.int32(k)) for k in range(count)]

        def term(s: Array, t: Array, i: range, j: range) -> Array:
            return _piece(left, s, 1, i, group)[0][:, None, None] * _piece(right, t, reach, j, group)

        sums = (reduce(lax.add, (term(*pair, *part) for pair in times)) for part in parts)
        return [*map(lax.add, totals, sums)]

    def of_group(group: Array) -> list[Array]:
        def turn(number: Array, totals: list[Array]) -> list[Array]:
            return added(group, first + number * _ROWS_AT_ONCE, _ROWS_AT_ONCE, totals)

        totals = [jnp.zeros((len(i), reach, len(j), size), left.dtype) for i, j in parts]
        totals = added(group, lax.min(group, np.int32(0)), first, totals) if first else totals
        return repeated(turns, turn, totals)

    tables = lax.map(of_group, np.arange(len(left), dtype=np.int32))
    return [jnp.moveaxis(x, 0, 3).reshape(x.shape[1], -1, paths) for x in tables]


def summed(left: Panel, right: Panel) -> Table:
    """The sum over t of left[t] times right[t].

    If `right` is longer, the table goes on with right[t + 1], right[t + 2] and so on.
    """

    def in_turn(left: Panel, right: Panel) -> Table:
        return _in_turn(left, right, [(range(left.shape[1]), range(right.shape[1]))])[0]

    if len(right) == len(left) and (len(left) <= SHORT or left.shape[1] == right.shape[1] == 1):
        return _at_once(left, right)
    return lax.platform_dependent(left, right, cpu=in_turn, default=_at_once)


def _symmetric(x: Panel) -> Table:
    """`summed(x, x)`, of which only the upper half may be read."""
    width = x.shape[1]
    edges = np.linspace(0, width, min(round(width / _STRIP), 4) + 1).astype(int).tolist()

    def in_turn(x: Panel) -> Table:
        strips = _in_turn(x, x, [(range(a, b), range(a, width)) for a, b in pairwise(edges)])
        return jnp.vstack([jnp.pad(s, ((0, 0), (width - s.shape[1], 0), (0, 0))) for s in strips])

    if len(edges) < 3:
        return summed(x, x)
    return lax.platform_dependent(x, cpu=in_turn, default=lambda x: _at_once(x, x))


def _lagged(series: Panel, rows: int) -> Float[Array, "start left lag right path"]:
    """The sums of `rows` products series[t] series[t + lag], from each start that has room.

    All the sums of one lag share their middle. Nothing is subtracted, and so nothing cancels.
    """
    longest, (width, paths) = len(series) - rows, series.shape[1:]
    ends = jnp.vstack([series[: 2 * longest], series[rows:], jnp.zeros_like(series[:longest])])
    starts, columns = np.arange(longest + 1)[:, None, None, None, None], range(width)

    def products(t: Array) -> Array:
        return _piece(ends, t, 1, columns)[0][:, None, None] * _piece(ends, t, longest + 1, columns)

    def with_an_end(t: Array, totals: Array) -> Array:
        return totals + jnp.where(t >= starts, products(t), products(t + 2 * longest))

    middle = summed(series[longest:rows], series[longest:]).reshape(width, -1, width, paths)
    return repeated(longest, with_an_end, jnp.broadcast_to(middle, (longest + 1, *middle.shape)))


class _Lags(NamedTuple):
    """The windows of a matrix that are lags of the same series."""

    series: Panel
    places: dict[Window, tuple[int, int]]
    """The start and the column of each, in `series`."""


def _lags(matrix: Columns) -> _Lags | None:
    """None unless there are enough, and they lie close enough together, to save work."""
    windows = set(matrix.windows)
    ((source, _),) = Counter(k for k, _ in sorted({w[:2] for w in windows})).most_common(1)
    own = [window for window in windows if window.source == source]
    starts, columns = {w.start for w in own}, {w.column for w in own}
    first, left = min(starts), min(columns)
    reach, width = max(starts) - first + 1, max(columns) - left + 1
    if len(starts) < 3 or reach * width > 2 * len(own) or 4 * reach > matrix.rows:
        return None
    series = matrix.sources[source][first : max(starts) + matrix.rows, left : left + width]
    return _Lags(series, {w: (w.start - first, w.column - left) for w in own})


class _Sums:
    """Tables of sums, and the place of each pair of windows among them."""

    def __init__(self) -> None:
        self._tables: list[Float[Array, "sum path"]] = []
        self.places: dict[tuple[Window, Window], int] = {}

    def add(self, table: Array, entries: dict[tuple[Window, Window], tuple[int, ...]]) -> None:
        numbers = np.arange(table[..., 0].size).reshape(table.shape[:-1])
        numbers += sum(map(len, self._tables))
        for (a, b), index in entries.items():
            self.places[a, b] = self.places[b, a] = numbers[index]
        self._tables.append(table.reshape(-1, table.shape[-1]))

    def add_pairs(self, left: Columns, right: Columns) -> None:
        is_square = left.windows == right.windows
        pairs = product(enumerate(left.windows), enumerate(right.windows))
        entries = {(a, b): (i, j) for (i, a), (j, b) in pairs if i <= j or not is_square}
        self.add(_symmetric(left.joined()) if is_square else summed(left.joined(), right.joined()), entries)

    def add_lags(self, others: Columns, lags: _Lags) -> None:
        width, pairs = lags.series.shape[1], product(enumerate(others.windows), lags.places.items())
        entries = {(a, b): (i, start * width + j) for (i, a), (b, (start, j)) in pairs}
        self.add(summed(others.joined(), lags.series), entries)

    def add_lags_with_lags(self, lags: _Lags, rows: int) -> None:
        pairs = product(lags.places.items(), repeat=2)
        entries = {(a, b): (s, i, t - s, j) for (a, (s, i)), (b, (t, j)) in pairs if s <= t}
        self.add(_lagged(lags.series, rows), entries)

    def table(self, left: Columns, right: Columns) -> Table:
        places = np.array([[self.places[a, b] for b in right.windows] for a in left.windows])
        return rows_of(jnp.concatenate(self._tables), places)


def _pieces(matrix: Columns, lags: _Lags | None) -> list[Columns]:
    """The distinct columns that are not among the lags."""
    rest = matrix._replace(windows=sorted({*matrix.windows} - {*(lags.places if lags else ())}))
    return blocks if len(blocks := rest.blocks()) <= _MOST_BLOCKS else [rest]


def crossed(left: Columns, right: Columns) -> Table:
    """The sum of products of each column of one matrix with each of another."""
    if len(left.windows) > len(right.windows):
        return crossed(right, left).swapaxes(0, 1)
    lags, sums, is_square = _lags(right), _Sums(), left.windows == right.windows
    rest = _pieces(right, lags)
    others = rest if is_square else _pieces(left, None)
    for pair in combinations_with_replacement(rest, 2) if is_square else product(others, rest):
        sums.add_pairs(*pair)
    if lags:
        for piece in others:
            sums.add_lags(piece, lags)
        if is_square:
            sums.add_lags_with_lags(lags, right.rows)
    return sums.table(left, right)
