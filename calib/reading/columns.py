"""Which column of a frame is the series, and which ones label it."""

import re

import numpy as np

from calib.errors import CalibError
from calib.reading import dates, notation
from calib.reading.frame import Frame, find_frame
from calib.reading.rows import Sheet, sample
from calib.reading.series import Series
from calib.spec import checks

_TIME_NAME = re.compile(
    r"(observation.)?(date|datum|time|timestamp|datetime|period|year|jahr|quarter|month|week|day)"
)
_COUNTER_NAME = re.compile(r"t|n|i|id|obs|observation|index|unnamed: 0|")


def _is_compact_date(cell: str) -> bool:
    return len(cell) in (6, 8) and dates.is_date(f"{cell[:4]}-{cell[4:6]}-{cell[6:] or '01'}")


def _numeric_time(frame: Frame, column: int, is_first: bool) -> np.ndarray | None:
    """A numeric column's values, if it is named as a time, or leads and counts the rows."""
    name = frame.names[column].lower() if frame.names else "?"
    if not (is_first or _TIME_NAME.fullmatch(name)):
        return None
    cells = frame.cells(column)
    try:
        values = np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
    except ValueError:
        return None
    steps = np.unique(np.diff(values)).tolist()
    one_way = len(set(np.sign(steps))) == 1
    counts = steps in ([1], [-1]) or (one_way and _COUNTER_NAME.fullmatch(name))
    dated = _TIME_NAME.fullmatch(name) or all(map(_is_compact_date, sample(cells)))
    return values if counts or dated else None


def _named_column(frame: Frame, column: str) -> int:
    every = list(range(len(frame.kinds)))
    names = [name.casefold() for name in frame.names or []]
    matches = [c for c, name in enumerate(names) if name == column.strip().casefold()]
    if len(matches) > 1:
        raise CalibError(f"Several columns match: {frame.listed(matches)}. Give its number.")
    if matches:
        return matches[0]
    if column.isdecimal() and 1 <= int(column) <= len(every):
        return int(column) - 1
    raise CalibError(
        f"It has no column {column!r}. Its columns, numbered from 1, are: {frame.listed(every)}."
        + checks.nearest(column.casefold(), names)
    )


def _only_column(frame: Frame, candidates: list[int]) -> int:
    if len(candidates) > 1:
        raise CalibError(
            f"It has several numeric columns: {frame.listed(candidates)}. Choose one with --column."
        )
    return candidates[0]


def _labels(
    frame: Frame, chosen: int, times: dict[int, np.ndarray]
) -> tuple[list[str] | None, np.ndarray | None]:
    """The labels, and numbers that rise with them."""
    others = [c for c in range(len(frame.kinds)) if c != chosen]
    if dated := [c for c in others if frame.kinds[c] == "date"]:
        labels = frame.cells(dated[0])
        return labels, dates.order(labels)
    named = {frame.name(c).lower(): c for c in times if c != chosen}
    parts = [part for part in ("quarter", "month", "week", "day") if part in named]
    if "year" in named and parts:
        numbers = np.transpose([times[named[name]] for name in ("year", *parts)])
        spelling = "{:g}" + "".join(f"{part[0].upper()}{{:g}}" for part in parts)
        places = 1000.0 ** np.arange(len(parts), -1, -1)
        return [spelling.format(*row) for row in numbers], numbers @ places
    if named:
        column = named.get("year", min(named.values()))
        return frame.cells(column), times[column]
    if chosen > 0 and frame.kinds[0] == "text":
        return frame.cells(0), np.full(len(frame.rows), np.nan)
    return None, None


def to_series(sheet: Sheet, column: str | None) -> Series:
    """The chosen column, or the only one that holds numbers other than times."""
    frame = find_frame(sheet)
    numeric = [c for c, held in enumerate(frame.kinds) if held == "number"]
    found = {c: _numeric_time(frame, c, c == numeric[0]) for c in numeric if len(numeric) > 1}
    times = {c: values for c, values in found.items() if values is not None}
    if column is None:
        chosen = _only_column(frame, [c for c in numeric if c not in times] or numeric)
    else:
        chosen = _named_column(frame, column)
    rows = np.array([number for number, _ in frame.rows])
    values, notes = notation.read_numbers(frame.cells(chosen), rows, sheet.decimal, sheet.delimiter)
    labels, order = _labels(frame, chosen, times)
    skipped = rows[:-1][np.diff(rows) > 1] + 1
    if len(frame.kinds) == 1 and len(skipped):
        notes += (f"Skipped blank rows, first row {skipped[0]}; write NA for a missing value.",)
    return Series(values, labels, order, rows, frame.name(chosen), frame.notes + notes)
