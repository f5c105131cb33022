"""Tables whose time runs across the columns, with one series in each row."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calib.errors import CalibError
from calib.reading import lists, notation
from calib.reading.formats.rows import Row, Rows, cell_at
from calib.reading.formats.sheet import Sheet, kind
from calib.reading.layouts import axis, blocks, panels, parts, selection
from calib.reading.layouts.frame import Frame, framed, refuse_unsaved
from calib.reading.layouts.headers import is_metadata
from calib.reading.layouts.selection import Selection
from calib.reading.layouts.turning import chosen_rows, long_frame, turned
from calib.reading.times import Span, dates, spacing, spellings, words

_DEEPEST_HEADER = 60
_NEAR = 25
"""Values that look like years differ by less than this from one row to the next."""
_MANY = 5
"""So many times in a row are no accident."""
_PREFIXED = re.compile(r"^[^\W\d]+[. ]?(\d{4}(\D\d\d?){0,2})$")
"""A time with a name before it, as R and Stata head columns: X1990, gdp_1990q1."""
_LAST_BEFORE_YEARS = re.compile(r"[^\W\d]+[. ]?999")
"""Columns that are headed V999, V1000, V1001 are only numbered."""


class TimeHeader(NamedTuple):
    """The row of times."""

    position: int
    cells: list[str]
    columns: list[int]
    """The columns that have a time."""


def _lettered(cells: list[str], role: str | None) -> list[str]:
    """Numbers that are named as months or quarters become M1 or Q1, and so on."""
    if role not in ("month", "quarter"):
        return cells
    return [role[0].upper() + cell if re.fullmatch(r"\d\d?", cell) else cell for cell in cells]


def _header_cells(rows: Rows, index: int) -> list[str]:
    """A row's cells; those that are months or quarters get their years from the row above."""
    cells = [c if spellings.is_time(c) else _PREFIXED.sub(r"\1", c) for c in rows[index][1]]
    cells = _lettered(cells, words.role(cells[0]))
    if index == 0 or sum(spellings.period(cell) is not None for cell in cells[:40]) < 4:
        return cells
    above = rows[index - 1]
    years = lists.filled_down([cell_at(above, column) for column in range(len(cells))])
    return [
        f"{year} {cell}" if spellings.period(cell) and spellings.is_time(year) else cell
        for year, cell in zip(years, cells, strict=True)
    ]


def _is_like_the_rows(cells: list[str], columns: list[int], below: Rows) -> bool:
    """Whether the rows below have dates too, or numbers as near to these as the next values."""
    pairs = [(cells[c], cell_at(row, c)) for row in below for c in lists.sample(columns)]
    above, under = (notation.loose_numbers([pair[side] for pair in pairs]) for side in (0, 1))
    dated = np.array([kind(cell) == "date" for _, cell in pairs], bool)
    return 2 * int((dated | (np.abs(under - above) < _NEAR)).sum()) > len(pairs)


def _time_columns(cells: list[str], below: Rows) -> list[int]:
    """The cells that are times, if they are too orderly to be values or metadata."""
    if sum(map(spellings.is_time, {*lists.sample(cells), *cells[-4:]})) < 2:
        return []
    columns = [column for column, cell in enumerate(cells) if spellings.is_time(cell)]
    labels = [cells[column] for column in columns]
    others = set(cells) - {"", *labels}
    times = None if any(map(notation.is_number, others)) else dates.read(labels)
    if times is None or not times.is_of_our_era() or times.one_way() < 0.7:
        return []
    regular, many = spacing.calendar_frequency(times) is not None, times.distinct() >= _MANY
    if regular and many:
        return columns
    if times.span == Span.FRACTION or _is_like_the_rows(cells, columns, below):
        return []
    round_years = all(re.fullmatch(r"(19|20)\d[05]", label) for label in labels)
    is_evident = many or (others and (regular or round_years))
    return columns if is_evident and times.distinct() == len(columns) else []


