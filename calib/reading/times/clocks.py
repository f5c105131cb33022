"""Local times that come twice, because the clock goes back at the end of summer time."""

from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np

from calib.reading.times.dates import Times
from calib.reading.times.spellings import YEAR, Span

HOUR = 3600


@lru_cache(maxsize=256)
def _comes_twice(moment: float) -> bool:
    """Whether there is a time zone in which the clock shows this time twice."""
    from zoneinfo import ZoneInfo, available_timezones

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
    rows = [row for row in back.tolist() if _comes_twice(times.moments[row - 1 : row + 1].min())]
    lost = times.direction * HOUR * np.searchsorted(rows, np.arange(len(times.moments)), "right")
    return Times(times.moments + lost, times.spans), rows
