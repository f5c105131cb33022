"""Observations that come again, in a retry or an overlapping download, and those that are revised.

A label names one observation where the labels are evenly spaced, or have never come twice. Rows may
also share a label as a rule, such as the trades of a day; each of those is a new observation.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from calib.arguments.wording import counted
from calib.reading import RowFloats, RowInts
from calib.reading.series import Series
from calib.reading.times import HOUR, Span, Times, spacing

_ROUNDING = 1e-12
"""The share by which a value may change when it is written as text and read again."""
_PERIODS = Span.QUARTER, Span.MONTH, Span.WEEK


def _columns(series: Series) -> np.ndarray:
    parts = [series.values] if series.regressors is None else [series.values, series.regressors]
    return np.column_stack(parts)


def agree(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Where two arrays hold the same number, or both hold none."""
    return np.isclose(first, second, _ROUNDING, 0, equal_nan=True)


def _is_regular(distinct: Times, repeats: int) -> bool:
    """Whether most steps are even. A repeat is an uneven one, unless it is the only one."""
    steps = np.diff(distinct.moments)
    # Rows may be labelled by their year or their day alone, but hardly by one week or month.
    if len(steps) < 2 and repeats <= 1:
        periodic = spacing.frequency(distinct) in ("weekly", "monthly", "quarterly")
        return periodic or distinct.span in _PERIODS
    return spacing.is_even(steps, repeats if repeats > 1 else 0)


@dataclass
class Sifted:
    """The rows of a series that repeat an earlier label, or come before it."""

    series: Series
    moments: RowFloats
    is_regular: bool = True
    resent: dict[int, int] = field(default_factory=dict)
    """From each row that came again, changed or not, to the row of its first coming."""
    late: list[int] = field(default_factory=list)
    """New labels that belong between two earlier ones."""
    early: list[int] = field(default_factory=list)
    """What an overlapping download has from before the first observation."""
    blank: list[int] = field(default_factory=list)
    """Its rows without a value, where the series has a gap."""

    @property
    def changed(self) -> dict[int, int]:
        """From the first row of each observation that came again with other values, to its last."""
        last = {first: row for row, first in self.resent.items()}
        columns = _columns(self.series)
        same = np.ravel(agree(columns[list(last)], columns[list(last.values())]).all(axis=1))
        return dict(compress(last.items(), ~same))

    def rows(self, revise: bool) -> RowInts:
        """The row of each observation. With `revise` it is the last, and late ones find a place."""
        every = np.arange(len(self.moments))
        if revise:
            places = np.fmax.accumulate(np.append(-np.inf, self.moments))[1:]
            places[self.late] = self.moments[self.late]
            every = np.argsort(places, kind="stable")
        kept = every[~np.isin(every, [*self.resent, *self.early, *self.blank])]
        changed = self.changed if revise else {}
        return np.array([changed.get(row, row) for row in kept.tolist()], int) if changed else kept

    def change(self) -> str:
        """The first change, in words."""
        (first, row), *others = sorted(self.changed.items())
        before, after = _columns(self.series)[[first, row]]
        column = int(np.argmin(agree(before, after)))
        what = f"the regressor {self.series.regressor_names[column - 1]} at " if column else ""
        more = f", and {counted(len(others), 'later observation')} changed too" if others else ""
        was, now = (f"{values[column]:.13g}" for values in (before, after))
        return f"{what}{self.label(first)} came as {was} and again as {now}{more}"

    def label(self, row: int) -> object:
        return row + 1 if self.series.labels is None else self.series.labels[row]

    def notes(self, revise: bool) -> list[str]:
        """What was left out from before the series, and what was revised."""
        notes = []
        if self.early:
            rows, first = counted(len(self.early), "observation"), self.label(self.early[0])
            notes.append(f"Left out {rows} from before the series began, first {first}.")
        if revise and self.changed:
            notes.append(f"Took revised values: {self.change()}.")
        if revise and self.late:
            rows, first = counted(len(self.late), "late observation"), self.label(self.late[0])
            notes.append(f"Put {rows} among the earlier ones, first {first}.")
        return notes

    def place(self, unknown: list[int]) -> None:
        """Tell apart the rows that go back to a label that has not come before."""
        if not unknown:
            return
        moments, first = self.moments, self.moments[~np.isnan(self.moments)][0]
        # A download is a run of rising labels, and it overlaps if it has one that came before.
        runs = np.cumsum(np.diff(moments, prepend=np.nan) < 0)
        overlapping = {runs[row] for row in self.resent if moments[row] >= first}
        for row in unknown:
            if runs[row] in overlapping and moments[row] < first:
                self.early.append(row)
            elif runs[row] in overlapping and np.isnan(self.series.values[row]):
                self.blank.append(row)
            elif moments[row] > first:
                self.late.append(row)


