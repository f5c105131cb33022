"""Numbered rows of text cells, stored so that millions of them fit in memory."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, overload

import numpy as np

from calib.reading import RowInts, RowMask
from calib.reading.lists import sample

Row = tuple[int, list[str]]
"""A row's number in the file, and its cells."""
_BATCH = 4096


def cell_at(row: Row, column: int) -> str:
    return row[1][column] if column < len(row[1]) else ""


@dataclass(frozen=True, eq=False)
class Rows(Sequence[Row]):
    """A list for each row would take 300 bytes, so a `Row` is made only when it is asked for."""

    numbers: RowInts
    widths: RowInts
    _starts: RowInts
    _cells: np.ndarray
    """The cells of one row after another, and then an empty one. Selections of rows share them."""

    @classmethod
    def of_cells(cls, numbers: Any, widths: Any, cells: Iterable[str]) -> "Rows":
        """The rows that take so many cells each, one after another."""
        numbers, widths = np.asarray(numbers, np.int32), np.asarray(widths, np.int32)
        stored = np.fromiter(chain(cells, [""]), object, int(widths.sum()) + 1)
        return cls(numbers, widths, np.cumsum(widths, dtype=np.int32) - widths, stored)

    @classmethod
    def of_columns(cls, numbers: Any, columns: Sequence[Iterable[str]]) -> "Rows":
        widths = np.broadcast_to(np.int32(len(columns)), len(numbers))
        cells = columns[0] if len(columns) == 1 else chain.from_iterable(zip(*columns, strict=True))
        return cls.of_cells(numbers, widths, cells)

    @classmethod
    def of(cls, rows: Iterable[Row]) -> "Rows":
        numbers, widths, every = array("i"), array("i"), list[str]()
        for number, cells in rows:
            numbers.append(number)
            widths.append(len(cells))
            every += cells
        return cls.of_cells(numbers, widths, every)

    def __len__(self) -> int:
        return len(self.numbers)

    @overload
    def __getitem__(self, kept: int) -> Row: ...

    @overload
    def __getitem__(self, kept: slice | list[int] | RowInts | RowMask) -> "Rows": ...

    def __getitem__(self, kept: Any) -> "Row | Rows":
        numbers, widths, starts = self.numbers[kept], self.widths[kept], self._starts[kept]
        if isinstance(numbers, np.ndarray):
            return Rows(numbers, widths, starts, self._cells)
        return int(numbers), self._cells[starts : starts + widths].tolist()

    def __iter__(self) -> Iterator[Row]:
        for first in range(0, len(self), _BATCH):
            some = self[first : first + _BATCH]
            parts = some.numbers, some._starts, some._starts + some.widths
            for number, start, stop in zip(*(part.tolist() for part in parts), strict=True):
                yield number, self._cells[start:stop].tolist()

    def column(self, column: int) -> list[str]:
        """A cell of each row, which is empty if the row is too short."""
        return self._cells[np.where(column < self.widths, self._starts + column, -1)].tolist()

    def last_cells(self) -> list[str]:
        return self._cells[self._starts + self.widths - 1].tolist()

    def sample(self) -> "Rows":
        return self[sample(range(len(self)))]

    def commonest_width(self) -> int:
        """Of widths that are equally common, the one that comes first."""
        return int(self.widths[np.bincount(self.widths)[self.widths].argmax()])
