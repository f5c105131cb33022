"""A series as a user brings it, and the checks that make it fit to monitor."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.errors import CalibError
from calib.reading import codes, indexes
from calib.reading.lists import counted
from calib.reading.times import spacing, stacks
from calib.reading.times.dates import Times
from calib.spec import checks
from calib.spec.arrays import Float, Int


@dataclass(frozen=True)
class Series:
    """Values, with NaN where one is missing, and what is known of where they came from."""

    values: Float[np.ndarray, " row"]
    labels: Sequence[Any] | None = None
    times: Times | None = None
    rows: Int[np.ndarray, " row"] | None = None
    """The row of the file that holds each value."""
    name: str | None = None
    notes: tuple[str, ...] = ()
    frequency: str | None = None
    """Such as "monthly", if the labels are times with a regular spacing."""

    def place(self, index: int) -> str:
        """Where a value is, in words."""
        where = f"position {index + 1}" if self.rows is None else f"row {self.rows[index]}"
        return where if self.labels is None else f"{where} ({self.labels[index]})"

    def take(self, kept: Int[np.ndarray, " kept"]) -> "Series":
        """The values at these indices."""
        labels: Any = self.labels
        if labels is not None:
            labels = labels.take(kept) if hasattr(labels, "take") else [labels[i] for i in kept]
        times = None if self.times is None else self.times.take(kept)
        rows = None if self.rows is None else self.rows[kept]
        return replace(self, values=self.values[kept], labels=labels, times=times, rows=rows)

    def noting(self, *notes: str) -> "Series":
        return replace(self, notes=self.notes + notes)


def _number(value: Any, position: int) -> float:
    if value is None or type(value).__name__ == "NAType":
        return np.nan
    try:
        if not isinstance(value, str | bytes | bool | complex | np.bool_):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise CalibError(
        f"The series has {checks.shown(value)} at position {position}, which is text or another "
        "thing that is not a real number. Convert or remove it."
    )


def from_python(y: Any, missing: tuple[float, ...] = ()) -> Series:
    """A list, an array, a pandas Series or an xarray, with NaN for the `missing` codes."""
    try:
        array = np.asarray(y)
    except ValueError:
        array = np.empty((0, 0))
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1 or array.dtype.kind in "mM":
        raise CalibError(
            f"The series must be a list, array or Series of numbers, not {checks.shown(y)}. "
            "Choose one column; to read a file, use the command `calib monitor`."
        )
    if array.dtype.kind in "iuf":
        values = array.astype(float)
    else:
        items = y if isinstance(y, list | tuple) else array
        values = np.array([_number(item, i) for i, item in enumerate(items, 1)])
    if np.ma.isMaskedArray(y):
        values[np.ma.getmaskarray(y).ravel()] = np.nan
    index = indexes.index_of(y)
    times = None if index is None else indexes.times_of(index)
    return Series(codes.blanked(values, missing), index, times)


def _without_averages(series: Series) -> Series:
    """The series without annual averages. A file's rows have been through this already."""
    averages = stacks.averages(stacks.find(series.times))
    if averages is None:
        return series
    note = stacks.averages_note(int(averages.sum()), series.place(int(averages.argmax())))
    return series.take(np.flatnonzero(~averages)).noting(note)


def _refuse_stacked(times: Times) -> None:
    if stack := stacks.find(times):
        raise CalibError(
            f"The series has observations of several frequencies: {stacks.described(stack)}. "
            "Keep those of one frequency."
        )


def _remedy(times: Times, is_reversed: bool) -> str:
    """What to do about dates that run backwards. Sorting several series would interleave them."""
    if not (np.diff(times.moments[times.known]) > 0).any():
        if is_reversed:
            return "They run forwards as they are given; leave --reverse out."
        return "Give --reverse (reverse=True in Python) to read them oldest first."
    if times.distinct() < times.known.sum():
        return "Some come more than once, as if of several series. Keep one series, each date once."
    return "Sort the rows, if they are all of one series."


