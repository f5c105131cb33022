"""Where the tables are in a sheet: below titles and headers, and above footers and one another."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import dropwhile, pairwise

import numpy as np

from calib.arguments.wording import counted
from calib.errors import CalibError
from calib.reading import notation
from calib.reading.formats.rows import Row, Rows, cell_at
from calib.reading.formats.sheet import Sheet, kind
from calib.reading.layouts.frame import Frame, framed, refuse_unsaved
from calib.reading.layouts.headers import find_headers
from calib.reading.lists import sample
from calib.reading.times import dates, spellings

_SURELY_DATA = re.compile(r"-?\d[-\d.,]*")
_NUMBER_STARTS = frozenset("-0123456789")
_SCREENED_COLUMNS = 8
_FEWEST_COUNTED = 5
"""So many cells that count up by one are no accident."""
FULL_TABLE = 14
"""A table with fewer rows, above a longer one, is taken for a summary."""
_MOST_TABLES = 12
"""How many tables of a sheet are searched for a selection."""


@dataclass(frozen=True)
class Pattern:
    """What the rows of a table look like."""

    kinds: list[str]
    lead: int
    """The first column of dates or numbers."""
    is_dated: bool
    """Whether the lead's cells could be times."""

    @property
    def is_labelled(self) -> bool:
        """Whether the lead may be a time, with values after it."""
        return "number" in self.kinds[self.lead + 1 :]

    @property
    def first_value(self) -> int:
        """The first column of numbers after the lead, if the rows are labelled."""
        return self.kinds.index("number", self.lead + 1)

    def fits(self, row: Row) -> bool:
        """Judged by the lead, so that a row with a bad value is not taken for a header."""
        cell = cell_at(row, self.lead)
        found = kind(cell)
        if found == "text" or len(row[1]) < min(len(self.kinds), 2):
            return found == "date" and self.kinds[self.lead] == "date"
        if found == "date" and self.kinds[self.lead] == "number":
            # A date over the values too says when they were published, or the like.
            return self.is_labelled and kind(cell_at(row, self.first_value)) != "date"
        if self.is_dated and self.is_labelled and len(cell) < 3 and cell.isdecimal():
            return kind(cell_at(row, self.lead + 1)) != "text"  # or else it numbers a footnote
        if found != "missing":
            return True
        rest = [kind(other) for other in row[1][self.lead + 1 :]]
        return "number" in rest or ("text" not in rest and (cell != "" or not rest))


def _pattern(rows: Rows) -> Pattern:
    some = rows.sample()
    width = some.commonest_width()
    is_sparse = any(notation.is_missing(cell) for _, cells in some for cell in cells)
    judged = rows if is_sparse else some
    frame = framed(None, width, judged[judged.widths == width], headed=True)
    lead = min(frame.holding("number") + frame.holding("date"), default=0)
    dated = list(map(spellings.is_time, sample(frame.cells(lead))))
    return Pattern(frame.kinds, lead, 2 * sum(dated) > len(dated))


def _is_wordy(cells: list[str]) -> bool:
    """Whether a row has text, and neither numbers nor dates."""
    kinds = set(map(kind, cells))
    return "text" in kinds and not kinds & {"number", "date"}


def _wordy_rows(rows: Rows) -> list[int]:
    if (rows.sample().widths == 1).all():
        return []  # in one column, only a blank row can set words apart from a bad value
    # Most rows end in a cell that begins like a number, which is the quickest thing to see.
    others = np.flatnonzero([cell[:1] not in _NUMBER_STARTS for cell in rows.last_cells()])
    for column in range(min(rows.sample().commonest_width(), _SCREENED_COLUMNS)):
        others = others[[not _SURELY_DATA.fullmatch(cell) for cell in rows[others].column(column)]]
    pairs = zip(others, rows[others], strict=True)
    doubtful = (pair for pair in pairs if not any(map(_SURELY_DATA.fullmatch, pair[1][1])))
    return [int(index) for index, (_, cells) in doubtful if _is_wordy(cells)]


