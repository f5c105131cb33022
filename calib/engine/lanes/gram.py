"""Sums of products of long columns, which take most of a regression's time."""

from collections import Counter
from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from calib.engine.lanes.windows import Columns, Window
from calib.engine.layouts import rows_of
from calib.maths.arrays import Float

Panel = Float[Array, "row column path"]
Table = Float[Array, "left right path"]
_ROWS_AT_ONCE = 10
"""With fewer, LLVM unrolls the loop over a group of paths, and then does not vectorise it."""
_GROUP_BYTES = 128
_WIDE = 32
"""With so many products in a row, a whole batch's rows no longer fit the first cache."""
_STRIP = 8
"""About how many rows of a symmetric table are summed together, from the diagonal on."""

_cut = partial(lax.dynamic_slice_in_dim, allow_negative_indices=False)


def _in_groups(function: Callable[..., Table], *panels: Panel) -> Table:
    """The function of a few paths at a time."""
    paths, size = panels[0].shape[-1], _GROUP_BYTES // panels[0].dtype.itemsize
    if paths % size or paths == size:
        return function(*panels)
    firsts = np.arange(0, paths, size, dtype=np.int32)
    found = lax.map(lambda first: function(*(_cut(x, first, size, axis=2) for x in panels)), firsts)
    return jnp.moveaxis(found, 0, 2).reshape(*found.shape[1:3], paths)


def _at_once(left: Panel, right: Panel) -> Table:
    rows, reach = len(left), len(right) - len(left) + 1
    ahead = rows_of(right, np.add.outer(range(rows), range(reach))) if reach > 1 else right
    return (left[:, :, None] * ahead.reshape(rows, 1, -1, right.shape[-1])).sum(0)


def _in_turn(left: Panel, right: Panel, parts: list[tuple[slice, slice]]) -> list[Table]:
    """Some parts of the table. XLA would store all the products before it added any."""
    (turns, first), paths = divmod(len(left), _ROWS_AT_ONCE), left.shape[-1]
    reach, width = len(right) - len(left) + 1, right.shape[1]
    flat = right.reshape(-1, paths)

    def added(start: Array | int, rows: int, totals: list[Table]) -> list[Table]:
        a, b = _cut(left, start, rows), _cut(flat, start * width, (rows + reach - 1) * width)
        pairs = [(a[k], b[k * width : (k + reach) * width]) for k in range(rows)]
        terms = ([x[i, None] * y[None, j] for x, y in pairs] for i, j in parts)
        return [total + reduce(jnp.add, some) for total, some in zip(totals, terms, strict=True)]

    zeros = np.zeros((left.shape[1], reach * width, paths), left.dtype)
    totals = [jnp.zeros_like(zeros[part]) for part in parts]
    totals = added(0, first, totals) if first else totals
    if not turns:
        return totals
    return lax.fori_loop(
        np.int32(0),
        np.int32(turns),
        lambda turn, totals: added(first + turn * _ROWS_AT_ONCE, _ROWS_AT_ONCE, totals),
        totals,
    )


def _by_device(in_turn: Callable[..., Table], products: int, *panels: Panel) -> Table:
    on_cpu = partial(_in_groups, in_turn) if products >= _WIDE else in_turn
    return lax.platform_dependent(*panels, cpu=on_cpu, default=lambda *x: _at_once(x[0], x[-1]))


def summed(left: Panel, right: Panel) -> Table:
    """The sum over t of left[t] times right[t].

    If `right` is longer, the table goes on with right[t + 1], right[t + 2] and so on.
    """

    def in_turn(left: Panel, right: Panel) -> Table:
        return _in_turn(left, right, [(slice(None), slice(None))])[0]

    products = left.shape[1] * right.shape[1] * (len(right) - len(left) + 1)
    return _by_device(in_turn, products, left, right)


def _symmetric(x: Panel) -> Table:
    """`summed(x, x)`, of which only the upper half may be read."""
    width = x.shape[1]
    edges = np.linspace(0, width, min(max(round(width / _STRIP), 1), 4) + 1).astype(int).tolist()

    def in_turn(x: Panel) -> Table:
        strips = _in_turn(x, x, [(slice(a, b), slice(a, None)) for a, b in pairwise(edges)])
        return jnp.vstack([jnp.pad(s, ((0, 0), (width - s.shape[1], 0), (0, 0))) for s in strips])

    return _by_device(in_turn, width**2, x)


def _lagged(series: Panel, rows: int) -> Float[Array, "start left lag*right path"]:
    """The sums of `rows` products series[t] series[t + lag], from each start that has room.

    All the sums of one lag share their middle. Nothing is subtracted, and so nothing cancels.
    """
    longest, (width, paths) = len(series) - rows, series.shape[1:]
    flat = jnp.pad(series, ((0, longest), (0, 0), (0, 0))).reshape(-1, paths)
    starts = np.arange(longest + 1)[:, None, None, None]

    def products(t: Array) -> Table:
        return _cut(flat, t * width, width)[:, None] * _cut(flat, t * width, (longest + 1) * width)

    def with_an_end(t: Array, totals: Array) -> Array:
        return totals + jnp.where(t >= starts, products(t), products(t + rows))

    middle = summed(series[longest:rows], series[longest:])
    totals = jnp.broadcast_to(middle, (longest + 1, *middle.shape))
    return lax.fori_loop(np.int32(0), np.int32(longest), with_an_end, totals)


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

    def add_lags(self, others: Columns, lags: _Lags) -> None:
        width, numbered = lags.series.shape[1], [*enumerate(others.windows)]
        ahead = [(b, start * width + column) for b, (start, column) in lags.places.items()]
        entries = {(a, b): (i, j) for i, a in numbered for b, j in ahead}
        self.add(summed(others.joined(), lags.series), entries)

    def table(self, left: Columns, right: Columns) -> Table:
        places = np.array([[self.places[a, b] for b in right.windows] for a in left.windows])
        return rows_of(jnp.concatenate(self._tables), places)


def _without(matrix: Columns, lags: _Lags | None) -> Columns:
    rest = [w for w in dict.fromkeys(matrix.windows) if not (lags and w in lags.places)]
    return matrix._replace(windows=rest)


def _gram(matrix: Columns) -> Table:
    lags, sums = _lags(matrix), _Sums()
    rest = _without(matrix, lags)
    if numbered := [*enumerate(rest.windows)]:
        upper = {(a, b): (i, j) for i, a in numbered for j, b in numbered[i:]}
        sums.add(_symmetric(rest.joined()), upper)
    if lags and numbered:
        sums.add_lags(rest, lags)
    if lags:
        width, places = lags.series.shape[1], lags.places.items()
        entries = {
            (a, b): (start, i, (later - start) * width + j)
            for a, (start, i) in places
            for b, (later, j) in places
            if start <= later
        }
        sums.add(_lagged(lags.series, matrix.rows), entries)
    return sums.table(matrix, matrix)


def crossed(left: Columns, right: Columns) -> Table:
    """The sum of products of each column of one matrix with each of another."""
    if left.windows == right.windows:
        return _gram(left)
    if len(left.windows) > len(right.windows):
        return crossed(right, left).swapaxes(0, 1)
    if not (lags := _lags(right)):
        return summed(left.joined(), right.joined())
    rest, sums = _without(right, lags), _Sums()
    if rest.windows:
        pairs = {
            (a, b): (i, j) for i, a in enumerate(left.windows) for j, b in enumerate(rest.windows)
        }
        sums.add(summed(left.joined(), rest.joined()), pairs)
    sums.add_lags(left, lags)
    return sums.table(left, right)
