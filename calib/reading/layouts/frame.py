"""A table: its rows of data, and the names and kinds of its columns."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import product

from calib.arguments import checks, wording
from calib.errors import CalibError
from calib.reading import RowInts, lists, notation
from calib.reading.formats.rows import Rows
from calib.reading.formats.sheet import kind
from calib.reading.times import words


@dataclass(frozen=True)
class Frame:
    """The data rows, and for each column its name and what it mostly holds."""

    names: list[str] | None
    kinds: list[str]
    rows: Rows
    headers: list[list[str]] = field(default_factory=list)
    """Every row that may name the columns."""
    notes: tuple[str, ...] = ()
    _columns: dict[int, list[str]] = field(default_factory=dict, init=False)
    """The columns that have been asked for so far."""

    def cells(self, column: int) -> list[str]:
        if column not in self._columns:
            self._columns[column] = self.rows.column(column)
        return self._columns[column]

    def labels(self, column: int) -> list[str]:
        """The cells, with the names of those numbers that have names."""
        return [getattr(cell, "label", cell) for cell in self.cells(column)]

    def holding(self, held: str) -> list[int]:
        return [column for column, found in enumerate(self.kinds) if found == held]

    def take(self, kept: RowInts | list[int]) -> "Frame":
        return replace(self, rows=self.rows[kept])

    def noting(self, *notes: str) -> "Frame":
        return replace(self, notes=self.notes + notes)

    def name(self, column: int, asked: str | None = None) -> str:
        """A column's name; of several, the one by which it was `asked` for."""
        own = self.names[column] if self.names and self.names[column] else f"column {column + 1}"
        aliases = {alias.casefold(): alias for alias in reversed(self.aliases(column))}
        return own if not asked or asked.isdecimal() else aliases.get(asked.casefold(), own)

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
        names = {c: self.name(c) for c in columns}
        names |= {c: " ".join(self.aliases(c)[:2]) for c in columns if uses[names[c]] > 1}
        return wording.listed([f"{n} ({c + 1})" if self.names else n for c, n in names.items()])

    def _matches(self, name: str) -> list[int]:
        """The closest matches: the letter case counts, and then the header row, only in a tie."""
        rows = [self.names] if self.names else []
        # A number that is not a column's very name is its position, whatever the metadata say.
        is_position = name.isdecimal() and 1 <= int(name) <= len(self.kinds)
        rows += [] if is_position else self.headers
        spelt: list[Callable[[str], str]] = [
            str,
            str.casefold,
            lambda cell: code_of(cell).casefold(),
        ]
        for group, spell in product((rows[:1], rows), spelt):
            wanted = name if spell is str else name.casefold()
            if found := {c for row in group for c, cell in enumerate(row) if spell(cell) == wanted}:
                # A column of flags often has the name of its values.
                return sorted({c for c in found if self.kinds[c] == "number"} or found)
        return [int(name) - 1] if is_position else []

    def find(self, name: str) -> int:
        """A column, by a name in any header row or by its number from 1."""
        name, every = name.strip(), list(range(len(self.kinds)))
        matches = self._matches(name)
        if len(matches) > 1:
            raise CalibError(f"Several columns match: {self.listed(matches)}. Give its number.")
        if matches:
            return matches[0]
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
    counts["text"] -= headed
    commonest = max(("number", "date", "text"), key=lambda held: counts[held])
    return commonest if counts.total() > 0 else "missing"


def framed(names: list[str] | None, width: int, rows: Rows, headed: bool = False) -> Frame:
    """The frame of rows that are all data, apart from one header if they are `headed`."""
    return Frame(names, [mostly(rows.column(column), headed) for column in range(width)], rows)


def of_columns(columns: list[tuple[str, list[str]]]) -> Frame:
    """The frame of named columns."""
    names, cells = [name for name, _ in columns], [cells for _, cells in columns]
    rows = Rows.of_columns(range(1, len(cells[0]) + 1 if cells else 1), cells)
    return framed(names if any(names) else None, len(names), rows)


def refuse_unsaved(rows: Rows) -> None:
    """Refuse formulas that were never calculated."""
    for number, cells in rows:
        if notation.UNSAVED in cells:
            raise CalibError(
                f"Row {number} has a formula without a saved result. Open the workbook in a "
                "spreadsheet program and save it, which calculates the formulas."
            )
