"""Grids with a row for each year, and a column for each month or quarter."""

from dataclasses import replace
from itertools import chain, product

import numpy as np

from calib.errors import CalibError
from calib.reading import notation
from calib.reading.formats.rows import Rows
from calib.reading.layouts import axis, blocks
from calib.reading.layouts.frame import Frame
from calib.reading.layouts.selection import Selection
from calib.reading.times import MONTHS_IN, Span, Times, spellings, stacks, words

_LETTERS = {Span.MONTH: "M", Span.QUARTER: "Q", Span.HALF: "H"}
_MONTHS = [str(number) for number in range(1, 13)], list("JFMAMJJASOND")


def _named_periods(header: list[str], span: Span) -> list[int] | None:
    """The columns of a year's periods in their order, if the header has each of them once."""
    found = [spellings.period(cell) for cell in header]
    wanted = [(span, number) for number in range(1, 12 // MONTHS_IN[span] + 1)]
    if all(found.count(period) == 1 for period in wanted):
        # M1 to M12 are months, but H1, H2, H3 or Q1 to Q9 are something else.
        beyond = f"{header[found.index(wanted[-1])][:-1]}{len(wanted) + 1}"
        if beyond not in header:
            return [found.index(period) for period in wanted]
    plain = [cell.lstrip("0").upper() for cell in header]
    starts = [start for start in range(len(plain)) if plain[start : start + 12] in _MONTHS]
    is_months = span == Span.MONTH and len(starts) == 1 and "13" not in plain
    return list(range(starts[0], starts[0] + 12)) if is_months else None


def _headed(frame: Frame) -> dict[Span, list[int]]:
    """The columns of each kind of period, the shortest first."""
    found = {}
    for span, header in product(_LETTERS, [frame.names or [], *frame.headers]):
        if span not in found and (columns := _named_periods(header, span)):
            found[span] = columns
    # Two columns named S1 and S2 are more likely to be two series.
    are_halves = list(found) == [Span.HALF]
    return {} if are_halves and frame.name(found[Span.HALF][0])[:4].lower() != "half" else found


def _is_bare_grid(frame: Frame) -> bool:
    """Whether there are twelve unnamed columns after the first, and at most their mean or sum."""
    if frame.names or frame.headers or set(frame.kinds) != {"number"}:
        return False
    if len(frame.kinds) != 14:
        return len(frame.kinds) == 13
    *months, last = (notation.loose_numbers(frame.cells(column)) for column in range(1, 14))
    slack = 0.05 * np.std(months, axis=0)
    is_mean = np.abs(np.mean(months, axis=0) - last) <= slack
    is_sum = np.abs(np.sum(months, axis=0) - last) <= 12 * slack
    return bool(np.mean(is_mean | is_sum) > 0.7)


def _year_column(frame: Frame, periods: list[int]) -> int | None:
    """The column of years, if they are the table's finest time."""
    others = [column for column in range(len(frame.kinds)) if column not in periods]
    found = axis.parted(frame, others)[0]
    if found is None and frame.name(periods[0]).lower() in words.MONTHS:
        raise CalibError(
            "Its columns are months, so that none of them is a series, and no column gives the "
            "years. Add one, or give each value a row with its date."
        )
    if found is None or not found.times.is_calendar or found.times.span != Span.YEAR:
        return None
    return found.columns[0] if frame.names or found.times.distinct() == len(frame.rows) else None


def _with_checked_widths(frame: Frame, year: int, periods: int, delimiter: str | None) -> Frame:
    """Only the year that is under way may stop short."""
    width = len(frame.kinds)
    is_latest = np.arange(len(frame.rows)) == frame.cells(year).index(max(frame.cells(year)))
    earlier, latest = frame.rows[~is_latest], frame.rows[is_latest]
    blocks.check_widths(earlier, width, delimiter)
    blocks.check_widths(latest, width, None)
    # An unfinished year has no total, but it may have a season, which would pass for a month.
    has_seasons = width - year - 1 - periods > 1
    if delimiter == " " and latest.widths[0] < width and has_seasons:
        note = (
            f"Left out row {latest.numbers[0]}: between spaces, nothing shows which of its "
            "cells are absent. Write NA for each of them to have it read."
        )
        return replace(frame, rows=earlier).noting(note)
    return frame


def _unrolled(frame: Frame, year: int, span: Span, periods: list[int]) -> Frame:
    """A row for each period, with its time, its value and the cells that may name its series."""
    keys = [c for c in range(min(periods)) if c != year and frame.kinds[c] != "missing"]
    digits = len(str(len(periods)))
    suffixes = {c: f"{_LETTERS[span]}{number:0{digits}}" for number, c in enumerate(periods, 1)}
    # A fiscal year's columns begin in another month than January.
    if periods != sorted(periods) and periods != sorted(periods, reverse=True):
        raise CalibError(
            f"Its columns are the periods of a year, but begin with {frame.name(min(periods))}, so "
            "that their calendar years are in doubt. Give each value a row with its date."
        )
    years = notation.loose_numbers(frame.cells(year))
    order = periods[:: Times.of(years, Span.YEAR).direction]
    written = zip(frame.cells(year), years.tolist(), strict=True)
    labels = [cell[:4] if np.isnan(number) else f"{number:g}" for cell, number in written]
    within = {label: [label + suffixes[column] for column in order] for label in set(labels)}
    named_by = [(cell for cell in frame.cells(key) for _ in order) for key in keys]
    times = chain.from_iterable(map(within.__getitem__, labels))
    values = chain.from_iterable(zip(*map(frame.rows.column, order), strict=True))
    rows = Rows.of_columns(frame.rows.numbers.repeat(len(order)), [*named_by, times, values])
    names = [*map(frame.name, keys), "time", "values"]
    return Frame(names, ["text"] * len(keys) + ["date", "number"], rows, notes=frame.notes)


def unrolled(frame: Frame, wanted: Selection, delimiter: str | None) -> Frame | None:
    """The frame with a row for each period, if it is a grid and no yearly column is wanted."""
    found = _headed(frame)
    is_bare = not found and wanted.frequency != "yearly" and _is_bare_grid(frame)
    found = {Span.MONTH: list(range(1, 13))} if is_bare else found
    every = [column for columns in found.values() for column in columns]
    year = _year_column(frame, every) if found else None
    if year is None or (wanted.column is not None and frame.find(wanted.column) not in every):
        return None
    if wanted.column is not None:
        unless = " If they are twelve yearly series, add --frequency yearly." if is_bare else ""
        raise CalibError(
            "It is a grid of years by months or quarters, so that one of its columns is no series. "
            f"Leave --column out to read it whole.{unless}"
        )
    rest = [c for c in frame.holding("number") if c > min(every) and c not in every]
    if wanted.frequency == "yearly" and rest:
        yearly = ["text" if c in every else held for c, held in enumerate(frame.kinds)]
        return replace(frame, kinds=yearly)
    span = next((s for s in found if stacks.NAMES[s] == wanted.frequency), next(iter(found)))
    frame = _with_checked_widths(frame, year, len(found[span]), delimiter)
    if left_out := sorted({*rest, *every} - {*found[span], year}):
        frame = frame.noting(f"Left out the columns for longer periods: {frame.listed(left_out)}.")
    if is_bare:
        frame = frame.noting("Read the twelve columns after the year as its months.")
    return _unrolled(frame, year, span, found[span])
