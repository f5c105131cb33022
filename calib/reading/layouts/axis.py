"""Which columns of a table carry its time."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from calib.reading import notation
from calib.reading.formats.sheet import cell_at
from calib.reading.layouts import parts
from calib.reading.layouts.frame import Frame
from calib.reading.layouts.parts import TimeAxis
from calib.reading.lists import sample
from calib.reading.times import dates, spacing, spellings
from calib.reading.times.dates import Times
from calib.reading.times.spellings import Span

_COUNTER = re.compile(r"t|n|i|id|obs|observation|index|unnamed: 0|")
_UNIX = re.compile(r"\d{9,10}(\d{3})?")
_WHOLE = re.compile(r"\d+[.,]0+")
_INDEX = re.compile(r"index|unnamed: 0|")
_ABOUT_THE_DATA = re.compile(
    r"update|release|vintage|real.?time|publi|revis|extract|download", re.I
)
_ONLY_BESIDE_A_YEAR = re.compile(r"q|m|mm|mo|dd|dy|hh|hr|per|half|hour|minute|seas(on)?")


def _name(frame: Frame, column: int) -> str | None:
    return frame.names[column].lower() if frame.names else None


def _looks_dated(times: Times, labels: list[str], is_first: bool) -> bool:
    """Whether numbers that have no time's name are too regular to be anything but dates."""
    if not times.is_calendar or times.known.mean() < 0.9:
        return False
    if is_first and times.span in (Span.MONTH, Span.DAY) and len(labels[0]) in (6, 8):
        return True
    moves = np.unique(times.moments[times.known])
    if len(moves) < (2 if is_first else 3) or times.one_way() < 0.8:
        return False
    if spacing.calendar_frequency(times):
        return True
    years_apart = np.round(np.diff(moves) / spellings.YEAR)
    return is_first and times.span == Span.YEAR and len(moves) > 2 and np.ptp(years_apart) == 0


def _counter(frame: Frame, column: int, is_first: bool) -> Times | None:
    """The numbers of a column that counts the rows, or the steps of each series."""
    name = _name(frame, column)
    if not is_first and name != "t":
        return None
    numbers = notation.loose_numbers(frame.cells(column))
    if np.isnan(numbers).any():
        return None
    steps = np.diff(numbers)
    one_way = (steps > 0).all() or (steps < 0).all()
    if name == "t" and (one_way or np.isin(steps, (0, 1)).mean() > 0.8):
        return Times.of(numbers, Span.NUMBER)
    named = name is not None and _COUNTER.fullmatch(name)
    if one_way and (named or (np.abs(steps) == 1).all()):
        return Times.of(numbers, Span.ROW)
    # The index of a sorted data frame is in no order, and says nothing.
    is_index = column == 0 and name is not None and _INDEX.fullmatch(name)
    if is_index and not (numbers % 1).any() and len(np.unique(numbers)) == len(numbers):
        return Times.of(np.full(len(numbers), np.nan), Span.ROW)
    return None


def _named_time(frame: Frame, column: int, role: str) -> Times | None:
    labels = frame.cells(column)
    numbers = notation.loose_numbers(labels)
    times = dates.from_numbers(numbers, labels, role)
    # Fractions in no order are values, although a name such as "mon" could be a month's.
    is_measured = not times.is_calendar and (numbers % 1 > 0).any() and times.one_way() < 0.8
    return None if is_measured or not times.known.any() else times


def _unnamed_time(frame: Frame, column: int, is_first: bool) -> Times | None:
    some = [cell for row in sample(frame.rows) + frame.rows[:13] if (cell := cell_at(row, column))]
    is_unix = is_first and all(_UNIX.fullmatch(cell) for cell in some)
    if not some or not (is_unix or sum(map(spellings.is_time, some)) > 0.8 * len(some)):
        return None
    labels = frame.cells(column)
    times = dates.from_numbers(notation.loose_numbers(labels), labels, "time" if is_unix else None)
    filled = np.array([bool(label) for label in labels])
    return times if _looks_dated(times[filled], some, is_first) else None


def _numeric_time(frame: Frame, column: int, is_first: bool) -> Times | None:
    role = frame.role(column)
    if role and not _ONLY_BESIDE_A_YEAR.fullmatch(_name(frame, column) or ""):
        return _named_time(frame, column, role)
    return _unnamed_time(frame, column, is_first) or _counter(frame, column, is_first)


