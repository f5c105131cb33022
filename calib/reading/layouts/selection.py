"""What the user has said about the series, and the rows that this selects."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from calib.errors import CalibError
from calib.reading import RowInts, lists, notation
from calib.reading.layouts.frame import Frame, code_of
from calib.reading.series import AbsentRows
from calib.reading.times import spacing, stacks
from calib.reading.times.dates import Times
from calib.spec import checks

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
_SYNONYMS = {"annual": "yearly", "semiannual": "half-yearly", ".": "point", ",": "comma"}


@dataclass(frozen=True)
class Selection:
    """What the user has said about which series is meant, and how its values are written."""

    column: str | None = None
    where: tuple[str, ...] = ()
    """Conditions on the rows, each as NAME=VALUE."""
    by: str | None = None
    """The column that names the series of a long table."""
    regressors: tuple[str, ...] = ()
    frequency: str | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    """The marks, numbers or text, that stand for a missing value."""
    zero: tuple[str, ...] = ()
    """The marks that stand for 0."""

    @property
    def conditions(self) -> list[tuple[str, str]]:
        """The name and the value of each --where."""
        parts = [text.partition("=") for text in self.where]
        return [(name.strip(), value.strip()) for name, _, value in parts]

    @property
    def keys(self) -> list[str]:
        """The columns that are said to tell series apart."""
        return [name for name, _ in self.conditions] + ([self.by] if self.by else [])

    def checked(self) -> Self:
        """The same choices, each in its one spelling."""
        for text in self.where:
            if "=" not in text or text.lstrip().startswith("="):
                raise CalibError(f"where = {text!r} is not NAME=VALUE; write it as --where geo=DE.")
        frequency, decimal = self.frequency, self.decimal
        if frequency is not None:
            frequency = _SYNONYMS.get(frequency.lower(), frequency)
            frequency = checks.choice("frequency", frequency, spacing.STEPS)
        if decimal is not None:
            decimal = checks.choice("decimal", _SYNONYMS.get(decimal, decimal), ("point", "comma"))
        missing, zero = (tuple(map(str.strip, marks)) for marks in (self.missing, self.zero))
        if set(zero) & {"", *missing}:
            raise CalibError("--zero needs a mark that is neither empty nor given to --missing.")
        return replace(self, frequency=frequency, decimal=decimal, missing=missing, zero=zero)


def _equal(values: list[str], wanted: str) -> set[str]:
    """The values that are the wanted one: as written, or else in another case or notation."""
    if wanted in values:
        return {wanted}
    folded = wanted.casefold()
    if found := {v for v in values if folded in (v.casefold(), code_of(v).casefold())}:
        return found
    same = notation.loose_numbers(values) == notation.loose_numbers([wanted])
    return {values[index] for index in np.flatnonzero(same)}


def rows_where(frame: Frame, wanted: Selection) -> Frame:
    """The rows that meet every condition."""
    for number, (name, value) in enumerate(wanted.conditions):
        column = frame.find(name)
        labels = list(dict.fromkeys(frame.labels(column)))
        for cells in frame.labels(column), frame.cells(column):
            if equal := _equal(list(dict.fromkeys(cells)), value):
                break
        else:
            rows = "Of the rows that the earlier --where selects, none" if number else "No row"
            raise AbsentRows(
                f"{rows} has {frame.name(column)} = {value!r}. Give --where one of: "
                f"{lists.listed(labels)}." + checks.nearest(value, labels[:5000])
            )
        frame = frame.take([row for row, cell in enumerate(cells) if cell in equal])
    return frame


def rows_coded_as(frame: Frame, frequency: str | None) -> Frame:
    """The rows of one frequency, if a column tells several apart, and otherwise all of them."""
    for column in frame.holding("text"):
        if frequency and code_of(frame.name(column)).lower() in ("freq", "frequency"):
            marks, cells = (frequency, *_FREQUENCY_CODES[frequency]), frame.cells(column)
            if kept := [row for row, cell in enumerate(cells) if code_of(cell).lower() in marks]:
                return frame.take(kept)
    return frame


def rows_of_frequency(times: Times | None, wanted: str) -> RowInts:
    """The rows of one frequency, which may be all of them."""
    stack = stacks.find(times)
    found = stacks.name_of(times) if times and times.is_calendar else None
    if times and wanted in (stack or [found]):
        return np.flatnonzero(stack.get(wanted, True) | ~times.known)
    if stack:
        raise AbsentRows(
            f"It has no {wanted} observations. Give --frequency one of: {stacks.described(stack)}."
        )
    has = f"its times are {found}" if found else "it has no times of a known frequency"
    raise AbsentRows(
        f"It has no {wanted} observations: {has}. Leave --frequency out; it selects rows, and does "
        "not convert them."
    )
