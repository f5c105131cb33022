"""A column of labels as times. The labels stay as written; the times give order and spacing."""

import re
from array import array
from collections.abc import Iterable
from datetime import datetime, timedelta
from itertools import compress

import numpy as np

from calib.reading import RowFloats
from calib.reading.lists import coded, sample
from calib.reading.times import CENTURY, DAY, YEAR, Span, Times, spellings

_PLAIN_ISO = re.compile(r"(?:\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?\n)++")
_OTHER_ISO = re.compile(r"(?:\d{4}-\d\d-\d\d[^\n]*\n|\d{8}(?:T[^\n]*)?\n)++")
_FOUR_DIGITS = re.compile(r"\d{4}")
_MOST_SPELLINGS = 6
"""How many different spellings one column may mix."""
_EPOCH = datetime(1970, 1, 1)


def seconds(stamps: np.ndarray) -> RowFloats:
    """NumPy's dates as moments."""
    return (stamps - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def month_starts(years: RowFloats, months: RowFloats | int) -> RowFloats:
    """The moments at which months, counted from 1, begin."""
    count = 12 * (years - 1970) + months - 1
    known = np.abs(count) < 1e7
    stamps = np.where(known, count, 0).astype(np.int64).astype("datetime64[M]")
    return np.where(known, seconds(stamps.astype("datetime64[D]")), np.nan)


def _confusion(times: Times) -> tuple[int, int, int, int]:
    steps = times.steps()
    moves = np.abs(steps[steps != 0])
    turns = min((steps < 0).sum(), (steps > 0).sum())
    unevenness = round(moves.max() / moves.min()) if len(moves) else 1
    return int((~times.known).sum()), int(turns), len(steps) - len(moves), unevenness


def likeliest(readings: Iterable[Times]) -> Times:
    """Of several readings of the same labels, the one that understands the most of them.

    Then come the fewest changes of direction, the fewest repeats and the most even steps: the first
    days of the months, read the wrong way round, are twelve days in each January.
    """
    readings = list(readings)
    return readings[0] if len(readings) == 1 else min(readings, key=_confusion)


def _iso(labels: list[str]) -> Times | None:
    """The quick way through the commonest spelling."""
    joined = "\n".join(labels) + "\n"
    try:
        if _PLAIN_ISO.fullmatch(joined):
            return Times.of(seconds(np.array(labels, "datetime64[us]")), Span.DAY)
        if not _OTHER_ISO.fullmatch(joined):
            return None
        stamps = list(map(datetime.fromisoformat, labels))
    except ValueError:
        return None
    # Days are evenly spaced by the local clock, and hours by the universal one.
    local = np.array([(datetime.combine(s, s.time()) - _EPOCH).total_seconds() for s in stamps])
    offsets = np.array([(s.utcoffset() or timedelta()).total_seconds() for s in stamps])
    return likeliest(Times.of(moments, Span.DAY) for moments in (local, local - offsets))


def _in_their_centuries(moments: RowFloats) -> RowFloats:
    """Two-digit years lie on a circle, which is cut where it has its longest gap."""
    ordered = np.unique(moments)
    gaps = np.diff(ordered, append=ordered[0] + CENTURY)
    if gaps.max() < 10 * YEAR:
        return np.unwrap(moments, period=CENTURY)
    return np.where(moments > ordered[gaps.argmax()], moments - CENTURY, moments)


def _spelt(different: list[str], fitting: list[str]) -> list[Times]:
    """The labels' times in each of these spellings. A label is taken apart once, and not kept."""
    moments, spans = array("d"), array("b")
    for label in map(spellings.take_apart, different):
        for spelling in fitting:
            start, span = spellings.moment(label, spelling) or (np.nan, Span.DAY)
            moments.append(start)
            spans.append(span)
    each = [slice(number, None, len(fitting)) for number in range(len(fitting))]
    readings = [Times(np.array(moments[own]), np.array(spans[own])) for own in each]
    for spelling, times in zip(fitting, readings, strict=True):
        if "y" in spelling:
            times.moments[times.known] = _in_their_centuries(times.moments[times.known])
    return readings


def _fitting(labels: list[str]) -> list[str]:
    """The spellings that fit the most labels of a sample."""
    some = list(map(spellings.take_apart, sample(labels)))
    if not all(label.spellings for label in some):
        timelike = {text for text in set(labels) if spellings.take_apart(text).spellings}
        some = list(
            map(spellings.take_apart, sample([text for text in labels if text in timelike]))
        )
    tried = dict.fromkeys(spelling for label in some for spelling in label.spellings)
    fits = {s: sum(spellings.moment(label, s) is not None for label in some) for s in tried}
    if fits.get("Y") == len(some):  # whole years are no decimal ones
        return ["Y"]
    return [spelling for spelling, count in fits.items() if 0 < count == max(fits.values())]


def _with_years(labels: list[str]) -> list[str]:
    """Printed tables give the year once: "2001 Q1", "Q2", "Q3"."""
    year, complete = None, []
    for label in labels:
        if found := _FOUR_DIGITS.search(label):
            year = found[0]
        elif year and spellings.period(label):
            label = f"{year} {label}"
        complete.append(label)
    return complete


def read(labels: list[str]) -> Times | None:
    """The times of labels, which may mix spellings; None if none of them is a time."""
    if times := _iso(labels):
        return times
    if not any(map(spellings.is_time, labels[:20] + sample(labels))):
        return None
    labels = _with_years(labels)
    moments, spans = np.full(len(labels), np.nan), np.full(len(labels), Span.DAY, np.int8)
    for _ in range(_MOST_SPELLINGS):
        unread = np.isnan(moments)
        rest = list(compress(labels, unread))
        fitting = _fitting(rest)
        if not fitting:
            break
        codes = coded(rest)
        best = likeliest(times[codes] for times in _spelt(list(dict.fromkeys(rest)), fitting))
        moments[unread], spans[unread] = best.moments, best.spans
    return Times(moments, spans)


def from_numbers(numbers: RowFloats, labels: list[str], role: str | None) -> Times:
    """The times of numbers such as 2001, 200101 or 2001.042, in a column that has this role."""
    if np.isnan(numbers).all():
        return Times.of(numbers, Span.NUMBER)
    if role == "year" and np.nanmax(numbers) < 10_000 and not (numbers % 1 > 0).any():
        return Times.of(month_starts(numbers, 1), Span.YEAR)
    some = sample([label for label in labels if label])
    counts_from_below = ((numbers < 1000) & (numbers % 1 == 0)).any()
    if not counts_from_below and sum(map(spellings.is_time, some)) >= 0.8 * len(some):
        times = read(labels)
        if times and times.is_of_our_era():
            return times
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    if role == "date" and low > 10_000 and high < 80_000:
        return Times.of(np.round((numbers - 25_569) * DAY), Span.DAY)  # Excel's serial days
    for per_second in 1, 1000:
        if role in ("date", "time") and low > 3e8 * per_second and high < 5e9 * per_second:
            return Times.of(numbers / per_second, Span.DAY)  # Unix time
    return Times.of(numbers, Span.NUMBER)