def _repeats(moments: RowFloats, reached: RowFloats, columns: np.ndarray, taken: int) -> RowInts:
    """The rows that stay at the label before them, and have been counted or have other values."""
    rows = 1 + np.flatnonzero((moments[1:] == moments[:-1]) & (moments[1:] == reached[1:]))
    return rows[(rows < taken) | ~agree(columns[rows], columns[rows - 1]).all(axis=1)]


def sift(series: Series, times: Times, taken: int, revise: bool) -> Sifted:
    """Find the rows that are not new. The first `taken` are observations already."""
    # A year's average among shorter periods is not the first of them.
    is_average = (times.spans == Span.YEAR) & (times.span != Span.YEAR)
    moments, columns = np.where(is_average, np.nan, times.moments), _columns(series)
    reached = np.fmax.accumulate(np.append(-np.inf, moments))[:-1]
    ahead, behind = np.flatnonzero(moments > reached), np.flatnonzero(moments <= reached)
    if not (behind >= taken).any():
        return Sifted(series, moments)
    repeats = _repeats(moments, reached, columns, taken)
    is_regular = _is_regular(times[ahead], len(repeats)) or (revise and (repeats >= taken).all())
    found = Sifted(series, moments, bool(is_regular))
    if len(repeats) and not is_regular:
        return found
    has_clock = times.span == Span.DAY and (np.diff(moments[ahead]) <= HOUR).any()

    def is_copy(first: int, second: int) -> bool:
        is_exact = columns[first].tolist() == columns[second].tolist()  # which is far quicker
        return is_exact or bool(agree(columns[first], columns[second]).all())

    def is_clock_change(row: int) -> bool:
        is_recent = reached[row] - moments[row] <= HOUR
        return bool(has_clock and is_recent and spacing.comes_twice(moments[row]))

    rows_at, unknown = defaultdict(list), []
    for row in ahead[np.isin(moments[ahead], moments[behind])].tolist():
        rows_at[moments[row]].append(row)
    for row in behind.tolist():
        earlier = rows_at[moments[row]]
        twins = [one for one in earlier if is_copy(one, row)]
        if row < taken or (len(earlier) == 1 and not twins and is_clock_change(row)):
            earlier.append(row)
        elif earlier:
            # Of two observations that share a label, a download has the first and then the second.
            fitting, before = twins or earlier, found.resent.get(row - 1)
            found.resent[row] = next((one for one in fitting if one != before), fitting[0])
        else:
            earlier.append(row)
            unknown.append(row)
    found.place(unknown)
    return found


def each_once(series: Series, revise: bool) -> Series:
    """The lines of a pipe without those that came again. It cannot refuse one, and so has notes."""
    if series.times is None:
        return series
    found = sift(series, series.times, 0, revise)
    rows, changed = found.rows(revise), found.changed
    if not revise and 2 * len(changed) > len(rows):
        return series  # as if of several series, which the cleaning refuses
    notes = found.notes(revise)
    if changed and not revise:
        notes.append(f"Kept the first values, though {found.change()}. --revise takes the last.")
    if found.resent:
        lines, first = counted(len(found.resent), "line"), series.place(min(found.resent))
        notes.insert(0, f"Did not count {lines} whose label had come before, first {first}.")
    return series.take(rows).noting(*notes)
