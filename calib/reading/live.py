"""The labels of a live monitor: that they run forwards, their frequency and their gaps."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from calib.errors import CalibError
from calib.reading.series import Series
from calib.reading.times import CENTURY, ERA, YEAR, Span, Times, dates, spacing, spellings

_PLAIN = "number"
"""The spelling of a float that is no date."""


class Tallied(NamedTuple):
    """The labels so far, in one spelling."""

    moment: float
    steps: dict[str | None, int]
    """How many steps had each frequency."""

    def then(self, moment: float, step: float | None) -> "Tallied":
        fitting = (n for n, (low, high) in spacing.STEPS.items() if step and low <= step <= high)
        name = next(fitting, None)
        return Tallied(moment, self.steps | {name: self.steps.get(name, 0) + 1})


def _text(label: Any) -> str:
    if not isinstance(label, tuple):
        return str(label)
    # An entry of a MultiIndex is a time in parts, or has one among its parts.
    parts = [str(part) for part in label]
    return next(filter(spellings.is_time, ["-".join(parts), *parts]), "")


def _moments(label: Any) -> dict[str, float]:
    """When a label is, in each spelling that fits it."""
    apart = spellings.take_apart(_text(label))
    found = {spelling: spellings.moment(apart, spelling) for spelling in apart.spellings}
    moments = {spelling: time[0] for spelling, time in found.items() if time}
    if isinstance(label, int | float | np.number):
        earliest, latest = ((year - 1970) * YEAR for year in ERA)
        moments = {s: moment for s, moment in moments.items() if earliest < moment < latest}
    if isinstance(label, float | np.floating) and np.isfinite(label):
        moments[_PLAIN] = float(label)
    return moments


def _step(spelling: str, before: float, after: float) -> float:
    if "y" not in spelling:
        return after - before
    # A two-digit year belongs to the century that keeps it near the date before.
    half = CENTURY / 2
    return (after - before + half) % CENTURY - half


@dataclass(frozen=True)
class Chronology:
    """What must be remembered of the labels so far. Its size does not grow with their number.

    "01/02/2001" can be read in two ways. Both are followed, and a label is refused only if it runs
    backwards in every spelling that has held so far.
    """

    last: Any = None
    readings: dict[str, Tallied] = field(default_factory=dict)
    row_numbers: bool = False
    """Whether a whole number that is no date has come; such labels may be in any order."""
    repeats: int = 0
    """How many labels had the time of the one before."""

    @classmethod
    def of(cls, labels: Iterable[Any]) -> "Chronology":
        """That of labels which were accepted, perhaps by a release that did not check them."""
        found = cls()
        for label in labels:
            try:
                found = found._with(label)
            except CalibError:
                found = cls()._with(label)
        return found

    def after(self, labels: Iterable[Any]) -> "Chronology":
        """With these labels added. None, or any label that is no time, is ignored."""
        return reduce(Chronology._with, labels, self)

    def _with(self, label: Any) -> "Chronology":
        moments = {} if label is None else _moments(label)
        if isinstance(label, int | np.integer) and (self.row_numbers or not moments):
            return Chronology(row_numbers=True)
        if not moments:
            return self
        before = self._comparable(moments)
        if not before:
            return replace(self, last=label, readings={s: Tallied(moments[s], {}) for s in moments})
        readings, stands = {}, False
        for spelling, reading in before.items():
            step = _step(spelling, reading.moment, moments[spelling])
            stands |= step == 0
            if step >= 0:
                dated_step = None if spelling == _PLAIN else step
                readings[spelling] = reading.then(moments[spelling], dated_step)
        if not readings:
            raise CalibError(
                f"The labels run backwards from {self.last} to {label}. Give the observations of "
                "one series, oldest first."
            )
        return Chronology(label, readings, self.row_numbers, self.repeats + stands)

    def _comparable(self, moments: dict[str, float]) -> dict[str, Tallied]:
        """The readings that a label continues; if it is spelt in a new way, the earliest one."""
        if shared := {s: reading for s, reading in self.readings.items() if s in moments}:
            return shared
        dated = [reading for spelling, reading in self.readings.items() if spelling != _PLAIN]
        earliest = min(dated, key=lambda reading: reading.moment, default=None)
        return {spelling: earliest for spelling in moments if earliest and spelling != _PLAIN}

    @property
    def frequency(self) -> str | None:
        """The frequency of most steps, in the most regular spelling; None while that is open."""
        counts: dict[str, int] = {}
        for reading in self.readings.values():
            for name, count in reading.steps.items():
                if name and 2 * count > sum(reading.steps.values()):
                    counts[name] = max(count, counts.get(name, 0))
        best = [name for name, count in counts.items() if count == max(counts.values())]
        return best[0] if len(best) == 1 else None


def times_of(labels: Sequence[Any]) -> Times | None:
    """The times of all the labels, read together as those of a file are.

    A date is read only where it first comes, or its repeats would count against the right spelling.
    """
    rows, places, given = [], [], []
    texts: list[str] = []
    firsts: dict[str, int] = {}
    for row, label in enumerate(labels):
        if label is not None:
            text = _text(label)
            if text not in firsts or not spellings.is_time(text):
                firsts[text] = len(texts)
                given.append(label)
                texts.append(text)
            rows.append(row)
            places.append(firsts[text])
    if not given:
        return None
    if all(isinstance(label, int | float | np.integer | np.floating) for label in given):
        read: Times | None = dates.from_numbers(np.array(given, float), texts, None)
    else:
        read = dates.read(texts)
    if read is None:
        return None
    times = Times.of(np.full(len(labels), np.nan), Span.DAY)
    times.moments[rows], times.spans[rows] = read.moments[places], read.spans[places]
    return times


def spacing_notes(series: Series) -> list[str]:
    """Notes on labels that repeat or leave a gap. Plain numbers must count evenly to get one."""
    times = None if series.labels is None else times_of(series.labels)
    if times is None:
        return []
    times = spacing.unfolded(times)[0]
    known = np.flatnonzero(times.known)
    steps = np.diff(times.moments[known])
    if not times.is_calendar and ((steps < 0).any() or not spacing.is_even(steps)):
        return []
    notes = spacing.gaps(times, series.place)
    if len(repeated := known[1:][steps == 0]):
        first = series.place(repeated[0])
        notes.insert(0, f"Labels repeat, first at {first}; each counts as a new observation.")
    return notes
