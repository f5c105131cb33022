"""Several series in one column, and the columns that tell them apart."""

import re
import shlex
from dataclasses import replace
from functools import reduce
from itertools import pairwise

import numpy as np

from calib.arguments import wording
from calib.reading import RowInts, lists
from calib.reading.formats.rows import Rows
from calib.reading.layouts.frame import Frame, code_of, mostly
from calib.reading.times import Span, Times, spacing

_IDENTIFIER = re.compile(
    r"(geo|country|location|ref.?area|series|ticker|symbol|indicator|variable|entity|station"
    r"|subject|cdid|permno|isin)(.?(id|code|name|key))?",
    re.IGNORECASE,
)
_FEWEST_LABELS = 13
"""Fewer different labels may be the days of the week, or the months."""
_FEWEST_REPEATS = 3
"""Fewer repeated times are taken for slips, which any column might separate by chance."""


def _crossed(first: RowInts, second: RowInts) -> RowInts:
    """Equal pairs get equal numbers, from 0."""
    return np.unique(first.astype(int) * (int(second.max()) + 1) + second, return_inverse=True)[1]


def _repeats(codes: RowInts) -> int:
    return len(codes) - int(codes.max()) - 1


def _is_identifier(frame: Frame, column: int) -> bool:
    return _IDENTIFIER.fullmatch(code_of(frame.name(column))) is not None


def _possible_keys(frame: Frame, columns: list[int]) -> dict[int, RowInts]:
    """The coded cells of the columns that have few enough values to name series."""
    coded = {column: lists.coded(frame.cells(column)) for column in columns}
    return {c: codes for c, codes in coded.items() if 2 <= codes.max() + 1 <= len(codes) / 2}


def _separating(frame: Frame, keys: dict[int, RowInts], codes: RowInts) -> tuple[list[int], int]:
    """Few keys that separate the rows with equal codes, and how many repeats they leave."""
    chosen: list[int] = []
    # In a tie, a name beats a number, and a column further left beats one to its right.
    order = sorted(keys, key=lambda c: (not _is_identifier(frame, c), frame.kinds[c] == "number"))
    while _repeats(codes):
        left = {c: _repeats(_crossed(codes, keys[c])) for c in order if c not in chosen}
        best = min(left, key=lambda column: left[column], default=None)
        if best is None or left[best] == _repeats(codes):
            break
        chosen.append(best)
        codes = _crossed(codes, keys[best])
    return sorted(chosen), _repeats(codes)


def _overlapping(frame: Frame, keys: dict[int, RowInts], times: Times) -> list[int]:
    """The keys that separate rows of the same time."""
    known = times.known
    moments = np.unique(times.moments[known], return_inverse=True)[1]
    codes = _crossed(moments, times.spans[known].astype(int))
    repeats = _repeats(codes)
    if repeats < _FEWEST_REPEATS:
        return []
    # Numbers name series only if there are about as many of them as rows at one time.
    crowd = np.bincount(codes).max()
    usable = [c for c, key in keys.items() if frame.kinds[c] != "number" or key.max() < 2 * crowd]
    chosen, left = _separating(frame, {column: keys[column][known] for column in usable}, codes)
    return chosen if left <= repeats / 10 else []


def _restarting(keys: dict[int, RowInts], times: Times) -> list[int]:
    """A key whose rows stand together, and which changes wherever time starts afresh."""
    steps = np.diff(times.moments)
    turns = min(steps < 0, steps > 0, key=np.count_nonzero)
    for column, key in keys.items() if turns.any() else []:
        changes = np.diff(key) != 0
        if changes.sum() == key.max() and changes[turns].all():
            return [column]
    return []


def _by_labels(frame: Frame, columns: list[int]) -> list[int]:
    """Labels that are not understood as times repeat from series to series all the same."""
    texts = _possible_keys(frame, [c for c in columns if frame.kinds[c] in ("text", "date")])
    richest = max(texts, key=lambda column: texts[column].max(), default=None)
    if richest is None or texts[richest].max() < _FEWEST_LABELS:
        return []
    times = Times.of(texts.pop(richest).astype(float), Span.NUMBER)
    return _overlapping(frame, texts, times)