def _has_names(rows: Rows, header: TimeHeader) -> bool:
    """Whether a row near the times gives their columns names, most of which differ."""
    for row in rows[: header.position + _DEEPEST_HEADER // 2]:
        cells = [cell_at(row, column) for column in lists.sample(header.columns)]
        if 4 * len({cell for cell in cells if kind(cell) == "text"}) > 3 * len(cells):
            return True
    return False


def _is_about_the_data(label: str) -> bool:
    return is_metadata(label) or axis.ABOUT_THE_DATA.search(label) is not None


def _describes_columns(rows: Rows, header: TimeHeader) -> bool:
    """Whether the times say when each named column starts, or was published, or the like."""
    label = next(filter(None, header.cells[: header.columns[0]]), "")
    return _is_about_the_data(label) and _has_names(rows, header)


def _time_header(rows: Rows) -> TimeHeader | None:
    numeric_rows = 0
    for index in range(min(len(rows) - 1, _DEEPEST_HEADER)):
        if any(map(_LAST_BEFORE_YEARS.fullmatch, rows[index][1])):
            continue
        cells = _header_cells(rows, index)
        if columns := _time_columns(cells, rows[index + 1 : index + 4]):
            divided = _header_cells(rows, index + 1)
            if divided != rows[index + 1][1] and (finer := _time_columns(divided, rows[:0])):
                return TimeHeader(index + 1, divided, finer)
            if not _describes_columns(rows, header := TimeHeader(index, cells, columns)):
                return header
            continue
        numeric_rows += sum(kind(cell) in ("number", "date") for cell in lists.sample(cells)) > 1
        if numeric_rows > 5:  # the data have begun
            break
    return None


def _is_series(row: Row, header: TimeHeader) -> bool:
    """Whether a row has values under the times, if only missing ones, and is no title or footer."""
    if not row[1][0].isdecimal() and notation.is_number(cell_at(row, header.columns[-1])):
        return True  # as most rows are, which need not be searched then
    cells = [cell for column in header.columns if (cell := cell_at(row, column))]
    if not cells:
        return sum(map(bool, row[1])) > 2 and len(row[1]) >= header.columns[-1]
    if row[1][0].isdecimal() and kind(cells[0]) == "text" and 2 * len(cells) < len(header.columns):
        return False  # a footnote, which its own quotation marks may have cut into cells
    is_named = sum(map(bool, row[1])) > len(cells)
    return any(map(notation.is_number, cells)) or (
        is_named and all(map(notation.is_missing, cells))
    )


def _series_rows(rows: Rows, header: TimeHeader) -> tuple[Rows, tuple[str, ...]]:
    """The rows down to the next header of times, and a note if there is one."""
    found: list[int] = []
    first_times = [header.cells[column] for column in header.columns[:_MANY]]
    for index, row in enumerate(rows[header.position + 1 :], header.position + 1):
        under = [cell_at(row, column) for column in header.columns[:_MANY]]
        may_head = under == first_times or all(map(spellings.is_time, under))
        if found and may_head and len(_time_columns(row[1], rows[found[-3:]])) >= len(under):
            return rows[found], (f"Left out a second table, and all else from row {row[0]} on.",)
        if _is_series(row, header):
            found.append(index)
    return rows[found], ()


def _key_frame(sheet: Sheet, header: TimeHeader, rows: Rows) -> Frame:
    """The columns that name the series."""
    columns = sorted(set(range(len(header.cells))) - set(header.columns))
    # Columns between the times, if they have no names, hold flags.
    columns = [c for c in columns if c < header.columns[0] or header.cells[c]]
    names = [header.cells[column] for column in columns]
    headers = [names]
    if header.position > 0:
        above = sheet.rows[header.position - 1]
        headers.append([cell_at(above, column) for column in columns])
    if (below := sheet.rows[header.position + 1])[0] != rows.numbers[0]:
        headers.append([cell_at(below, column) for column in columns])
    # Beside the times may stand only "TIME", or nothing; the names are then a row away.
    unnamed = [not name or words.role(name) == "time" for name in names]
    names = [headers[-1][c] if unnamed[c] else name for c, name in enumerate(names)]
    keys = [[cell_at(row, column) for column in columns] for row in rows]
    if names and "\\" in names[0]:
        # Several keys in one cell, under a name such as "unit,geo\time".
        packed = names[0].partition("\\")[0].split(",")
        if all(cells[0].count(",") == len(packed) - 1 for cells in keys):
            names, headers = packed + names[1:], []
            keys = [cells[0].split(",") + cells[1:] for cells in keys]
    names = [name.partition("\\")[0] for name in names]
    keyed = Rows.of(zip(rows.numbers, keys, strict=True))
    return replace(framed(names, len(names), keyed), headers=headers)


def _has_time_down(keys: Frame, by_name: bool = True) -> bool:
    """Whether the rows are times too; the columns are then vintages or maturities."""
    every = range(len(keys.kinds))
    columns = [c for c in every if not (by_name and axis.ABOUT_THE_DATA.search(keys.name(c)))]
    found = axis.parted(keys, columns)[0] if len(keys.rows) > 2 else None
    if found is None:
        return False
    column = found.columns[0]
    name = keys.names[column] if keys.names else ""
    # Codes of places or industries can look like years.
    is_code = keys.kinds[column] == "number" and not keys.role(column) and name not in ("", "t")
    return not (by_name and is_code) and axis.is_orderly(found.times)


def _period_column(keys: Frame, labels: list[str]) -> list[str] | None:
    """The rows' months or quarters, if the columns are years and the table is a grid."""
    are_years = all(label.isdecimal() and len(label) == 4 for label in labels)
    for column in range(len(keys.kinds) if are_years else 0):
        cells = _lettered(keys.cells(column), keys.role(column))
        are_periods = cells != keys.cells(column) or parts.names_periods(keys, column)
        if are_periods and len(set(cells)) == len(cells) > 1:
            return cells
    return None


def _runs_across(sheet: Sheet, header: TimeHeader, keys: Frame, wanted: Selection) -> bool:
    """Whether the times of the header are those of the series, if the rows have times as well."""
    if wanted.series_in or _period_column(keys, [header.cells[c] for c in header.columns]):
        return True
    if _has_time_down(keys):
        return False
    if not _has_time_down(keys, by_name=False):
        return True
    # The name in the corner, such as "vintage", may be that of the first row or the first column.
    if _has_names(sheet.rows, header):
        return False
    if wanted.keys or len(keys.kinds) > 1 or not _is_about_the_data(keys.name(0)):
        return True
    if wanted.column is not None:
        return False
    raise CalibError(
        f"It has times across the columns and down the rows, and {keys.name(0)!r} may name "
        "either. Give --series-in rows or --series-in columns."
    )


def _unrolled(periods: list[str], rows: Rows, times: dict[int, str], wanted: Selection) -> Frame:
    """The one series of a grid that has a row for each period and a column for each year."""
    pairs = [pair for pair in zip(periods, rows, strict=True) if spellings.period(pair[0])]
    pairs = pairs[::-1] if np.diff(list(map(int, times.values()))).max() < 0 else pairs
    cells = Rows.of(
        (row[0], ["values", f"{year} {period}", cell_at(row, column)])
        for column, year in times.items()
        for period, row in pairs
    )
    return long_frame(cells, "values", wanted)


def find_across(sheet: Sheet, wanted: Selection, many: bool) -> Frame | None:
    """The selected rows as a table of names, times and values, if time runs across the columns."""
    header = _time_header(sheet.rows)
    if header is None:
        return None
    rows, notes = _series_rows(sheet.rows, header)
    if not any(notation.is_number(cell_at(row, c)) for row in rows for c in header.columns):
        refuse_unsaved(rows)
        return None
    # R leaves out the name of its row labels.
    if header.columns[0] == 0 and all(len(r) == len(header.cells) + 1 and r[-1] for _, r in rows):
        header = TimeHeader(header.position, ["", *header.cells], [c + 1 for c in header.columns])
    keys = _key_frame(sheet, header, rows)
    if not _runs_across(sheet, header, keys, wanted):
        return None
    times = {column: header.cells[column] for column in header.columns}
    labels = list(times.values())
    keys = selection.rows_where(panels.with_group_labels(keys, wanted.keys), wanted)
    periods = _period_column(keys, labels)
    layout = f"Its time runs across the columns, {labels[0]} to {labels[-1]}."
    names, rows = chosen_rows(keys, rows, wanted, many or bool(periods), layout)
    blocks.check_widths(rows, len(header.cells), sheet.delimiter)
    frame = (
        _unrolled(periods, rows, times, wanted) if periods else turned(names, rows, times, wanted)
    )
    return frame.noting(*notes)
