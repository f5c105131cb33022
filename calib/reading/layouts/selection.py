"""The rows that --where and --frequency select."""

from dataclasses import dataclass

import numpy as np

from calib.errors import CalibError
from calib.reading import lists, notation
from calib.reading.layouts.frame import AbsentRows, Frame, code_of
from calib.reading.times import stacks
from calib.reading.times.dates import Times
from calib.spec import checks
from calib.spec.arrays import Bool

_FREQUENCY_CODES = {
    "yearly": ("a", "y", "annual"),
    "half-yearly": ("s", "semiannual"),
    "quarterly": ("q",),
    "monthly": ("m",),
    "weekly": ("w",),
    "daily": ("d", "b"),
    "hourly": ("h",),
}
"""The codes of SDMX, and other words for the frequencies."""


@dataclass(frozen=True)
class Selection:
    """What the user has said about which series is meant, and how its values are written."""

    column: str | None
    where: list[tuple[str, str]]
    frequency: str | None
    decimal: str | None
    missing: tuple[str, ...]


def condition(text: str) -> tuple[str, str]:
    """The name and the value of one --where."""
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise CalibError(f"where = {text!r} is not NAME=VALUE; write it as --where geo=DE.")
    return name.strip(), value.strip()


def _equal(values: list[str], wanted: str) -> set[str]:
    """The values that are the wanted one: as written, or else in another case or notation."""
    if wanted in values:
        return {wanted}
    folded = wanted.casefold()
    if found := {v for v in values if folded in (v.casefold(), code_of(v).casefold())}:
        return found
    same = notation.loose_numbers(values) == notation.loose_numbers([wanted])
    return {values[index] for index in np.flatnonzero(same)}


def rows_where(frame: Frame, where: list[tuple[str, str]]) -> Frame:
    """The rows that meet every condition."""
    for number, (name, wanted) in enumerate(where):
        column = frame.find(name)
        cells = frame.cells(column)
        values = list(dict.fromkeys(cells))
        equal = _equal(values, wanted)
        if not equal:
            rows = "Of the rows that the earlier --where selects, none" if number else "No row"
            raise AbsentRows(
                f"{rows} has {frame.name(column)} = {wanted!r}. Give --where one of: "
                f"{lists.listed(values)}." + checks.nearest(wanted, values[:5000])
            )
        frame = frame.take(np.array([cell in equal for cell in cells]))
    return frame


def rows_coded_as(frame: Frame, frequency: str) -> Frame:
    """The rows of one frequency, if a column tells several apart, and otherwise all of them."""
    marks = (frequency, *_FREQUENCY_CODES[frequency])
    for column in frame.holding("text"):
        if code_of(frame.name(column)).lower() in ("freq", "frequency"):
            kept = np.array([code_of(cell).lower() in marks for cell in frame.cells(column)])
            if kept.any():
                return frame.take(kept)
    return frame


def rows_of_frequency(times: Times | None, wanted: str) -> Bool[np.ndarray, " row"] | None:
    """The rows of one frequency among several; None if it is the only one."""
    stack = stacks.find(times)
    if wanted in stack:
        assert times is not None
        return stack[wanted] | ~times.known
    if stack:
        raise AbsentRows(
            f"It has no {wanted} observations. Give --frequency one of: {stacks.described(stack)}."
        )
    found = stacks.name_of(times) if times and times.is_calendar else None
    if found != wanted:
        has = f"its times are {found}" if found else "it has no times of a known frequency"
        raise AbsentRows(
            f"It has no {wanted} observations: {has}. Leave --frequency out; it selects rows, "
            "and does not convert them."
        )
    return None
