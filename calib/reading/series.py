"""A series as a user brings it, and the checks that make it fit to monitor."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.arguments.wording import counted
from calib.errors import CalibError
from calib.maths.arrays import Float, Int
from calib.reading import RowFloats, RowInts, arrays, codes, indexes
from calib.reading.times import Times, spacing, stacks

GAP_REMEDY = "Fill them in, or give --drop-missing (drop_missing=True in Python) to close the gaps."


class AbsentRows(CalibError):
    """What was asked for is not there. Another table may have it, or the rest of a pipe."""


@dataclass(frozen=True)
class Series:
    """Values, with NaN where one is missing, and what is known of where they came from."""

    values: RowFloats
    labels: Sequence[Any] | None = None
    times: Times | None = None
    rows: RowInts | None = None
    """The row of the file that holds each value."""
    name: str | None = None
    notes: tuple[str, ...] = ()
    frequency: str | None = None
    """Such as "monthly", if the labels are times with a regular spacing."""
    regressors: Float[np.ndarray, "row regressor"] | None = None
    regressor_names: tuple[str, ...] = ()
    doubt: str = ""
    """A sentence to add to what is said of missing values, if they may be something else."""

    def place(self, index: int) -> str:
        """Where a value is, in words."""
        where = f"position {index + 1}" if self.rows is None else f"row {self.rows[index]}"
        return where if self.labels is None else f"{where} ({self.labels[index]})"

    def take(self, kept: Int[np.ndarray, " kept"]) -> "Series":
        """The rows at these indices."""
        if len(kept) == len(self.values) and (np.diff(kept) == 1).all():
            return self
        taken: dict[str, Any] = {}
        for name in "values", "labels", "times", "rows", "regressors":
            whole = getattr(self, name)
            if isinstance(whole, Sequence):
                taken[name] = [whole[row] for row in kept.tolist()]
            elif whole is not None:
                taken[name] = whole[kept]
        return replace(self, **taken)

    def noting(self, *notes: str) -> "Series":
        return replace(self, notes=self.notes + notes)


Pending = list[tuple[str, Callable[[], Series]]]
"""The name of each of several series, and the way to read it."""


def from_python(y: Any, missing: tuple[float, ...] = (), regressors: Any = None) -> Series:
    """A list, an array, a Series or an xarray, with NaN for the `missing` codes."""
    values, index = arrays.numbers(y, missing), indexes.index_of(y)
    names, table = arrays.regressors(regressors, len(values), index, missing)
    series = Series(values, *indexes.labelled(index), name=arrays.name_of(y))
    return replace(series, regressors=table, regressor_names=names)


def without_averages(series: Series) -> Series:
    """The series without the annual averages that stand among its shorter periods."""
    averages = stacks.averages(series.times)
    if averages is None:
        return series
    figures, first = counted(averages.sum(), "annual figure"), series.place(int(averages.argmax()))
    note = f"Left out {figures} among the shorter periods, first at {first}."
    return series.take(np.flatnonzero(~averages)).noting(note)


def _remedy(times: Times, is_reversed: bool) -> str:
    """What to do about dates that run backwards. Sorting several series would interleave them."""
    if not (np.diff(times.moments[times.known]) > 0).any():
        if is_reversed:
            return "They run forwards as they are given; leave --reverse out."
        return "Give --reverse (reverse=True in Python) to read them oldest first."
    if times.distinct() < times.known.sum():
        return "Some come more than once, as if of several series. Keep one series, each date once."
    return "Sort the rows, if they are all of one series."


def _order_notes(series: Series, times: Times, is_reversed: bool) -> list[str]:
    """Notes on times that run forwards, and a refusal of any others."""
    if stack := stacks.find(times):
        raise CalibError(stacks.refusal(stack))
    times, folds = spacing.unfolded(times)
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
    unread = np.flatnonzero(~times.known)
    found: dict[str, Any] = {
        "The clock goes back, first at {}; the times that repeat are read as they come.": folds,
        "Dates repeat, first at {}.": known[1:][steps == 0],
        "Some labels are not read as dates, first at {}; check their order.": unread,
    }
    return [note.format(series.place(rows[0])) for note, rows in found.items() if len(rows)]


def with_code_notes(series: Series) -> Series:
    """The series with a note on each number that looks like a code for a missing value."""
    named = {"was monitored as a value": series.values}
    if series.regressors is not None:
        uses = (f"is a value of the regressor {name}" for name in series.regressor_names)
        named.update(zip(uses, series.regressors.T, strict=True))
    for use, values in named.items():
        for code, shown in codes.suspects(values).items():
            rows = np.flatnonzero(values == code)
            series = series.noting(
                f"{shown} looks like a code for a missing value, but {use} "
                f"({counted(len(rows), 'time')}, first at {series.place(rows[0])}). If it is a "
                f"code, give --missing {shown} (missing={shown} in Python)."
            )
    return series


def _present(series: Series, drop_missing: bool) -> Int[np.ndarray, " kept"]:
    """The indices of the rows that are kept, unless a value is unusable."""
    if np.isinf(series.values).any():
        place = series.place(int(np.argmax(np.isinf(series.values))))
        raise CalibError(f"The series has an infinite value at {place}. Correct or remove it.")
    present = np.flatnonzero(~np.isnan(series.values))
    if drop_missing and series.regressors is not None:
        present = present[~np.isnan(series.regressors[present]).any(axis=1)]
    if not len(present):
        raise AbsentRows(f"The series has no observations. Give it some numbers.{series.doubt}")
    if not drop_missing and len(gaps := present[:-1][np.diff(present) > 1] + 1):
        count = counted(int(np.ptp(present)) + 1 - len(present), "missing value")
        fault = f"has {count} inside it, the first at {series.place(gaps[0])}"
        raise CalibError(f"The series {fault}. {GAP_REMEDY}{series.doubt}")
    if series.regressors is not None and not np.isfinite(series.regressors[present]).all():
        row, column = np.argwhere(~np.isfinite(series.regressors[present]))[0]
        name, place = series.regressor_names[column], series.place(present[row])
        fault = f"{name} has missing or infinite values, the first at {place}"
        raise CalibError(f"The regressor {fault}. {GAP_REMEDY}{series.doubt}")
    return present


def arranged(series: Series, drop_missing: bool, reverse: bool) -> Series:
    """The part of the cleaning that depends only on which values are missing."""
    series = without_averages(series)
    present, order = _present(series, drop_missing), -1 if reverse else 1
    spanned = np.arange(present[0], present[-1] + 1)
    before, after = [present[0], len(series.values) - 1 - present[-1]][::order]
    inside = len(spanned) - len(present)
    removed = {
        "Trimmed {} before the first observation.": before,
        "Trimmed {} after the last observation.": after,
        "Dropped {} inside the series; observations are counted without them.": inside,
    }
    notes = [n.format(counted(k, "missing value")) + series.doubt for n, k in removed.items() if k]
    # Spacing is judged with the dropped rows in place: they have had their note.
    with_dropped, series = series.take(spanned[::order]), series.take(present[::order])
    if series.times and with_dropped.times:
        notes += _order_notes(series, series.times, reverse)
        notes += spacing.gaps(with_dropped.times, with_dropped.place)
        series = replace(series, frequency=spacing.frequency(series.times))
    return series.noting(*notes)


def cleaned(series: Series, drop_missing: bool = False, reverse: bool = False) -> Series:
    """The series without its missing values, oldest first, or an error that says why not."""
    return with_code_notes(arranged(series, drop_missing, reverse))
