"""Dates in their usual spellings. They stay labels as written; only their order is read."""

import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import lru_cache, partial

import numpy as np

_DAYS = [
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d", "%Y %m", "%m %Y"),
    *("%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y", "%b %Y", "%Y %b", "%b %y"),
]
_CLOCKS = ["", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p"]
_QUARTER = re.compile(r"(\d{4})\W*q(?:tr)? ?([1-4])|q([1-4])\W*(\d{4})|(\d{4}):([1-4])")
_REWRITES = [
    (re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+|(?<=\d)(st|nd|rd|th)\b"), ""),
    (re.compile(r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"), r" \1 "),
    (re.compile(r"(?<=^\d{4})\W?[m:](?=\d\d?$)|[-/.,\s年月日]+"), " "),
]
_EPOCH = datetime(1970, 1, 1)
_CENTURY = 100 * 365.25 * 86400
_DATE_LIKE = re.compile(r"(?=.*\d\d)(?![-+]?[\d ']*[.,]?\d*$).{5,40}")


def _normal(text: str) -> str:
    """The parts of a date, separated by single spaces; a quarter becomes its last month."""
    text = text.lower()
    if quarter := _QUARTER.fullmatch(text):
        number, year = sorted(filter(None, quarter.groups()), key=len)
        return f"{year} {3 * int(number)}"
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    return text.strip()


def _seconds(parse: Callable[[str], datetime], text: str) -> float:
    try:
        moment = parse(text)
    except ValueError:
        return np.nan
    return (moment - (_EPOCH.replace(tzinfo=UTC) if moment.tzinfo else _EPOCH)).total_seconds()


def _spelt(spelling: str, text: str) -> datetime:
    return datetime.strptime(_normal(text), spelling)


def _spellings(text: str) -> Iterator[str]:
    """The spellings that fit a date; the empty one is ISO 8601."""
    if not _DATE_LIKE.fullmatch(text):
        return
    if not np.isnan(_seconds(datetime.fromisoformat, text)):
        yield ""
        return
    normal = _normal(text)
    for spelling in (day + clock for day in _DAYS for clock in _CLOCKS):
        alike = all(spelling.count(mark) == normal.count(mark) for mark in " :")
        if alike and not np.isnan(_seconds(partial(_spelt, spelling), text)):
            yield spelling


@lru_cache(maxsize=4096)
def is_date(text: str) -> bool:
    return next(_spellings(text), None) is not None


def _read(labels: list[str], spelling: str) -> np.ndarray:
    parse = partial(_spelt, spelling) if spelling else datetime.fromisoformat
    times = np.array([_seconds(parse, label) for label in labels])
    if "%y" in spelling:
        # A two-digit year belongs to the century that keeps it near the date before.
        known = ~np.isnan(times)
        times[known] = np.unwrap(times[known], period=_CENTURY)
    return times


def order(labels: list[str]) -> np.ndarray | None:
    """Numbers that rise with the dates, NaN for a label that is none; None if none is a date.

    Where day and month could be either way round, the reading is the one that understands the
    most labels, and then the one in which time changes direction least often.
    """
    sample = labels[:: len(labels) // 8 + 1]
    spellings = dict.fromkeys(spelling for label in sample for spelling in _spellings(label))

    def confusion(times: np.ndarray) -> tuple[int, int]:
        steps = np.diff(times[~np.isnan(times)])
        return np.isnan(times).sum(), min((steps < 0).sum(), (steps > 0).sum())

    return min((_read(labels, spelling) for spelling in spellings), key=confusion, default=None)
