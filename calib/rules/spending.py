"""A limit for each observation, which spends α evenly and uses no later observation.

See docs/calibration.md#the-limit. The time from the start to the horizon is cut into windows. The
limit at n stops a window's share of the simulated series, judged by their peaks over the window
that ends at n, among those that earlier windows have not stopped. Each n within a window has its
own chain of earlier windows; that chain is its phase.
"""

import math
from typing import NamedTuple

import numpy as np

from calib.spec.arrays import Bool, Float, Int, Numbers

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


class Boundary:
    """The limits of one series, found as the simulated statistics come in.

    The statistics become scores, with mean 0 and variance 1 at each time and a signal upwards, so
    that peaks can be taken over a window in which the errors' variance changes.
    """

    def __init__(self, schedule: Schedule, alpha: float, tail: str) -> None:
        self._schedule, self._alpha, self._upper = schedule, alpha, tail == "upper"
        self._peaks = np.empty(schedule, np.float32)
        self._scores = np.empty(schedule.times)
        self._stopped = np.zeros((schedule.width, schedule.paths), bool)
        self._window = np.full((schedule.width, schedule.paths), _STOPPED, np.float32)
        """Before the phase: this window's scores. From it on: the last one's peaks to its end."""
        self._so_far = self._window[0].copy()
        self._time = 0

    def _symmetric(self, statistic: np.ndarray, typical: Numbers) -> np.ndarray:
        """A root or a logarithm, which removes most of the skew. Rounding can leave values ≤ 0."""
        positive = np.maximum(statistic, typical * np.finfo(np.float32).eps)
        return np.sqrt(positive) if self._upper else -np.log(positive)

    def _restored(self, symmetric: ByTime) -> ByTime:
        return symmetric**2 if self._upper else np.exp(-symmetric)

    def _add_peak(self, scores: Float[np.ndarray, " path"]) -> None:
        """Record each path's highest score in the window that ends now."""
        window, phase = self._window, self._time % self._schedule.width
        window[phase] = scores
        np.maximum(self._so_far, scores, out=self._so_far)
        if phase + 1 < len(window):
            np.maximum(self._so_far, window[phase + 1], out=self._peaks[self._time])
        else:
            self._peaks[self._time], self._so_far[:] = self._so_far, _STOPPED
            for row in range(len(window) - 2, -1, -1):
                np.maximum(window[row], window[row + 1], out=window[row])
        self._time += 1

    def _levels(self, scores: Rows) -> Float[np.ndarray, "2 time"]:
        """The limits as scores, and their standard errors, for times that are in one window."""
        first, phase = self._time, self._time % self._schedule.width
        for row in scores:
            self._add_peak(row)
        quota = self._schedule.quota(self._alpha, np.arange(first, self._time))
        stopped = self._stopped[phase : phase + len(scores)]
        level, ordered = _stop(self._peaks[first : self._time], stopped, quota)
        # The count of series above a fixed level is binomial; the slope turns that into a score.
        spread = np.sqrt(quota * (1 - self._alpha))
        high, low = np.maximum(quota - spread, 1), quota + spread
        slope = (_ranked(ordered, high) - _ranked(ordered, low)) / (low - high)
        return np.stack([level, slope * spread])

    def extend(self, simulated: Rows, observed: ByTime) -> tuple[ByTime, ByTime]:
        """The limits at the next times, and their standard errors."""
        typical = simulated.mean(axis=1, keepdims=True)
        scores = self._symmetric(simulated, typical)
        centre = scores.mean(axis=1)
        scores -= centre[:, None]
        scale = np.sqrt(np.mean(scores**2, axis=1))
        scores /= scale[:, None]
        first, width = self._time, self._schedule.width
        own = self._symmetric(observed, np.finfo(float).tiny)
        self._scores[first : first + len(own)] = (own - centre) / scale
        parts = np.split(scores, range(width - first % width, len(scores), width))
        level, error = np.hstack([self._levels(part) for part in parts])
        limit, above, below = (
            self._restored(centre + scale * score)
            for score in (level, level + error, level - error)
        )
        return limit, np.abs(above - below) / 2

    def record(self) -> Record:
        """The times so far. Later ones leave it as it is."""
        return Record(self._schedule, self._peaks[: self._time], self._scores[: self._time])
