"""The cross-products of two matrices, with each sum that repeats computed once."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from calib.engine.lanes.long_sums import Block, lagged, summed
from calib.engine.lanes.windows import Columns, Window
from calib.engine.layouts import rows_of
from calib.maths.arrays import Float

Table = Float[Array, "left right path"]
Entries = Mapping[tuple[Window, Window], tuple[int, ...]]
"""Where a table holds the sum of each pair of windows."""
_MOST_BLOCKS = 4
"""A matrix of more is joined, so that the time to compile stays short."""


def _block(matrix: Columns) -> Block:
    if len(matrix.blocks()) > 1:
        return Block.of(matrix.joined())
    (source, start, column), width = matrix.windows[0], len(matrix.windows)
    return Block(
        matrix.sources[source], range(start, start + matrix.rows), range(column, column + width)
    )


class _Lags(NamedTuple):
    """The windows of a matrix that are lags of the same series."""

    series: Block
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
    series = Block(
        matrix.sources[source], range(first, max(starts) + matrix.rows), range(left, left + width)
    )
    return _Lags(series, {w: (w.start - first, w.column - left) for w in own})


def _pieces(matrix: Columns, lags: _Lags | None) -> list[Columns]:
    """The distinct columns that are not among the lags."""
    rest = matrix._replace(windows=sorted({*matrix.windows} - {*(lags.places if lags else ())}))
    return blocks if len(blocks := rest.blocks()) <= _MOST_BLOCKS else [rest]


class KnownSums:
    """The sums of products that have been computed, for windows of one length and one type."""

    def __init__(self) -> None:
        self._tables: list[Float[Array, "sum path"]] = []
        self._places: dict[tuple[Window, Window], tuple[int, int]] = {}
        """The table of each pair, and its row there."""

    def _add(self, entries: Entries, compute: Callable[[], Array]) -> None:
        if entries.keys() <= self._places.keys():
            return
        table = compute()
        rows = np.arange(math.prod(table.shape[:-1])).reshape(table.shape[:-1])
        for (a, b), index in entries.items():
            self._places[a, b] = self._places[b, a] = len(self._tables), rows[index]
        self._tables.append(table.reshape(-1, table.shape[-1]))

    def _add_pairs(self, left: Columns, right: Columns) -> None:
        is_square, block = left.windows == right.windows, _block(left)
        pairs = product(enumerate(left.windows), enumerate(right.windows))
        entries = {(a, b): (i, 0, j) for (i, a), (j, b) in pairs if i >= j or not is_square}
        self._add(entries, lambda: summed(block, block if is_square else _block(right)))

    def _add_lags(self, others: Columns, lags: _Lags) -> None:
        pairs = product(enumerate(others.windows), lags.places.items())
        entries = {(a, b): (i, *place) for (i, a), (b, place) in pairs}
        self._add(entries, lambda: summed(_block(others), lags.series))

    def _add_lags_with_lags(self, lags: _Lags, rows: int) -> None:
        pairs = product(lags.places.items(), repeat=2)
        entries = {(a, b): (s, i, t - s, j) for (a, (s, i)), (b, (t, j)) in pairs if s <= t}
        self._add(entries, lambda: lagged(lags.series, rows))

    def _table(self, left: Columns, right: Columns) -> Table:
        places = np.array([[self._places[a, b] for b in right.windows] for a in left.windows])
        numbers, rows = np.moveaxis(places, -1, 0)
        used = [self._tables[number] for number in np.unique(numbers)]
        firsts = np.cumsum([0, *map(len, used)])[np.searchsorted(np.unique(numbers), numbers)]
        return rows_of(jnp.concatenate(used), firsts + rows)

    def crossed(self, left: Columns, right: Columns) -> Table:
        """The sum of products of each column of one matrix with each of another."""
        if len(left.windows) > len(right.windows):
            return self.crossed(right, left).swapaxes(0, 1)
        lags, is_square = _lags(right), left.windows == right.windows
        rest = _pieces(right, lags)
        others = rest if is_square else _pieces(left, None)
        for pair in combinations_with_replacement(rest, 2) if is_square else product(others, rest):
            self._add_pairs(*pair)
        if lags:
            for piece in others:
                self._add_lags(piece, lags)
            if is_square:
                self._add_lags_with_lags(lags, right.rows)
        return self._table(left, right)
