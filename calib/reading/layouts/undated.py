"""Tables without any times, whose series may be their rows as well as their columns."""

import re
from dataclasses import replace
from itertools import pairwise, takewhile

import numpy as np

from calib.arguments.wording import counted
from calib.errors import CalibError
from calib.reading import notation
from calib.reading.formats.rows import Rows
from calib.reading.formats.sheet import Sheet
from calib.reading.layouts import axis, blocks, panels, selection, turning
from calib.reading.layouts.frame import Frame, framed, mostly
from calib.reading.layouts.selection import Selection
from calib.reading.times import Span

_HEAD = 200
"""So many rows and columns are enough to judge a table by."""
_TIME_COLUMNS = 4
_FEWEST_VALUES = 4
"""Fewer numbers are no series, whatever its start."""
_SMOOTHER = 1.5
"""Steps that are so many times smaller one way than the other speak for time running that way."""
_NUMBERED = re.compile(r"(\D*)(\d{1,9})\D*")


def _has_values(cells: list[str]) -> bool:
    """Whether a row is mostly numbers, as no title, header or footnote is."""
    some = [cell for cell in cells[:_HEAD] if not notation.is_missing(cell)]
    count = sum(map(notation.is_number, some))
    return count >= _FEWEST_VALUES and 2 * count > len(some) and not blocks.only_counts(cells)


def _numbered_from(names: list[str]) -> int | None:
    """The column from which the names only count, as V2, V3, V4 do; None if they say more."""
    parts = [_NUMBERED.fullmatch(name) for name in names[:_HEAD]]
    while parts and not names[len(parts) - 1]:
        parts.pop()
    follow = (
        a and b and a[1] == b[1] and abs(int(a[2]) - int(b[2])) == 1
        for a, b in pairwise(parts[::-1])
    )
    run = 1 + len(list(takewhile(bool, follow)))
    return len(parts) - run if 2 * run > len(parts) > 1 else None


def _are_numbered(names: list[str]) -> bool:
    return not names or _numbered_from(names) is not None


def _is_data(cells: list[str]) -> bool:
    """Whether a row beside those that have values is one of them, however short."""
    return mostly(cells[1:]) == "number" and not blocks.only_counts(cells)


def _parted(sheet: Sheet) -> tuple[list[str], Rows, Rows] | None:
    """The names of the columns, if they have any, the rows of data, and any text below them."""
    rows, top = sheet.rows, int(sheet.has_header)
    filled = (n for n, (_, cells) in enumerate(rows[top:_HEAD], top) if _has_values(cells))
    if (first := next(filled, None)) is None:
        return None
    width, last = rows.widths[first], len(rows)
    while last > first + 1 and not _is_data(rows[last - 1][1]):
        last -= 1
    # A title is short, and a header has a cell for most columns.
    full = [n for n in range(first) if 2 * sum(map(bool, rows[n][1])) > width]
    names, first = (rows[full[-1]][1], full[-1] + 1) if full else ([], first)
    is_from_r = (
        names and rows.widths[first:last].max() == len(names) + 1
    )  # its row labels have none
    return ["", *names] if is_from_r else names, rows[first:last], rows[last:]


def _with_names_first(names: list[str], rows: Rows) -> tuple[list[str], Rows]:
    """Columns of text that follow the values describe the rows, as those before them do."""
    width, head = int(rows.widths.max()), rows[:_HEAD]
    kinds = (mostly(head.column(column)) for column in range(width - 1, 0, -1))
    stop = width - len(list(takewhile(lambda held: held in ("text", "date"), kinds)))
    if stop == width or (rows.widths < width).any():
        return names, rows
    moved = Rows.of((number, cells[stop:] + cells[:stop]) for number, cells in rows)
    return names[stop:width] + names[:stop], moved


def _leading(names: list[str], rows: Rows, width: int) -> Frame:
    """The first columns of the rows."""
    own = [*names, *[""] * width][:width] if names else None
    columns = [rows.column(column) for column in range(width)]
    return framed(own, width, Rows.of_columns(rows.numbers, columns))


def _key_count(names: list[str], head: Rows, wanted: Selection) -> int:
    """How many of the first columns describe the rows, and are not among their values."""
    front = _leading(names, head, int(head.widths.max().clip(max=_HEAD)))
    count = next(iter(front.holding("number")), 0)
    while front.kinds[count - 1 : count] == ["missing"] and count > (_numbered_from(names) or 0):
        count -= 1  # the series begin with missing values
    is_index = front.kinds[0] == "number" and (names[:1] == [""] or blocks.counts(front.cells(0)))
    chosen = [front.find(key) + 1 for key in wanted.keys if key != "row" or key in names]
    return max(count, int(is_index), _numbered_from(names) or 0, *chosen)