def telling_columns(frame: Frame, times: Times | None, columns: list[int]) -> list[int]:
    """Those of `columns` that tell several series apart; none if the rows are one series."""
    # A column such as "season" divides the time further, even if its cells are not understood.
    untimed = [c for c in columns if len(frame.name(c)) == 1 or not frame.role(c)]
    found: list[int] = []
    if times is None or not times.known.any() or times.span == Span.ROW:
        found = _by_labels(frame, columns)
    elif times.distinct() < times.known.sum() or times.one_way() < 1:
        keys, times = _possible_keys(frame, untimed), spacing.unfolded(times)[0]
        one_span = len(np.unique(times.spans[times.known])) == 1
        found = _overlapping(frame, keys, times) or (_restarting(keys, times) if one_span else [])
    # Series that follow one another in time, or have no times, show only by a column's name.
    named = [c for c in untimed if _is_identifier(frame, c) and mostly(frame.labels(c)) != "number"]
    named = [c for c in _possible_keys(frame, named) if len(set(frame.cells(c)) - {""}) > 1]
    return found or named[:1]


def naming_columns(frame: Frame, times: Times | None, columns: list[int], values: int) -> list[int]:
    """Where many series are asked for, a lone column of names beside one of values will do too."""
    texts = _possible_keys(frame, [c for c in columns if frame.kinds[c] == "text"])
    full = [c for c in texts if values == 1 and all(frame.cells(c)) and not frame.role(c)]
    return telling_columns(frame, times, columns) or (full if len(full) == 1 else [])


def telling_rows(frame: Frame) -> list[int]:
    """Few columns that tell the rows apart, where each row is a series."""
    keys = {column: lists.coded(frame.cells(column)) for column in range(len(frame.kinds))}
    return _separating(frame, keys, np.zeros(len(frame.rows), int))[0]


def with_group_labels(frame: Frame, keys: list[str]) -> Frame:
    """Before the values, a label that is written once holds for the blank cells below it."""
    named = {alias.casefold() for alias in keys}
    for column, held in enumerate(frame.kinds):
        is_time = held == "date" or frame.role(column) is not None
        is_key = named & {str(column + 1), frame.name(column).casefold()}
        if held == "number" and not (is_time or is_key):
            break
        cells, is_inner = frame.cells(column), frame.kinds[column + 1 : column + 2] != ["text"]
        if is_time and not is_inner and len(set(cells)) == len(cells):
            break  # there are no groups
        is_once = cells[0] and "" in cells and not any(a == b != "" for a, b in pairwise(cells))
        if is_once and not (is_time and is_inner):
            rows = (
                (number, [*row[:column], cell, *row[column + 1 :]] if any(row[column:]) else row)
                for (number, row), cell in zip(frame.rows, lists.filled_down(cells), strict=True)
            )
            frame = replace(frame, rows=Rows.of(rows))
    return frame


def groups(frame: Frame, keys: list[int]) -> list[tuple[str, RowInts]]:
    """The name and the rows of each series, in the order of their first rows."""
    codes = reduce(_crossed, (lists.coded(frame.cells(key)) for key in keys))
    order, ends = np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()
    found = sorted(np.split(order, ends[:-1]), key=lambda rows: rows[0])
    firsts = frame.take([rows[0] for rows in found])
    return list(zip(map(" ".join, zip(*map(firsts.labels, keys), strict=True)), found, strict=True))


def described(frame: Frame, keys: list[int]) -> str:
    """Columns with some of their values."""
    values = {key: list(dict.fromkeys(frame.labels(key))) for key in keys}
    return " and ".join(f"{frame.name(key)} ({wording.listed(values[key])})" for key in keys)


def advice(frame: Frame, keys: list[int]) -> str:
    """How a refusal of several series goes on: what tells them apart, and how to choose one."""
    if not keys:
        return ". No column names them for --where; keep one, or give them to `calib screen`."
    options = []
    for key in keys:
        name = frame.name(key)
        name = name if "=" not in name and (frame.names or []).count(name) == 1 else str(key + 1)
        options.append("--where " + shlex.quote(f"{name}={frame.labels(key)[0]}"))
    return (
        f"; they differ in {described(frame, keys)}, and `calib screen` judges them all. Choose "
        f"one with --where, as in {' '.join(options)}."
    )
