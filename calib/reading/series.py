"""A series as a user brings it, and the checks that make it fit to monitor."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from calib.errors import CalibError
from calib.spec import checks


@dataclass(frozen=True)
class Series:
    """Values, with NaN where one is missing, and what is known of where they came from."""

    values: np.ndarray
    labels: Sequence[Any] | None = None
    times: np.ndarray | None = None
    """Numbers that rise with the labels, if those are dates; NaN where one is not."""
    rows: np.ndarray | None = None
    """The row of the file that holds each value."""
    name: str | None = None
    notes: tuple[str, ...] = ()
    frequency: str | None = None
    """Such as "monthly", if the labels are times with a regular spacing."""

    def place(self, index: int) -> str:
        """Where a value is, in words."""
        where = f"position {index + 1}" if self.rows is None else f"row {self.rows[index]}"
        return where if self.labels is None else f"{where} ({self.labels[index]})"

    def take(self, kept: np.ndarray) -> "Series":
        """The values at these indices."""
        labels: Any = self.labels
        if labels is not None:
            labels = labels.take(kept) if hasattr(labels, "take") else [labels[i] for i in kept]
        times, rows = (None if v is None else v[kept] for v in (self.times, self.rows))
        return replace(self, values=self.values[kept], labels=labels, times=times, rows=rows)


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


def _times(index: Any) -> np.ndarray | None:
    """Ranks that rise with a pandas index of dates, periods or numbers."""
    if hasattr(index, "asi8") and index.asi8 is not None:
        ranks = np.unique(index.asi8, return_inverse=True)[1]
        return np.where(index.isna(), np.nan, ranks)
    if index.dtype.kind in "iuf":
        return np.asarray(index, float)
    if all(isinstance(label, str | date) for label in index):
        from calib.reading import dates

        return dates.order([str(label) for label in index])
    return None


def from_python(y: Any) -> Series:
    """A list, an array or a pandas Series."""
    index = y.index if hasattr(y, "iloc") else None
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
    return Series(values, index, None if index is None else _times(index))


def _check_order(series: Series) -> tuple[str, ...]:
    if series.times is None:
        return ()
    known = np.flatnonzero(~np.isnan(series.times))
    steps = np.diff(series.times[known])
    if (steps < 0).any():
        first = int(np.argmax(steps < 0))
        remedy = (
            "Sort the rows" if (steps > 0).any() else "Give --reverse to read them oldest first"
        )
        raise CalibError(
            f"The dates run backwards from {series.place(known[first])} to "
            f"{series.place(known[first + 1])}. {remedy}."
        )
    notes = []
    if (steps == 0).any():
        notes.append(f"Dates repeat, first at {series.place(known[np.argmin(steps) + 1])}.")
    if len(known) < len(series.times):
        unread = series.place(int(np.argmax(np.isnan(series.times))))
        notes.append(f"Some labels are not read as dates, first at {unread}; check their order.")
    return tuple(notes)


def _count(number: int) -> str:
    return f"{number} missing value{'' if number == 1 else 's'}"


def cleaned(series: Series, drop_missing: bool = False, reverse: bool = False) -> Series:
    """The series without its missing values, oldest first, or an error that says why not."""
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
            f"The series has {_count(gaps)} inside it, the first at {place}. Fill them in, or "
            "give --drop-missing (drop_missing=True in Python) to close the gaps."
        )
    removed = {
        "Trimmed {} before the first observation.": present[0],
        "Trimmed {} after the last observation.": len(series.values) - 1 - present[-1],
        "Dropped {} inside the series; observations are counted without them.": gaps,
    }
    notes = tuple(note.format(_count(count)) for note, count in removed.items() if count)
    if notes or reverse:
        series = series.take(present[::-1] if reverse else present)
    return replace(series, notes=series.notes + notes + _check_order(series))
