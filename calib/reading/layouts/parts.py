"""Times that are spread over columns: a year beside its month, or a date beside its hour."""

import re
from functools import cache
from typing import NamedTuple

import numpy as np

from calib.reading import RowFloats, notation
from calib.reading.layouts.frame import Frame
from calib.reading.lists import filled_down, sample
from calib.reading.times import DAY, MONTHS_IN, Span, Times, dates, spellings

_LARGEST = {"half": 3, "quarter": 5, "month": 13, "week": 53, "day": 366, "hour": 24, "minute": 59}
_SPANS = {"half": Span.HALF, "quarter": Span.QUARTER, "month": Span.MONTH}
_CYCLES = {4: "quarter", 12: "month", 13: "month", 52: "week", 53: "week"}
"""What numbers count, if they are all those from 1 to this."""
_INITIALS = "DJFMAMJJASONDJ"
_SECONDS = {"hour": 3600, "minute": 60}


class TimeAxis(NamedTuple):
    """The time of each row, and the columns that give it."""

    labels: list[str]
    times: Times
    columns: list[int]


def _period(cell: str) -> tuple[Span, int] | None:
    """Climate series name three months by their initials, and date them by the middle one."""
    is_season = len(cell) == 3 and cell in _INITIALS
    return (Span.MONTH, _INITIALS.index(cell) + 1) if is_season else spellings.period(cell)


def names_periods(frame: Frame, column: int) -> bool:
    """Whether most cells are parts of a year, such as "Feb" or "M02"."""
    cells = frame.cells(column)
    some = sample(cells) + cells[:24]
    within = [found for found in map(_period, some) if found and found[0] != Span.YEAR]
    # Unless their column is named as a time, M1 to M3 are money, and S1 and S2 are scenarios.
    is_coded = all(re.fullmatch(r"[MS]\d", cell) for cell in some)
    return 2 * len(within) > len(some) and (not is_coded or frame.role(column) is not None)


def _numbered(frame: Frame, year: int, free: list[int]) -> dict[str, int]:
    """The numeric columns that go with a year: by their names, or without names by their place."""
    parts: dict[str | None, int] = {}
    for column in free:
        role = frame.role(column)
        unnamed = not frame.aliases(column) and abs(column - year) <= 2
        if frame.kinds[column] != "number" or not (role or unnamed):
            continue
        found = np.unique(notation.loose_numbers(frame.cells(column)))
        if role in (None, "period", "time"):
            role = _CYCLES.get(len(found)) if (found == np.arange(len(found)) + 1).all() else None
            if unnamed and parts.get("month") == column - 1 and 28 <= len(found) <= found[-1] <= 31:
                role = "day"
        if role in _LARGEST and np.isin(found[~np.isnan(found)], range(_LARGEST[role] + 1)).all():
            parts.setdefault(role, column)
    return {role: parts[role] for role in _LARGEST if role in parts}


def _periods(years: RowFloats, spans: np.ndarray, numbers: RowFloats | int) -> Times:
    """Numbered parts of years. One past the last, as in month 13, is the year's average."""
    months = np.array([MONTHS_IN[Span(span)] for span in range(Span.MONTH + 1)])[spans]
    first_month = months * (numbers - 1) + 1
    whole_year = (first_month == 13) | (numbers == 0)
    moments = dates.month_starts(years, np.where(whole_year, 1, first_month))
    return Times(moments, np.where(whole_year, Span.YEAR, spans).astype(np.int8))


def _within_periods(times: Times, years: RowFloats, parts: dict[str, RowFloats]) -> Times:
    """The times of years or months, moved on by any weeks, days and hours."""
    moments, span = times.moments, None
    if "week" in parts and not (times.span == Span.MONTH and "day" in parts):
        weeks, span = parts["week"], Span.WEEK
        if np.nanmax(weeks) > 6:
            # Week 1 begins on the Monday of the week of 4 January; day 0 was a Thursday.
            fourth = dates.month_starts(years, 1) / DAY + 3
            moments = (fourth - (fourth + 3) % 7) * DAY
        moments = moments + 7 * DAY * (weeks - 1)
    if "day" in parts:
        days, span = parts["day"], Span.DAY
        start = dates.month_starts(years, 1) if np.nanmax(days) > 31 else moments
        moments = start + DAY * (days - 1) + sum(n * parts.get(r, 0) for r, n in _SECONDS.items())
    return times if span is None else Times.of(moments, span)


def with_parts(frame: Frame, year: int, free: list[int]) -> TimeAxis | None:
    """The axis of a column of years and the `free` columns that divide them, if there are any."""
    texts = [column for column in free if frame.kinds[column] == "text"]
    named = next((column for column in texts if names_periods(frame, column)), None)
    columns = _numbered(frame, year, free)
    if named is None and not columns.keys() - _SECONDS:
        return None
    parts = {role: notation.loose_numbers(frame.cells(column)) for role, column in columns.items()}
    years = notation.loose_numbers(filled_down(frame.cells(year)))
    labels, used = [f"{number:g}" for number in years.tolist()], [year, *columns.values()]
    finest = next((role for role in reversed(_SPANS) if role in parts), "")
    spans, numbers = np.full(len(years), _SPANS.get(finest, Span.YEAR)), parts.get(finest, 1)
    if named is not None and finest != "month":
        cells = frame.cells(named)
        # A year with nothing beside it is the whole year.
        found = {cell: _period(cell or "annual") or (Span.MONTH, np.nan) for cell in set(cells)}
        spans, numbers = map(np.array, zip(*map(found.__getitem__, cells), strict=True))
        parts = {role: part for role, part in parts.items() if role not in _SPANS}
        gaps = {cell: "" if cell[1:].isdecimal() or not cell else " " for cell in found}
        labels = [label + gaps[cell] + cell for label, cell in zip(labels, cells, strict=True)]
        used.append(named)
    for role, part in parts.items():
        letter = ":" if role == "minute" else role[0].upper()
        labels = [f"{label}{letter}{n:g}" for label, n in zip(labels, part.tolist(), strict=True)]
    return TimeAxis(labels, _within_periods(_periods(years, spans, numbers), years, parts), used)


def with_clock(frame: Frame, axis: TimeAxis, free: list[int]) -> TimeAxis | None:
    """An axis of dates with the column that gives the time of day, if there is one."""
    for column in free:
        cells = frame.cells(column)
        if frame.role(column) == "hour" and frame.kinds[column] == "number":
            clock = 3600 * notation.loose_numbers(cells)
        elif all(spellings.time_of_day(cell) is not None for cell in sample(cells)):
            clock = np.array(list(map(cache(spellings.time_of_day), cells)), float)
        else:
            continue
        labels = [f"{day} {cell}" for day, cell in zip(axis.labels, cells, strict=True)]
        times = Times.of(axis.times.moments + clock, Span.DAY)
        return TimeAxis(labels, times, [*axis.columns, column])
    return None
