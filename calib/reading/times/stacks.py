"""Times of several frequencies in one column."""

from itertools import pairwise
from typing import TypeAlias

import numpy as np

from calib.reading import RowMask
from calib.reading.times import Span, Times, spacing

Stack: TypeAlias = dict[str, RowMask]
"""The rows of each frequency."""

NAMES = dict(zip(Span, ("yearly", "half-yearly", "quarterly", "monthly", "weekly"), strict=False))


def name_of(times: Times) -> str | None:
    """The frequency of times of one span, which stands in for it if they are too few to tell."""
    return spacing.calendar_frequency(times) or NAMES.get(times.span)


def _by_run(times: Times) -> Stack:
    """Where all are spelt alike, a new frequency shows as a fresh start with another step."""
    steps = np.diff(times.moments)
    starts = np.flatnonzero(times.direction * steps < 0) + 1
    edges = [0, *starts.tolist(), len(times.moments)]
    stack: Stack = {}
    for start, stop in pairwise(edges) if len(starts) else []:
        name = spacing.frequency_of(np.abs(steps[start : stop - 1]))
        if name is None or stop - start < 3:
            return {}
        stack.setdefault(name, np.zeros(len(times.moments), bool))[start:stop] = True
    return stack if len(stack) > 1 else {}


def find(times: Times | None) -> Stack:
    """The frequencies, if there are several."""
    if times is None or not times.is_calendar:
        return {}
    spans = np.flatnonzero(np.bincount(times.spans[times.known]))
    if len(spans) == 1:
        return _by_run(times)
    stack: Stack = {}
    for rows in times.known & (times.spans == spans[:, None]):
        if name := name_of(times[rows]):
            stack[name] = rows | stack.get(name, False)
    return stack if len(stack) > 1 else {}


def averages(times: Times | None) -> RowMask | None:
    """The yearly rows, if they stand one by one among the rows of one other frequency."""
    stack = find(times)
    yearly = stack.get("yearly") if len(stack) == 2 else None
    return None if yearly is None or (yearly[1:] & yearly[:-1]).any() else yearly


def refusal(stack: Stack) -> str:
    found = ", ".join(f"{name} ({rows.sum()})" for name, rows in stack.items())
    remedy = f"--frequency {max(stack, key=lambda name: stack[name].sum())} does in a file"
    return f"It has observations of several frequencies: {found}. Keep one, as {remedy}."
