"""The frequency of times, and where they depart from it."""

import numpy as np

from calib.reading import RowFloats
from calib.reading.times.dates import Times
from calib.reading.times.spellings import DAY, YEAR, Span
from calib.spec.arrays import Bool, Float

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
_NIGHT = 3 * 3600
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
    if not times.is_calendar:
        return None
    moments = times.moments[times.known & (times.spans == times.span)]
    return frequency_of(np.diff(np.unique(moments)))


def _days(moments: RowFloats) -> np.ndarray:
    return (moments // DAY).astype(np.int64).astype("datetime64[D]")


def _working_week(days: np.ndarray) -> list[bool]:
    """The days of the week, from Monday, on which there are observations as a rule."""
    weekdays = (days.astype(np.int64) + 3) % 7
    counts = np.bincount(weekdays, minlength=7)
    return (counts >= counts.max() / 3).tolist()


def _days_absent(days: np.ndarray) -> Bool[np.ndarray, " step"]:
    """The steps that pass over more than weekends and holidays."""
    week = _working_week(days)
    absent = np.diff(days).astype(np.int64) > 1
    if all(week):
        return absent
    before, after = days[:-1][absent], days[1:][absent]
    new_year = before.astype("datetime64[Y]") != after.astype("datetime64[Y]")
    holiday = np.where(new_year, _NEW_YEAR_HOLIDAY, _HOLIDAY)
    absent[absent] = np.busday_count(before + 1, after, weekmask=week) > holiday
    return absent


def _within_days(
    moments: RowFloats, usual: float, uneven: Bool[np.ndarray, " step"]
) -> Bool[np.ndarray, " step"]:
    """Markets close overnight or at weekends; such steps are judged as those of daily data."""
    days = _days(moments)
    closes_at_night = DAY - np.ptp(moments % DAY) > usual + _NIGHT
    closed = np.diff(days).astype(np.int64) >= (1 if closes_at_night else 2)
    return np.where(closed, _days_absent(days), uneven)


def _next_period(times: Times, row: int, name: str) -> str:
    """The period that should follow a row."""
    moment = times.moments[row : row + 1]
    if name == "hourly":
        return str(np.datetime64(int(moment[0]) + 3600, "s")).replace("T", " ")[:-3]
    if name == "weekly":
        return str(_days(moment)[0] + 7)
    if name == "daily":
        week = _working_week(_days(times.moments[times.known]))
        return str(np.busday_offset(_days(moment)[0] + 1, 0, roll="forward", weekmask=week))
    if times.span == Span.FRACTION:
        moment = moment + YEAR / 48  # rounding may put a decimal year just before its month
    month = _days(moment)[0].astype("datetime64[M]") + _MONTHS[name]
    year, number = str(month).rsplit("-", 1)
    if times.span == Span.QUARTER:
        return f"{year}Q{(int(number) + 2) // 3}"
    return year if name == "yearly" else str(month)


def gaps(times: Times) -> tuple[list[int], str | None]:
    """The rows after which rising times are unevenly spaced, and the first absent period, if any.

    A label that is no time excuses its steps.
    """
    rows = np.flatnonzero(times.known)
    moments = times.moments[rows]
    steps = np.diff(moments)
    judged = (steps > 0) & (np.diff(rows) == 1)
    if times.span == Span.ROW or not judged.any():
        return [], None
    name = frequency(times)
    usual = np.quantile(steps[judged], 0.5, method="lower")
    uneven = np.abs(steps / usual - 1) > _SLACK
    if not uneven.any():
        return [], None
    if times.span == Span.DAY and abs(usual / DAY - 1) < _SLACK:
        uneven = _days_absent(_days(moments)) | (steps < usual / 2)
    elif times.span == Span.DAY and usual < DAY:
        uneven = _within_days(moments, usual, uneven)
    found = np.flatnonzero(uneven & judged)
    if name and len(found) and steps[found[0]] > 1.5 * usual:
        return rows[found].tolist(), _next_period(times, rows[found[0]], name)
    return rows[found].tolist(), None