def _first_pattern(rows: Rows, wordy: list[int]) -> Pattern:
    """The pattern of the first long run of data, which a longer table below must not outvote."""
    runs = ((a, b) for a, b in pairwise([-1, *wordy, len(rows)]) if b - a > FULL_TABLE)
    above, stop = next(runs, (0, len(rows)))
    if len(rows) - stop > (stop - above - 1) / 4:
        pattern = _pattern(rows[max(above, 0) : stop])
        if pattern.is_labelled:
            return pattern
    return _pattern(rows)


def _carries_on(before: Rows, after: Row, pattern: Pattern) -> bool | None:
    """Whether a row goes on in time from the rows before it; None if the lead is no time."""
    if not pattern.is_labelled:
        return None
    labels = [cell_at(row, pattern.lead) for row in [*filter(pattern.fits, before), after]]
    times = dates.read(labels)
    if times is None or not times.known.all():
        moments = notation.loose_numbers(labels)
        if len(labels) < 3 or (np.diff(moments[:-1]) != 1).any():
            return None
    elif times.spans[-1] not in times.spans[:-1]:
        return False
    else:
        moments = times.moments[times.spans == times.spans[-1]]
    *earlier, step = np.sign(np.diff(moments)).tolist()
    return None if 1 in earlier and -1 in earlier else step == 0 or -step not in earlier


def _extent(rows: Rows, first: int, wordy: list[int], pattern: Pattern) -> tuple[int, set[int]]:
    """Where the table that begins at `first` stops, and its rows that only repeat the header."""
    after_blanks = set((np.flatnonzero(np.diff(rows.numbers) > 1) + 1).tolist())
    headers = [cells for _, cells in rows[:first] if len(cells) > 1]
    repeats: set[int] = set()
    resumed = first
    for index in sorted({*wordy, *after_blanks}):
        if index <= resumed or pattern.fits(rows[index]):
            continue
        resumed = next((i for i in range(index, len(rows)) if pattern.fits(rows[i])), len(rows))
        if resumed == len(rows):
            break
        between = [cells for _, cells in rows[index:resumed]]
        carries_on = _carries_on(rows[max(first, index - 12) : index], rows[resumed], pattern)
        if carries_on and any(cells in headers for cells in between):
            repeats.update(range(index, resumed))
        elif _begins_a_table(between, index in after_blanks, carries_on, headers):
            return index, repeats
    return len(rows), repeats


def _begins_a_table(
    between: list[list[str]], after_blank: bool, carries_on: bool | None, headers: list[list[str]]
) -> bool:
    """Whether rows that interrupt the data head another table. If not, they are left to fail."""
    if carries_on is False:
        return True
    wordy = [cells for cells in between if _is_wordy(cells)]
    has_header = any(len(cells) - cells.count("") > 1 for cells in wordy)
    if carries_on:
        same_lead = any(between[-1][0] == header[0] for header in headers)
        return has_header and (len(between) > 1 or same_lead)
    return (has_header and (after_blank or len(between) > 1)) or (after_blank and len(wordy) > 1)


def counts(cells: list[str]) -> bool:
    """Whether cells are whole numbers that go up by one."""
    if len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    return list(map(int, cells)) == list(range(int(cells[0]), int(cells[0]) + len(cells)))


def only_counts(cells: list[str]) -> bool:
    """Whether a row only numbers the columns, after any names, and so is a header."""
    numbers = [cell for cell in dropwhile(lambda name: not name.isdecimal(), cells) if cell]
    return len(numbers) >= _FEWEST_COUNTED and counts(numbers)


def _first_row(rows: Rows, pattern: Pattern) -> int:
    """The first row of data; past the last if there is none."""
    width = len(pattern.kinds)
    first, cells = next(((i, r[1]) for i, r in enumerate(rows) if pattern.fits(r)), (len(rows), []))
    # pandas heads an unnamed index with nothing, and unnamed columns with 0, 1, ...
    numbered = width > 1 and cells == ["", *map(str, range(width - 1))]
    months = width > 12 and cells[:13] == ["", *map(str, range(1, 13))]
    # Climate grids begin with their first and last year.
    years = width > 12 and len(cells) == 2 and all(map(spellings.is_time, cells))
    counting = only_counts(cells) and kind(cells[0]) in ("text", "missing")
    counting = counting and not any(only_counts(below) for _, below in rows[first + 1 : first + 2])
    return first + 1 if numbered or counting or months or years else first


