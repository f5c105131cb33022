"""Which columns of a table carry its time."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from calib.reading import notation
from calib.reading.layouts import parts
from calib.reading.layouts.frame import Frame
from calib.reading.layouts.parts import TimeAxis
from calib.reading.times import YEAR, Span, Times, dates, spacing, spellings

_COUNTER = re.compile(r"t|n|i|id|obs|observation|index|unnamed: 0|")
_UNIX = re.compile(r"\d{9,10}(\d{3})?")
_WHOLE = re.compile(r"\d+[.,]0+")
_INDEX = re.compile(r"index|unnamed: 0|")
ABOUT_THE_DATA = re.compile(r"(?i)update|release|vintage|real.?time|publi|revis|extract|download")
"""In the name of dates that say when the data were published."""
_ONLY_BESIDE_A_YEAR = re.compile(r"q|m|mm|mo|dd|dy|hh|hr|per|half|hour|minute|seas(on)?")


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
    years_apart = np.round(np.diff(moves) / YEAR)
    return is_first and times.span == Span.YEAR and len(moves) > 2 and np.ptp(years_apart) == 0


def _counter(frame: Frame, column: int, is_first: bool) -> Times | None:
    """The numbers of a column that counts the rows, or the steps of each series."""
    name = frame.names[column].lower() if frame.names else "?"
    numbers = notation.loose_numbers(frame.cells(column)) if is_first or name == "t" else None
    if numbers is None or np.isnan(numbers).any():
        return None
    steps = np.diff(numbers)
    one_way = (steps > 0).all() or (steps < 0).all()
    if name == "t" and (one_way or np.isin(steps, (0, 1)).mean() > 0.8):
        return Times.of(numbers, Span.NUMBER)
    if one_way and (_COUNTER.fullmatch(name) or (np.abs(steps) == 1).all()):
        return Times.of(numbers, Span.ROW)
    # The index of a sorted data frame is in no order, and says nothing.
    is_index = column == 0 and _INDEX.fullmatch(name)
    if is_index and not (numbers % 1).any() and len(np.unique(numbers)) == len(numbers):
        return Times.of(np.full(len(numbers), np.nan), Span.ROW)
    return None


def _unnamed_time(frame: Frame, column: int, is_first: bool) -> Times | None:
    some = list(filter(None, frame.rows.sample().column(column) + frame.rows[:13].column(column)))
    is_unix = is_first and all(_UNIX.fullmatch(cell) for cell in some)
    if not some or not (is_unix or sum(map(spellings.is_time, some)) > 0.8 * len(some)):
        return None
    labels = frame.cells(column)
    times = dates.from_numbers(notation.loose_numbers(labels), labels, "time" if is_unix else None)
    filled = np.array([bool(label) for label in labels])
    return times if _looks_dated(times[filled], some, is_first) else None


def _numeric_time(frame: Frame, column: int, is_first: bool) -> Times | None:
    role = frame.role(column)
    if not role or _ONLY_BESIDE_A_YEAR.fullmatch(frame.name(column).lower()):
        return _unnamed_time(frame, column, is_first) or _counter(frame, column, is_first)
    numbers = notation.loose_numbers(frame.cells(column))
    times = dates.from_numbers(numbers, frame.cells(column), role)
    # Fractions in no order are values, although a name such as "mon" could be a month's.
    is_measured = not times.is_calendar and (numbers % 1 > 0).any() and times.one_way() < 0.8
    return None if is_measured or not times.known.any() else times


def numeric_times(frame: Frame, columns: list[int]) -> dict[int, Times]:
    """The times of those numeric columns that hold times or count the rows."""
    numeric = frame.holding("number")
    found = {c: _numeric_time(frame, c, c == numeric[0]) for c in sorted({*numeric} & {*columns})}
    return {column: times for column, times in found.items() if times is not None}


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


def _read(frame: Frame, columns: Iterable[int]) -> Iterator[TimeAxis]:
    for column in columns:
        times = dates.read(frame.cells(column))
        if times and (frame.kinds[column] == "date" or times.known.mean() > 0.5):
            yield TimeAxis(frame.cells(column), times, [column])


def _candidates(frame: Frame, free: list[int], numeric: dict[int, Times]) -> Iterator[TimeAxis]:
    """The axes that a table could have, the likeliest first."""
    dated, texts = ([c for c in free if frame.kinds[c] == held] for held in ("date", "text"))
    yield from _read(frame, (c for c in dated if not ABOUT_THE_DATA.search(frame.name(c))))
    years = [c for c, times in numeric.items() if times.span == Span.YEAR and times.is_calendar]
    rest = [column for column in free if column not in years]
    yield from filter(None, (parts.with_parts(frame, year, rest) for year in years))
    for column in sorted(numeric, key=lambda c: not numeric[c].is_calendar):
        if numeric[column].span != Span.ROW and numeric[column].known.any():
            yield TimeAxis(frame.cells(column), numeric[column], [column])
    yield from _read(frame, (column for column in texts if column == 0 or frame.role(column)))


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


def parted(frame: Frame, columns: Iterable[int]) -> tuple[TimeAxis | None, list[int]]:
    """The time axis among these columns, and those of them that neither are it nor count."""
    free = list(columns)
    numeric = numeric_times(frame, free)
    # Failing all else, dates of any kind will do, and then the numbers of the rows.
    dated = _read(frame, (column for column in free if frame.kinds[column] == "date"))
    counts = (TimeAxis(frame.cells(c), t, [c]) for c, t in numeric.items() if t.span == Span.ROW)
    last_resorts = (axis for axis in chain(dated, counts) if axis.times.distinct() > 1)
    axis = _finest(frame, free, numeric) or next(last_resorts, None)
    if axis and axis.times.is_calendar and all(map(_WHOLE.fullmatch, filter(None, axis.labels))):
        axis = axis._replace(labels=[re.sub(r"[.,]0+$", "", label) for label in axis.labels])
    timed = {*numeric, *(axis.columns if axis else [])}
    return axis, [column for column in free if column not in timed]
