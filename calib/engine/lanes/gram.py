"""The cross-products of two matrices, with each sum that repeats computed once."""

from collections import Counter
from collections.abc import Mapping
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


class _Sums:
    """Tables of sums, and the place of each pair of windows among them."""

    def __init__(self) -> None:
        self._tables: list[Float[Array, "sum path"]] = []
        self.places: dict[tuple[Window, Window], int] = {}

    def add(self, table: Array, entries: Mapping[tuple[Window, Window], tuple[int, ...]]) -> None:
        numbers = np.arange(table[..., 0].size).reshape(table.shape[:-1])
        numbers += sum(map(len, self._tables))
        for (a, b), index in entries.items():
            self.places[a, b] = self.places[b, a] = numbers[index]
        self._tables.append(table.reshape(-1, table.shape[-1]))

    def add_pairs(self, left: Columns, right: Columns) -> None:
        is_square, block = left.windows == right.windows, _block(left)
        pairs = product(enumerate(left.windows), enumerate(right.windows))
        entries = {(a, b): (i, 0, j) for (i, a), (j, b) in pairs if i >= j or not is_square}
        self.add(summed(block, block if is_square else _block(right)), entries)

    def add_lags(self, others: Columns, lags: _Lags) -> None:
        pairs = product(enumerate(others.windows), lags.places.items())
        entries = {(a, b): (i, *place) for (i, a), (b, place) in pairs}
        self.add(summed(_block(others), lags.series), entries)

    def add_lags_with_lags(self, lags: _Lags, rows: int) -> None:
        pairs = product(lags.places.items(), repeat=2)
        entries = {(a, b): (s, i, t - s, j) for (a, (s, i)), (b, (t, j)) in pairs if s <= t}
        self.add(lagged(lags.series, rows), entries)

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
