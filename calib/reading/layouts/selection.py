"""What the user has said about the series, and the rows that this selects."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from calib.arguments import checks, wording
from calib.errors import CalibError
from calib.reading import RowInts, lists, notation
from calib.reading.layouts.frame import Frame, code_of
from calib.reading.series import AbsentRows
from calib.reading.times import Times, spacing, stacks

_CODES = {"a": "yearly", "s": "half-yearly", "b": "daily"} | {n[0]: n for n in spacing.STEPS}
"""The codes of SDMX for the frequencies."""
_SYNONYMS = {"annual": "yearly", "semiannual": "half-yearly", ".": "point", ",": "comma"}


@dataclass(frozen=True)
class Selection:
    """What the user has said about which series is meant, and how its values are written."""

    column: str | None = None
    where: tuple[str, ...] = ()
    """Conditions on the rows, each as NAME=VALUE."""
    by: str | None = None
    """The column that names the series of a long table."""
    series_in: str | None = None
    """Whether the series are the "rows" or the "columns"."""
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
        if (series_in := self.series_in) is not None:
            series_in = checks.choice("series-in", series_in, ("rows", "columns"))
        missing, zero = (tuple(map(str.strip, marks)) for marks in (self.missing, self.zero))
        if set(zero) & {"", *missing}:
            raise CalibError("--zero needs a mark that is neither empty nor given to --missing.")
        spelt = replace(self, frequency=frequency, decimal=decimal, series_in=series_in)
        return replace(spelt, missing=missing, zero=zero)


def _rows_with(cells: list[str], wanted: str) -> RowInts:
    """The rows that have a value: as written, or else in another case or notation."""
    values, folded = list(set(cells)), lists.folded(wanted)
    equal = {wanted} & {*values}
    equal = equal or {v for v in values if folded in map(lists.folded, (v, code_of(v)))}
    same = notation.loose_numbers(values) == notation.loose_numbers([wanted])
    equal = equal or {values[index] for index in np.flatnonzero(same)}
    return np.flatnonzero(np.fromiter(map(equal.__contains__, cells), bool, len(cells)))


def rows_where(frame: Frame, wanted: Selection) -> Frame:
    """The rows that meet every condition."""
    for number, (name, value) in enumerate(wanted.conditions):
        column = frame.find(name)
        labels = frame.labels(column)
        kept = _rows_with(labels, value)
        kept = kept if len(kept) else _rows_with(frame.cells(column), value)
        if not len(kept):
            rows = "Of the rows that the earlier --where selects, none" if number else "No row"
            known = list(dict.fromkeys(labels))
            raise AbsentRows(
                f"{rows} has {frame.name(column)} = {value!r}. Give --where one of: "
                f"{wording.listed(known)}." + checks.nearest(value, known[:5000])
            )
        frame = frame.take(kept).noting(*lists.lookalike_notes(labels)[value])
    return frame


def rows_coded_as(frame: Frame, frequency: str | None) -> Frame:
    """The rows of one frequency, if a column tells several apart, and otherwise all of them."""
    marks = {frequency, *(mark for mark, name in (_CODES | _SYNONYMS).items() if name == frequency)}
    for column in frame.holding("text") if frequency else []:
        if code_of(frame.name(column)).lower() in ("freq", "frequency"):
            cells = frame.cells(column)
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
        raise AbsentRows(f"It has no {wanted} observations. {stacks.refusal(stack)}")
    has = f"its times are {found}" if found else "it has no times of a known frequency"
    raise AbsentRows(
        f"It has no {wanted} observations: {has}. Leave --frequency out; it selects rows, and does "
        "not convert them."
    )
