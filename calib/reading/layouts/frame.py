"""A table: its rows of data, and the names and kinds of its columns."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import itemgetter

import numpy as np

from calib.errors import CalibError
from calib.reading import RowInts, lists, notation
from calib.reading.formats.sheet import Row, cell_at, kind
from calib.reading.times import words
from calib.spec import checks


@dataclass(frozen=True)
class Frame:
    """The data rows, and for each column its name and what it mostly holds."""

    names: list[str] | None
    kinds: list[str]
    rows: list[Row]
    headers: list[list[str]] = field(default_factory=list)
    """Every row that may name the columns."""
    notes: tuple[str, ...] = ()
    _columns: dict[int, list[str]] = field(default_factory=dict, init=False)
    """The columns that have been asked for so far."""

    def cells(self, column: int) -> list[str]:
        if column not in self._columns:
            try:
                self._columns[column] = [cells[column] for _, cells in self.rows]
            except IndexError:  # some rows are short
                self._columns[column] = [cell_at(row, column) for row in self.rows]
        return self._columns[column]

    def labels(self, column: int) -> list[str]:
        """The cells, with the names of those numbers that have names."""
        return [getattr(cell, "label", cell) for cell in self.cells(column)]

    @cached_property
    def row_numbers(self) -> RowInts:
        return np.fromiter(map(itemgetter(0), self.rows), int, len(self.rows))

    def holding(self, held: str) -> list[int]:
        return [column for column, found in enumerate(self.kinds) if found == held]

    def may_be_spoilt(self, column: int) -> bool:
        """Whether a column is named but empty, or has numbers among its text."""
        if self.kinds[column] == "missing":
            return bool(self.aliases(column))
        return any(map(notation.is_number, self.cells(column)))

    def take(self, kept: RowInts | list[int]) -> "Frame":
        return replace(self, rows=[self.rows[row] for row in kept])

    def noting(self, *notes: str) -> "Frame":
        return replace(self, notes=self.notes + notes)

    def name(self, column: int, asked: str | None = None) -> str:
        """A column's name; of several, the one by which it was `asked` for."""
        for alias in self.aliases(column) if asked and not asked.isdecimal() else []:
            if asked and alias.casefold() == asked.strip().casefold():
                return alias
        return self.names[column] if self.names and self.names[column] else f"column {column + 1}"

    def aliases(self, column: int) -> list[str]:
        """All that the header rows say of a column, its name first."""
        rows = [self.names, *self.headers] if self.names else self.headers
        return list(dict.fromkeys(row[column] for row in rows if row[column]))

    def role(self, column: int) -> str | None:
        """The part of a time that a column is named as, if any."""
        aliases = self.aliases(column)
        # Under a value's name, "month" or "m" is its frequency or its unit.
        return next(filter(None, map(words.role, aliases if column == 0 else aliases[:1])), None)

    def listed(self, columns: list[int]) -> str:
        """Columns by name and number, for a message."""
        uses = Counter(self.names or [])
        shown = []
        for column in columns:
            name = self.name(column)
            if uses[name] > 1:
                name = " ".join(self.aliases(column)[:2])
            shown.append(f"{name} ({column + 1})" if self.names else name)
        return lists.listed(shown)

    def _matches(self, name: str) -> list[int]:
        """The closest matches: the letter case counts, and then the header row, only in a tie."""
        rows = [self.names] if self.names else []
        # A number that is not a column's very name is its position, whatever the metadata say.
        if not (name.isdecimal() and 1 <= int(name) <= len(self.kinds)):
            rows += self.headers
        tests = [
            lambda cell: cell == name,
            lambda cell: cell.casefold() == name.casefold(),
            lambda cell: code_of(cell).casefold() == name.casefold(),
        ]
        for group in rows[:1], rows:
            for test in tests:
                if found := {c for row in group for c, cell in enumerate(row) if test(cell)}:
                    return sorted(found)
        return []

    def find(self, name: str) -> int:
        """A column, by a name in any header row or by its number from 1."""
        name, every = name.strip(), list(range(len(self.kinds)))
        matches = self._matches(name)
        if len(matches) > 1:
            # A column of flags often has the name of its values.
            matches = [c for c in matches if self.kinds[c] == "number"] or matches
        if len(matches) > 1:
            raise CalibError(f"Several columns match: {self.listed(matches)}. Give its number.")
        if matches:
            return matches[0]
        if name.isdecimal() and 1 <= int(name) <= len(every):
            return int(name) - 1
        known = [alias.casefold() for column in every for alias in self.aliases(column)]
        raise CalibError(
            f"It has no column {name!r}. Its columns, numbered from 1, are: {self.listed(every)}."
            + checks.nearest(name.casefold(), known)
        )


def code_of(cell: str) -> str:
    """The code of a cell that has its label too, as in "DE: Germany"."""
    return cell.partition(":")[0].strip()


def mostly(cells: list[str], headed: bool = False) -> str:
    """The commonest kind of the cells that are not missing, among which may be a header."""
    filled = [cell for cell in lists.sample(cells) if not notation.is_missing(cell)]
    if len(filled) < 10:
        filled = lists.sample([cell for cell in cells if cell and not notation.is_missing(cell)])
    counts = Counter(map(kind, filled))
    if headed:
        counts["text"] -= 1
    if counts.total() <= 0:
        return "missing"
    return max(("number", "date", "text"), key=lambda held: counts[held])


def framed(names: list[str] | None, width: int, rows: list[Row]) -> Frame:
    """The frame of rows that are all data."""
    frame = Frame(names, [], rows)
    return replace(frame, kinds=[mostly(frame.cells(column)) for column in range(width)])


def of_columns(columns: list[tuple[str, list[str]]]) -> Frame:
    """The frame of named columns."""
    names, rows = [name for name, _ in columns], zip(*(cells for _, cells in columns), strict=True)
    return framed(names if any(names) else None, len(names), list(enumerate(map(list, rows), 1)))


def refuse_unsaved(rows: list[Row]) -> None:
    """Refuse formulas that were never calculated."""
    for number, cells in rows:
        if notation.UNSAVED in cells:
            raise CalibError(
                f"Row {number} has a formula without a saved result. Open the workbook in a "
                "spreadsheet program and save it, which calculates the formulas."
            )
