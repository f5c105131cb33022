"""The frequency of times, and where they depart from it."""

from collections.abc import Callable
from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from calib.arguments.wording import counted
from calib.maths.arrays import Bool, Float
from calib.reading import RowFloats
from calib.reading.times import DAY, HOUR, YEAR, Span, Times

STEPS = {
    "yearly": (358 * DAY, 372 * DAY),
    "half-yearly": (176 * DAY, 190 * DAY),
    "quarterly": (84 * DAY, 98 * DAY),
    "monthly": (26 * DAY, 36 * DAY),
    "weekly": (5.9 * DAY, 8.1 * DAY),
    "daily": (0.85 * DAY, 1.15 * DAY),
    "hourly": (3590.0, 3610.0),
}
"""The shortest and the longest step of each frequency."""
_MONTHS = {"yearly": 12, "half-yearly": 6, "quarterly": 3, "monthly": 1}
_SLACK = 0.3
"""The share by which a step may differ from the usual one: two days of a week."""
_NIGHT = 3 * HOUR
"""The shortest closure that is taken for a night."""
_HOLIDAY, _NEW_YEAR_HOLIDAY = 4, 7
"""The most working days in a row that are taken for a holiday."""


def frequency_of(steps: Float[np.ndarray, " step"]) -> str | None:
    """The frequency that more than half of the steps have."""
    for name, (shortest, longest) in STEPS.items():
        if 2 * np.count_nonzero((steps >= shortest) & (steps <= longest)) > len(steps):
            return name
    return None


def frequency(times: Times) -> str | None:
    """The frequency of one series, whichever way it runs."""
    return frequency_of(np.abs(times.steps())) if times.is_calendar else None


def calendar_frequency(times: Times) -> str | None:
    """The frequency of the times that occur, however often and in whatever order they do."""
    moments = times.moments[times.known & (times.spans == times.span)]
    return frequency_of(np.diff(np.unique(moments))) if times.is_calendar else None


def is_even(steps: Float[np.ndarray, " step"], repeats: int = 0) -> bool:
    """Whether over half of the steps and repeats are the usual step, or a weekend among days."""
    usual = np.quantile(steps, 0.5, method="lower") if len(steps) else np.nan
    longest = 3 if abs(usual / DAY - 1) < _SLACK else 1
    even = (steps >= (1 - _SLACK) * usual) & (steps <= (longest + _SLACK) * usual)
    return 2 * int(even.sum()) > len(steps) + repeats


def _days(moments: RowFloats) -> np.ndarray:
    return (moments // DAY).astype(np.int64).astype("datetime64[D]")


def _working_week(days: np.ndarray) -> list[bool]:
    """The days of the week, from Monday, on which there are observations as a rule."""
    counts = np.bincount((days.astype(np.int64) + 3) % 7, minlength=7)
    return (counts >= counts.max() / 3).tolist()


def _days_absent(days: np.ndarray) -> Bool[np.ndarray, " step"]:
    """The steps that pass over more than weekends and holidays."""
    week = _working_week(days)
    absent = np.diff(days).astype(np.int64) > 1
    before, after = days[:-1][absent], days[1:][absent]
    new_year = before.astype("datetime64[Y]") != after.astype("datetime64[Y]")
    holiday = 0 if all(week) else np.where(new_year, _NEW_YEAR_HOLIDAY, _HOLIDAY)
    absent[absent] = np.busday_count(before + 1, after, weekmask=week) > holiday
    return absent


def _next_period(times: Times, row: int, name: str) -> str:
    """The period that should follow a row."""
    moment = times.moments[row]
    if name == "hourly":
        return str(np.datetime64(int(moment) + HOUR, "s")).replace("T", " ")[:-3]
    # Rounding may put a decimal year just before its month.
    day = _days(moment + (YEAR / 48 if times.span == Span.FRACTION and name in _MONTHS else 0))
    if name not in _MONTHS:
        week = _working_week(_days(times.moments[times.known]))
        return str(day + 7 if name == "weekly" else np.busday_offset(day + 1, 0, "forward", week))
    year, month = str(day.astype("datetime64[M]") + _MONTHS[name]).rsplit("-", 1)
    if times.span == Span.QUARTER:
        return f"{year}Q{(int(month) + 2) // 3}"
    return year if name == "yearly" else f"{year}-{month}"


def gaps(times: Times, place: Callable[[int], str]) -> list[str]:
    """A note on uneven steps between rising times. A label that is no time excuses its steps."""
    rows, moments = np.flatnonzero(times.known), times.moments[times.known]
    steps = np.diff(moments)
    judged = (steps > 0) & (np.diff(rows) == 1)
    if times.span == Span.ROW or not judged.any():
        return []
    usual = np.quantile(steps[judged], 0.5, method="lower")
    uneven = np.abs(steps / usual - 1) > _SLACK
    if uneven.any() and times.span == Span.DAY and abs(usual / DAY - 1) < _SLACK:
        uneven = _days_absent(_days(moments)) | (steps < usual / 2)
    elif uneven.any() and times.span == Span.DAY and usual < DAY:
        # Markets close overnight or at weekends; such steps are judged as those of daily data.
        closes_at_night = DAY - np.ptp(moments % DAY) > usual + _NIGHT
        closed = np.diff(moments // DAY) >= (1 if closes_at_night else 2)
        uneven = np.where(closed, _days_absent(_days(moments)), uneven)
    found = np.flatnonzero(uneven & judged)
    if not len(found):
        return []
    first, fault = rows[found[0]], "The times are unevenly spaced, first"
    if (name := frequency(times)) and steps[found[0]] > 1.5 * usual:
        fault = f"Periods are absent, first {_next_period(times, first, name)},"
    more = f", and in {counted(len(found) - 1, 'more place')}" if len(found) > 1 else ""
    where = f"between {place(first)} and {place(first + 1)}{more}"
    return [f"{fault} {where}; the observations are taken as consecutive."]


@lru_cache(maxsize=256)
def comes_twice(moment: float) -> bool:
    """Whether there is a time zone in which the clock shows this time twice."""
    stamp = datetime(1970, 1, 1) + timedelta(seconds=moment)
    firsts = (stamp.replace(tzinfo=ZoneInfo(name)) for name in available_timezones())
    return any(first.timestamp() < first.replace(fold=1).timestamp() for first in firsts)


def unfolded(times: Times) -> tuple[Times, list[int]]:
    """The times by a clock that is never set back, and the rows at which the local one was."""
    steps = times.direction * np.diff(times.moments)
    # Only hourly times stand still when the clock goes back.
    stands = (steps == 0) & (2 * np.count_nonzero(steps == HOUR) > len(steps))
    back = 1 + np.flatnonzero(stands | ((steps < 0) & (steps >= -HOUR)))
    if times.span != Span.DAY or (np.abs(np.diff(times.moments[back])) < YEAR / 2).any():
        return times, []
    rows = [row for row in back.tolist() if comes_twice(times.moments[row - 1 : row + 1].min())]
    lost = times.direction * HOUR * np.searchsorted(rows, np.arange(len(times.moments)), "right")
    return Times(times.moments + lost, times.spans), rows
