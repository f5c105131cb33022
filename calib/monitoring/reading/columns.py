"""From rows to a series: where the data start, which column is the series and which the dates."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from calib import checks
from calib.errors import CalibError
from calib.monitoring.reading import dates, notation
from calib.monitoring.reading.rows import Row, Sheet, commonest_width, kind, sample
from calib.monitoring.series import Series

_TIME_NAME = re.compile(
    r"(observation.)?(date|datum|time|timestamp|datetime|period|year|jahr|quarter|month|week|day)"
)
_COUNTER_NAME = re.compile(r"t|n|i|id|obs|observation|index|unnamed: 0|")


@dataclass(frozen=True)
class _Frame:
    names: list[str] | None
    kinds: list[str]
    rows: list[Row]
    notes: tuple[str, ...]

    def cells(self, column: int) -> list[str]:
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def name(self, column: int) -> str:
        return self.names[column] if self.names and self.names[column] else f"column {column + 1}"

    def listed(self, columns: list[int]) -> str:
        named = self.names is not None
        shown = [f"{self.name(c)} ({c + 1})" if named else self.name(c) for c in columns[:30]]
        return ", ".join(shown) + ", ..." * (len(columns) > 30)


def _kinds(rows: list[Row], width: int) -> list[str]:
    """What each column mostly holds."""
    kinds = []
    for column in range(width):
        filled = [
            c[column] for _, c in rows if len(c) == width and not notation.is_missing(c[column])
        ]
        counts = Counter(map(kind, sample(filled)))
        counts["text"] -= 1  # the header
        kinds.append(
            max(("number", "date", "text"), key=lambda k: counts[k])
            if counts.total() > 0
            else "missing"
        )
    return kinds


def _frame(sheet: Sheet) -> _Frame:
    rows = sheet.rows
    width = commonest_width(sample(rows))
    kinds = _kinds(rows, width)
    if "number" not in kinds:
        raise CalibError(
            "It has too few observations, or no column of numbers. Check the file; "
            "--delimiter names what separates its columns."
        )
    lead = next(c for c, held in enumerate(kinds) if held in ("number", "date"))

    def is_data(row: Row) -> bool:
        found = [kind(cell) for cell in row[1]] + ["missing"] * width
        if kinds[lead] == "date" or kinds.count("number") == 1:
            return found[lead] == kinds[lead] or (
                set(found[lead:width]) <= {"missing", "number"}
                and row[1][lead:][:1] not in ([], [""])
            )
        alike = [f == k == "number" for f, k in zip(found, kinds, strict=False)]
        return found[lead] != "text" and len(row[1]) > 1 and any(alike)

    first = next(i for i, row in enumerate(rows) if is_data(row))
    # pandas heads an unnamed index with nothing, and unnamed columns with 0, 1, ...
    first += width > 1 and rows[first][1] == ["", *map(str, range(width - 1))]
    last = len(rows)
    while (
        lead < width - 1
        and not is_data(rows[last - 1])
        and kind([*rows[last - 1][1], *[""] * width][lead]) in ("text", "missing")
    ):
        last -= 1
    headers = [cells for _, cells in rows[:first] if width - 1 <= len(cells)]
    names = [""] * (width - len(headers[-1])) + headers[-1][:width] if headers else None
    if names and sheet.delimiter == " " and len(headers[-1]) > width:
        names = None
    notes = (
        (f"Ignored the text from row {rows[last][0]} on, below the data.",)
        if last < len(rows)
        else ()
    )
    for number, cells in rows[first:last]:
        if len(cells) != width and (
            any(cells[width:]) or (sheet.delimiter == " " and 1 < len(cells) < width)
        ):
            raise CalibError(
                f"Row {number} has {len(cells)} cells where the others have {width}. Correct it; "
                "a number that contains the delimiter must be in quotes."
            )
    return _Frame(names, kinds, rows[first:last], notes)


def _numeric_time(frame: _Frame, column: int) -> np.ndarray | None:
    """A numeric column's values, if they are years, compact dates or a count of the rows."""
    try:
        values = np.array([float(cell.replace(",", ".") or "nan") for cell in frame.cells(column)])
    except ValueError:
        return None
    name = frame.names[column].lower() if frame.names else ""
    steps = set(np.diff(values))
    compact = all(
        dates.is_date(f"{c[:4]}-{c[4:6]}-{c[6:] or '01'}") and len(c) in (6, 8)
        for c in sample(frame.cells(column))
    )
    counts = steps in ({1}, {-1}) or (
        _COUNTER_NAME.fullmatch(name)
        and frame.names
        and (values % 1 == 0).all()
        and len(set(np.sign(list(steps)))) == 1
    )
    return values if _TIME_NAME.fullmatch(name) or compact or counts else None


def _named_column(frame: _Frame, column: str) -> int:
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


def _labels(
    frame: _Frame, chosen: int, times: dict[int, np.ndarray]
) -> tuple[list[str] | None, np.ndarray | None]:
    """The labels, and numbers that rise with them."""
    others = [c for c in range(len(frame.kinds)) if c != chosen]
    if dated := [c for c in others if frame.kinds[c] == "date"]:
        labels = frame.cells(dated[0])
        return labels, dates.order(labels)
    named = {frame.name(c).lower(): c for c in times if c != chosen}
    for part, letter in ("quarter", "Q"), ("month", "M"):
        if {"year", part} <= named.keys() and "day" not in named:
            years, parts = times[named["year"]], times[named[part]]
            return [
                f"{y:g}{letter}{p:g}" for y, p in zip(years, parts, strict=True)
            ], years * 100 + parts
    if named:
        column = named.get("year", min(named.values()))
        return frame.cells(column), times[column]
    if others and frame.kinds[others[0]] == "text" and others[0] < chosen:
        return frame.cells(others[0]), np.full(len(frame.rows), np.nan)
    return None, None


def to_series(sheet: Sheet, column: str | None) -> Series:
    """The chosen column, or the only one that holds numbers other than times."""
    frame = _frame(sheet)
    numeric = [c for c, held in enumerate(frame.kinds) if held == "number"]
    candidates = [
        c
        for c in numeric
        if len(numeric) > 1 and (c == numeric[0] or _TIME_NAME.fullmatch(frame.name(c).lower()))
    ]
    times = {c: values for c in candidates if (values := _numeric_time(frame, c)) is not None}
    if column is not None:
        chosen = _named_column(frame, column)
    else:
        numeric = [c for c in numeric if c not in times] or numeric
        if len(numeric) > 1:
            raise CalibError(
                f"It has several numeric columns: {frame.listed(numeric)}. "
                "Choose one with --column."
            )
        chosen = numeric[0]
    rows = np.array([number for number, _ in frame.rows])
    values, notes = notation.read_numbers(frame.cells(chosen), rows, sheet.decimal, sheet.delimiter)
    labels, order = _labels(frame, chosen, times)
    if labels is None and len(frame.kinds) == 1 and (skipped := np.diff(rows) > 1).any():
        notes += (
            f"Skipped blank or comment rows, first row {rows[skipped.argmax()] + 1}; "
            "write NA where a value is missing.",
        )
    return Series(
        values, labels, order, rows, frame.name(chosen), sheet.notes + frame.notes + notes
    )