def numeric_times(frame: Frame, columns: list[int]) -> dict[int, Times]:
    """The times of those numeric columns that hold times or count the rows."""
    numeric = frame.holding("number")
    found = {c: _numeric_time(frame, c, c == numeric[0]) for c in sorted({*numeric} & {*columns})}
    return {column: times for column, times in found.items() if times is not None}


def is_about_the_data(frame: Frame, column: int) -> bool:
    """Whether a column's dates say when the data were published."""
    return _ABOUT_THE_DATA.search(frame.name(column)) is not None


def is_orderly(times: Times | None) -> bool:
    """Whether times run as those of a series do, and not as the dates in a list of things."""
    if times is None or times.span == Span.ROW or not times.known.any():
        return False
    if spacing.calendar_frequency(times):
        return times.one_way() > 0.8
    return times.one_way() == 1 and times.distinct() > len(times.moments) / 2


def without_other_dates(frame: Frame, free: list[int], chosen: int | None) -> list[int]:
    """Series that stand side by side each have their own dates: "Date", "a", "Date.1", "b"."""
    dated = frame.holding("date")
    own = max((column for column in dated if column < (chosen or 0)), default=None)
    if own is None or not frame.names or "number" not in frame.kinds[dated[0] : dated[-1]]:
        return free
    stems = {column: frame.names[column].rstrip("0123456789._ ") for column in dated}
    return [column for column in free if column == own or stems.get(column) != stems[own]]


def _read(frame: Frame, column: int) -> Iterator[TimeAxis]:
    labels = frame.cells(column)
    times = dates.read(labels)
    if times and (frame.kinds[column] == "date" or times.known.mean() > 0.5):
        yield TimeAxis(labels, times, [column])


def _candidates(frame: Frame, free: list[int], numeric: dict[int, Times]) -> Iterator[TimeAxis]:
    """The axes that a table could have, the likeliest first."""
    for column in free:
        if frame.kinds[column] == "date" and not is_about_the_data(frame, column):
            yield from _read(frame, column)
    years = [c for c, times in numeric.items() if times.span == Span.YEAR and times.is_calendar]
    for year in years:
        if axis := parts.with_parts(frame, year, [c for c in free if c not in years]):
            yield axis
    for column in sorted(numeric, key=lambda c: not numeric[c].is_calendar):
        if numeric[column].span != Span.ROW and numeric[column].known.any():
            yield TimeAxis(frame.cells(column), numeric[column], [column])
    for column in free:
        if frame.kinds[column] == "text" and (column == 0 or frame.role(column)):
            yield from _read(frame, column)


def _finest(frame: Frame, free: list[int], numeric: dict[int, Times]) -> TimeAxis | None:
    """The axis that tells the most rows apart."""
    best, most = None, 0
    for axis in _candidates(frame, free, numeric):
        distinct = axis.times.distinct()
        if distinct < len(frame.rows) and axis.times.span == Span.DAY:
            axis = parts.with_clock(frame, axis, [c for c in free if c not in axis.columns]) or axis
            distinct = axis.times.distinct()
        # Plain numbers, such as durations named "time", displace dates only if they keep order.
        if best and not axis.times.is_calendar and axis.times.one_way() < 1:
            continue
        if distinct > most:
            best, most = axis, distinct
        if most == len(frame.rows):
            break
    return best if most > 1 or len(frame.rows) == 1 else None


def _last_resorts(frame: Frame, free: list[int], numeric: dict[int, Times]) -> Iterator[TimeAxis]:
    """Dates of any kind, and then the numbers of the rows."""
    for column in free:
        if frame.kinds[column] == "date":
            yield from (axis for axis in _read(frame, column) if axis.times.distinct() > 1)
    for column, times in numeric.items():
        if times.known.any() and times.span == Span.ROW:
            yield TimeAxis(frame.cells(column), times, [column])


def parted(frame: Frame, columns: Iterable[int]) -> tuple[TimeAxis | None, list[int]]:
    """The time axis among these columns, and those of them that neither are it nor count."""
    free = list(columns)
    numeric = numeric_times(frame, free)
    axis = _finest(frame, free, numeric) or next(_last_resorts(frame, free, numeric), None)
    if axis and axis.times.is_calendar and all(map(_WHOLE.fullmatch, filter(None, axis.labels))):
        axis = axis._replace(labels=[re.sub(r"[.,]0+$", "", label) for label in axis.labels])
    timed = {*numeric, *(axis.columns if axis else [])}
    return axis, [column for column in free if column not in timed]
