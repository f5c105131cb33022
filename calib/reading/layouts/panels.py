"""Several series in one column, and the columns that tell them apart."""

import re
import shlex

import numpy as np

from calib.reading import lists
from calib.reading.formats.sheet import cell_at
from calib.reading.layouts.frame import Frame, code_of
from calib.reading.times.dates import Times
from calib.reading.times.spellings import Span
from calib.spec.arrays import Int

_IDENTIFIER = re.compile(
    r"(geo|country|location|ref.?area|series|ticker|symbol|indicator|variable|entity|station"
    r"|subject|cdid|permno|isin)(.?(id|code|name|key))?",
    re.IGNORECASE,
)
_FEWEST_LABELS = 13
"""Fewer different labels may be the days of the week, or the months."""
_FEWEST_REPEATS = 3
"""Fewer repeated times are taken for slips, which any column might separate by chance."""


def _coded(cells: list[str]) -> Int[np.ndarray, " row"]:
    """Equal cells get equal numbers, from 0."""
    codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
    return np.array([codes[cell] for cell in cells])


def _crossed(
    first: Int[np.ndarray, " row"], second: Int[np.ndarray, " row"]
) -> Int[np.ndarray, " row"]:
    """Equal pairs get equal numbers, from 0."""
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def _repeats(codes: Int[np.ndarray, " row"]) -> int:
    return len(codes) - int(codes.max()) - 1


def _is_identifier(frame: Frame, column: int) -> bool:
    return _IDENTIFIER.fullmatch(code_of(frame.name(column))) is not None


def _possible_keys(frame: Frame, columns: list[int]) -> dict[int, Int[np.ndarray, " row"]]:
    """The coded cells of the columns that have few enough values to name series."""
    coded = {column: _coded(frame.cells(column)) for column in columns}
    return {c: codes for c, codes in coded.items() if 2 <= codes.max() + 1 <= len(codes) / 2}


def _separating(
    frame: Frame, keys: dict[int, Int[np.ndarray, " row"]], codes: Int[np.ndarray, " row"]
) -> tuple[list[int], int]:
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


def _overlapping(frame: Frame, keys: dict[int, Int[np.ndarray, " row"]], times: Times) -> list[int]:
    """The keys that separate rows of the same time."""
    known = times.known
    moments = np.unique(times.moments[known], return_inverse=True)[1]
    codes = _crossed(moments, times.spans[known].astype(int))
    repeats = _repeats(codes)
    if repeats < _FEWEST_REPEATS:
        return []
    # Numbers name series only if there are about as many of them as rows at one time.
    crowd = np.bincount(codes).max()
    usable = {
        column: key[known]
        for column, key in keys.items()
        if frame.kinds[column] != "number" or key.max() < 2 * crowd
    }
    chosen, left = _separating(frame, usable, codes)
    return chosen if left <= repeats / 10 else []


def _restarting(keys: dict[int, Int[np.ndarray, " row"]], times: Times) -> list[int]:
    """A key whose rows stand together, and which changes wherever time starts afresh."""
    steps = np.diff(times.moments)
    turns = min(steps < 0, steps > 0, key=np.count_nonzero)
    if not turns.any():
        return []
    for column, key in keys.items():
        changes = np.diff(key) != 0
        if changes.sum() == key.max() and changes[turns].all():
            return [column]
    return []


def _by_times(frame: Frame, times: Times, columns: list[int]) -> list[int]:
    if times.distinct() == times.known.sum() and times.one_way() == 1:
        return []
    keys = _possible_keys(frame, columns)
    one_span = len(np.unique(times.spans[times.known])) == 1
    return _overlapping(frame, keys, times) or (_restarting(keys, times) if one_span else [])


def _by_labels(frame: Frame, columns: list[int]) -> list[int]:
    """Labels that are not understood as times repeat from series to series all the same."""
    texts = _possible_keys(frame, [c for c in columns if frame.kinds[c] in ("text", "date")])
    if len(texts) < 2:
        return []
    labels = texts.pop(max(texts, key=lambda column: texts[column].max()))
    if labels.max() < _FEWEST_LABELS:
        return []
    return _overlapping(frame, texts, Times.of(labels.astype(float), Span.NUMBER))


def telling_columns(frame: Frame, times: Times | None, columns: list[int]) -> list[int]:
    """Those of `columns` that tell several series apart; none if the rows are one series."""
    # A column such as "season" divides the time further, even if its cells are not understood.
    untimed = [c for c in columns if len(frame.name(c)) == 1 or not frame.role(c)]
    if times is not None and times.known.any() and times.span != Span.ROW:
        found = _by_times(frame, times, untimed)
    else:
        found = _by_labels(frame, columns)
    if found:
        return found
    # Series that follow one another in time, or have no times, show only by a column's name.
    named = [c for c in untimed if _is_identifier(frame, c) and frame.kinds[c] != "number"]
    return [c for c in _possible_keys(frame, named) if len(set(frame.cells(c)) - {""}) > 1][:1]


def telling_rows(frame: Frame, columns: list[int]) -> list[int]:
    """Few columns that tell the rows apart, where each row is a series."""
    keys = {column: _coded(frame.cells(column)) for column in columns}
    return _separating(frame, keys, np.zeros(len(frame.rows), int))[0]


def described(frame: Frame, keys: list[int]) -> str:
    """Columns with some of their values."""
    values = {key: list(dict.fromkeys(frame.cells(key))) for key in keys}
    return " and ".join(f"{frame.name(key)} ({lists.listed(values[key])})" for key in keys)


def example(frame: Frame, keys: list[int]) -> str:
    """The options that select the first series."""
    options = []
    for key in keys:
        name = frame.names[key] if frame.names else ""
        if not name or "=" in name or (frame.names or []).count(name) > 1:
            name = str(key + 1)
        options.append("--where " + shlex.quote(f"{name}={cell_at(frame.rows[0], key)}"))
    return " ".join(options)
