"""The simulated series in a running monitor that 67daeeb pickled.

Its p-value is found from them by that release's method. The time from the start to the horizon is
cut into windows. The limit at n stops a window's share of the simulated series, judged by their
peaks over the window that ends at n, among those that earlier windows have not stopped. Each n
within a window has its own chain of earlier windows; that chain is its phase.
"""

import math
from typing import NamedTuple

import numpy as np

from calib.maths.arrays import Bool, Float, Int

_WINDOWS = 4
"""More would follow a change sooner, but each would rest on fewer simulated series."""
_AT_ONCE = 0.1
"""The share of one window's α that the start gets by itself."""
_STOPPED = -np.inf
_P_ACCURACY = 1e-3

Rows = Float[np.ndarray, "time path"]
ByTime = Float[np.ndarray, " time"]
Times = Int[np.ndarray, " time"]


class Schedule(NamedTuple):
    """How α is spread over `times` observations, counted from 0 at the start."""

    times: int
    paths: int

    @property
    def width(self) -> int:
        return math.ceil(self.times / _WINDOWS)

    def stopped_by(self, alpha: float, time: Times) -> ByTime:
        """How many series are to be stopped up to each time.

        The user's series counts as one more path: it passes the d-th highest of B others with
        probability d / (B + 1).
        """
        head = _AT_ONCE * self.width
        return alpha * (self.paths + 1) * (head + time + 1) / (head + self.times)

    def quota(self, alpha: float, time: Times) -> ByTime:
        """How many the window that ends at each time stops: a fraction, and at least 1."""
        earlier = self.stopped_by(alpha, time - self.width) * (time >= self.width)
        return np.maximum(self.stopped_by(alpha, time) - earlier, 1)


def _ranked(ordered: Rows, rank: ByTime) -> ByTime:
    """The value of each rising row at a rank from the top, which need not be whole."""
    row, whole = np.arange(len(ordered)), rank.astype(int)
    upper, lower = ordered[row, -whole].astype(float), ordered[row, -whole - 1]
    return upper + (rank - whole) * (lower - upper)


def _stop(
    peaks: Rows, stopped: Bool[np.ndarray, "time path"], quota: ByTime
) -> tuple[ByTime, Rows]:
    """The levels that stop `quota` more series, and the sorted peaks; `stopped` is updated."""
    ordered = np.where(stopped, _STOPPED, peaks)
    ordered.sort(axis=1)
    level = _ranked(ordered, quota)
    stopped |= peaks >= _ranked(ordered, np.floor(quota)).astype(peaks.dtype)[:, None]
    return level, ordered


class Record(NamedTuple):
    """What the limits at any α follow from, and the user's series to hold against them."""

    schedule: Schedule
    peaks: Rows
    scores: ByTime

    def _signals(self, alpha: float, times: Times) -> Times:
        """When the user's series is past the limit at `alpha`, in the phases of these times."""
        width, last = self.schedule.width, times.max()
        phases = np.unique(times % width)
        stopped, found = np.zeros((len(phases), self.schedule.paths), bool), []
        for opening in range(0, last + 1, width):
            time = opening + phases[opening + phases <= last]
            quota = self.schedule.quota(alpha, time)
            level, _ = _stop(self.peaks[time], stopped[: len(time)], quota)
            found.append(time[self.scores[time] > level])
        return np.concatenate(found)

    def pvalue(self, alpha: float, signal: bool) -> tuple[float, float, str | None]:
        """The smallest level at which the series signals, its standard error, and "<" or ">".

        The limits fall as α rises, so bisection finds it. Starting from the verdict at `alpha`
        keeps the search's own tolerance from contradicting that verdict.
        """
        paths, width = self.schedule.paths, self.schedule.width
        # Beyond these, a window would stop less than one series, or run out of them.
        least = min(math.ceil(self.schedule.times / width) / (paths + 1), alpha)
        most = max(1 - (_WINDOWS + 2) / paths, alpha)
        low, high = (least, alpha) if signal else (alpha, most)
        # A time cannot signal unless all the series above the user's have been stopped by then.
        above = (self.peaks > self.scores.astype(self.peaks.dtype)[:, None]).sum(axis=1)
        times = np.arange(len(self.scores))
        while high > low * (1 + _P_ACCURACY):
            middle = math.sqrt(low * high)
            possible = times[above[times] <= self.schedule.stopped_by(middle, times) + _WINDOWS]
            if len(possible) and len(found := self._signals(middle, possible)):
                # A time that is quiet at this level is quiet at every lower one.
                high, times = middle, found
            else:
                low = middle
        if low == least:
            return least, 0.0, "<"
        if high == most:
            return most, 0.0, ">"
        value = math.sqrt(low * high)
        quota = self.schedule.quota(value, times).max()
        return value, value * math.sqrt((1 - value) / quota), None
