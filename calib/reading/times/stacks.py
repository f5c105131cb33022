"""Times of several frequencies in one column."""

from itertools import pairwise
from typing import TypeAlias

import numpy as np

from calib.reading import RowMask
from calib.reading.times import spacing
from calib.reading.times.dates import Times
from calib.reading.times.spellings import Span

Stack: TypeAlias = dict[str, RowMask]
"""The rows of each frequency."""

NAMES = {
    Span.YEAR: "yearly",
    Span.HALF: "half-yearly",
    Span.QUARTER: "quarterly",
    Span.MONTH: "monthly",
    Span.WEEK: "weekly",
}


def name_of(times: Times) -> str | None:
    """The frequency of times of one span, which stands in for it if they are too few to tell."""
    return spacing.calendar_frequency(times) or NAMES.get(times.span)


def _by_span(times: Times, spans: list[int]) -> Stack:
    stack: Stack = {}
    for span in spans:
        rows = times.known & (times.spans == span)
        if name := name_of(times[rows]):
            stack[name] = rows | stack.get(name, False)
    return stack


def _by_run(times: Times) -> Stack:
    """Where all are spelt alike, a new frequency shows as a fresh start with another step."""
    steps = np.diff(times.moments)
    starts = np.flatnonzero(times.direction * steps < 0) + 1
    edges = [0, *starts.tolist(), len(times.moments)]
    if not len(starts) or np.diff(edges).min() < 3:
        return {}
    stack: Stack = {}
    for start, stop in pairwise(edges):
        name = spacing.frequency_of(np.abs(steps[start : stop - 1]))
        if name is None:
            return {}
        stack.setdefault(name, np.zeros(len(times.moments), bool))[start:stop] = True
    return stack


def find(times: Times | None) -> Stack:
    """The frequencies, if there are several."""
    if times is None or not times.is_calendar:
        return {}
    spans = np.flatnonzero(np.bincount(times.spans[times.known])).tolist()
    stack = _by_span(times, spans) if len(spans) > 1 else _by_run(times)
    return stack if len(stack) > 1 else {}


def averages(times: Times | None) -> RowMask | None:
    """The yearly rows, if they stand one by one among the rows of one other frequency."""
    stack = find(times)
    if len(stack) != 2 or "yearly" not in stack:
        return None
    yearly = stack["yearly"]
    return None if (yearly[1:] & yearly[:-1]).any() else yearly


def described(stack: Stack) -> str:
    return ", ".join(f"{name} ({rows.sum()})" for name, rows in stack.items())