def _names_each_row(keys: Frame) -> bool:
    cells = list(zip(*map(keys.cells, keys.holding("text")), strict=True))
    return bool(cells) and len(set(cells)) == len(cells)


def _is_dated(names: list[str], head: Rows) -> bool:
    """Whether time runs down the rows. Beside their names, dates may say when each one starts."""
    if mostly(head.column(0)) == "date":
        return True
    frame = _leading(names, head, int(head.widths.max().clip(max=_HEAD)))
    values = {c for c in frame.holding("number")[_TIME_COLUMNS:] if not frame.role(c)}
    time = axis.parted(frame, sorted(set(range(len(frame.kinds))) - values))[0]
    if time is None or time.times.span == Span.ROW:
        return False
    return axis.is_orderly(time.times) or not _names_each_row(frame)


def _steps(head: Rows, first: int) -> tuple[float, float]:
    """The usual step between neighbours along a row, and down a column."""
    columns = range(first, int(head.widths.max().clip(max=first + _HEAD)))
    values = np.array([notation.loose_numbers(head.column(column)) for column in columns])
    steps = (np.abs(np.diff(values, axis=direction)) for direction in (0, 1))
    along, down = (np.median(s[s > 0]) if (s > 0).any() else 0.0 for s in steps)
    return float(along), float(down)


def _is_in_doubt(names: list[str], keys: Frame, rows: Rows) -> bool:
    """Whether enough speaks for series in the rows that the columns must not be assumed."""
    along, down = _steps(rows[:_HEAD], len(keys.kinds))
    is_named, is_numbered = _names_each_row(keys), _are_numbered(names)
    if len(rows) < blocks.FULL_TABLE or _SMOOTHER * along < down:
        return is_named or is_numbered
    is_flat = len(rows) < rows.widths.max() and not any(map(str.isalpha, "".join(names)))
    return _SMOOTHER * down >= along and is_numbered and (is_named or is_flat)


def _selects_single_rows(keys: Frame, wanted: Selection) -> bool:
    """Whether the columns of --where or --by tell every row apart, which leaves no column."""
    cells = list(zip(*(keys.cells(keys.find(key)) for key in wanted.keys), strict=True))
    return bool(cells) and len(set(cells)) == len(cells)


def _are_series(names: list[str], keys: Frame, rows: Rows, wanted: Selection) -> bool:
    """Whether the rows are the series, where the user has not said. Doubt is refused."""
    longest, in_doubt = rows.widths.max() - len(keys.kinds), _is_in_doubt(names, keys, rows)
    if longest < blocks.FULL_TABLE:
        return False
    if _selects_single_rows(keys, wanted):
        return in_doubt or _are_numbered(names)
    if in_doubt:
        raise CalibError(
            f"It has {counted(len(rows), 'row')} of up to {longest} numbers and no times, so that "
            "each row may be a series, or each column. Give --series-in rows or "
            "--series-in columns."
        )
    return False


def find_rows(sheet: Sheet, wanted: Selection, many: bool) -> Frame | None:
    """The selected rows as a table of names, steps and values, if each is an undated series."""
    is_said, widest = wanted.series_in == "rows", sheet.rows.sample().widths.max()
    if not is_said and (wanted.column or wanted.regressors or widest < blocks.FULL_TABLE):
        return None
    if (parts := _parted(sheet)) is None:
        if is_said:
            raise CalibError("None of its rows is a series of numbers. Leave --series-in out.")
        return None
    (names, rows), footer = _with_names_first(*parts[:2]), parts[2]
    if not is_said and _is_dated(names, rows[:_HEAD]):
        return None
    keys = _leading(names, rows, first := _key_count(names, rows[:_HEAD], wanted))
    if not (is_said or _are_series(names, keys, rows, wanted)):
        return None
    notes = [f"Ignored the text from row {n} on, below the data." for n in footer.numbers[:1]]
    notes += [] if is_said else ["It has no times; read each row as a series, from the left."]
    if not first:  # the rows answer to their numbers
        numbers = list(map(str, range(1, len(rows) + 1)))
        keys = framed(["row"], 1, Rows.of_columns(rows.numbers, [numbers]))
    keys = selection.rows_where(panels.with_group_labels(keys, wanted.keys), wanted)
    chosen, rows = turning.chosen_rows(keys, rows, wanted, many, "Its series are its rows.")
    steps = {column: str(column - first + 1) for column in range(first, rows.widths.max())}
    frame = turning.turned(chosen, rows, steps, wanted).noting(*notes)
    return replace(frame, names=["", "t", frame.name(2)], kinds=["text", "number", "number"])