def _refuse_disorder(series: Series, times: Times, is_reversed: bool) -> None:
    known = np.flatnonzero(times.known)
    steps = np.diff(times.moments[known])
    if (steps < 0).any():
        first = int(np.argmax(steps < 0))
        raise CalibError(
            f"The dates run backwards from {series.place(known[first])} to "
            f"{series.place(known[first + 1])}. {_remedy(times, is_reversed)}"
        )
    # Rows may be labelled by their year or their day alone, but hardly by one week or month.
    if 2 * np.count_nonzero(steps == 0) >= len(steps) > 4:
        counts = np.unique(times.moments[known], return_counts=True)[1]
        periodic = spacing.calendar_frequency(times) in ("weekly", "monthly", "quarterly")
        if periodic and counts.min() == counts.max():
            raise CalibError(
                f"Every date comes {counts[0]} times, first at {series.place(known[1])}, as if of "
                "several series. Keep one series, each date once."
            )


def _label_notes(series: Series, times: Times) -> list[str]:
    notes = []
    known = np.flatnonzero(times.known)
    repeats = np.diff(times.moments[known]) == 0
    if repeats.any():
        notes.append(f"Dates repeat, first at {series.place(known[np.argmax(repeats) + 1])}.")
    if not times.known.all():
        unread = series.place(int(np.argmin(times.known)))
        notes.append(f"Some labels are not read as dates, first at {unread}; check their order.")
    return notes


def _spacing_notes(series: Series) -> list[str]:
    gaps = None if series.times is None else spacing.gaps(series.times)
    if gaps is None:
        return []
    between = f"between {series.place(gaps.first)} and {series.place(gaps.first + 1)}"
    if gaps.absent:
        fault = f"Periods are absent, first {gaps.absent}, {between}"
    else:
        fault = f"The times are unevenly spaced, first {between}"
    if gaps.places > 1:
        fault += f", and in {counted(gaps.places - 1, 'more place')}"
    return [f"{fault}; the observations are taken as consecutive."]


def _code_notes(series: Series) -> list[str]:
    notes = []
    for code in codes.suspects(series.values):
        rows = np.flatnonzero(series.values == code)
        shown = codes.shown(code)
        notes.append(
            f"{shown} looks like a code for a missing value, but was monitored as a value "
            f"({counted(len(rows), 'time')}, first at {series.place(rows[0])}). If it is a code, "
            f"give --missing {shown} (missing={shown} in Python)."
        )
    return notes


def _present(series: Series, drop_missing: bool) -> tuple[Int[np.ndarray, " kept"], list[str]]:
    """The indices of the values that are not missing, and notes on the others."""
    if np.isinf(series.values).any():
        place = series.place(int(np.argmax(np.isinf(series.values))))
        raise CalibError(f"The series has an infinite value at {place}. Correct or remove it.")
    present = np.flatnonzero(~np.isnan(series.values))
    if not len(present):
        raise CalibError("The series has no observations. Give one with numbers in it.")
    gaps = present[-1] - present[0] + 1 - len(present)
    if gaps and not drop_missing:
        place = series.place(present[np.argmax(np.diff(present) > 1)] + 1)
        raise CalibError(
            f"The series has {counted(gaps, 'missing value')} inside it, the first at {place}. "
            "Fill them in, or give --drop-missing (drop_missing=True in Python) to close the gaps."
        )
    removed = {
        "Trimmed {} before the first observation.": present[0],
        "Trimmed {} after the last observation.": len(series.values) - 1 - present[-1],
        "Dropped {} inside the series; observations are counted without them.": gaps,
    }
    notes = [note.format(counted(n, "missing value")) for note, n in removed.items() if n]
    return present, notes


def cleaned(series: Series, drop_missing: bool = False, reverse: bool = False) -> Series:
    """The series without its missing values, oldest first, or an error that says why not."""
    series = _without_averages(series)
    present, notes = _present(series, drop_missing)
    # Spacing is judged with the dropped rows in place: they have had their note.
    with_dropped = series
    if notes or reverse:
        order = -1 if reverse else 1
        with_dropped = series.take(np.arange(present[0], present[-1] + 1)[::order])
        series = series.take(present[::order])
    if series.times is not None:
        _refuse_stacked(series.times)
        _refuse_disorder(series, series.times, reverse)
        notes += _label_notes(series, series.times) + _spacing_notes(with_dropped)
        series = replace(series, frequency=spacing.frequency(series.times))
    return series.noting(*notes, *_code_notes(series))