def _with_lowered_labels(rows: Rows, wordy: list[int], pattern: Pattern) -> Rows | None:
    """A group's label on a row of its own moves into the blank cell below; None if none does."""
    moved: dict[int, Row | None] = {}
    for index in wordy:
        column, *more = (column for column, cell in enumerate(rows[index][1]) if cell)
        number, below = rows[min(index + 1, len(rows) - 1)]
        is_label = not more and column < pattern.lead and pattern.fits((number, below))
        if is_label and below[column : column + 1] == [""]:
            moved[index] = None
            moved[index + 1] = number, [*rows[index][1][: column + 1], *below[column + 1 :]]
    lowered = (moved.get(index, row) for index, row in enumerate(rows))
    return Rows.of(filter(None, lowered)) if moved else None


def _table(sheet: Sheet, rows: Rows) -> tuple[Frame, Rows]:
    """The first table in these rows, and the rows from the next one on."""
    wordy = _wordy_rows(rows)
    pattern = _first_pattern(rows, wordy)
    if lowered := _with_lowered_labels(rows, wordy, pattern):
        return _table(sheet, lowered)
    first = _first_row(rows, pattern)
    stop, repeats = _extent(rows, first, wordy, pattern)
    last = stop
    # Below the last column of numbers, text could as well be a bad value, and is left to fail.
    while pattern.is_labelled and last > first and not pattern.fits(rows[last - 1]):
        last -= 1
    if last <= first or "number" not in pattern.kinds:
        refuse_unsaved(rows)
        raise CalibError(
            "It has too few observations, or no column of numbers. Check the file; "
            "--delimiter names what separates its columns."
        )
    data = (
        rows[np.setdiff1d(np.arange(first, last), list(repeats))] if repeats else rows[first:last]
    )
    repeated = [rows[index][0] for index in sorted(repeats)[:1]]
    notes = [f"Passed over the header where it repeats, first in row {n}." for n in repeated]
    if stop < len(rows):
        notes.append(f"Left out a second table, and all else from row {rows[last][0]} on.")
    elif last < len(rows):
        notes.append(f"Ignored the text from row {rows[last][0]} on, below the data.")
    frame = Frame(None, pattern.kinds, data, notes=tuple(notes))
    return find_headers(sheet, rows[:first], frame), rows[stop:]


def tables(sheet: Sheet) -> Iterator[Frame]:
    """The first tables of a sheet, from the top."""
    if sheet.has_header:
        frame = framed(sheet.rows[0][1], len(sheet.rows[0][1]), sheet.rows[1:])
        if "number" not in frame.kinds:
            raise CalibError("It has no column of numbers. Give a file with a series in it.")
        yield frame
        return
    frame, rest = _table(sheet, sheet.rows)
    with suppress(CalibError):  # the rest may be no table after all
        for above in range(1, _MOST_TABLES):
            if not rest:
                break
            if not len(frame.rows) < FULL_TABLE < len(rest) - len(frame.rows):  # or a summary
                yield frame
            frame, rest = _table(sheet, rest)
            where = f"from row {frame.rows[0][0]} on, below {counted(above, 'table')}"
            frame = frame.noting(f"Read the table {where}.")
    yield frame


def check_widths(rows: Rows, width: int, delimiter: str | None) -> None:
    for number, cells in rows[rows.widths != width]:
        # Between spaces, nothing shows which cell of a short row is the absent one.
        if any(cells[width:]) or (delimiter == " " and 1 < len(cells) < width):
            raise CalibError(
                f"Row {number} has {len(cells)} cells where the others have {width}. Correct it; "
                "a number that contains the delimiter must be in quotes."
            )
