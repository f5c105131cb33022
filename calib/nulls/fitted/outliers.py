"""Observations that stand alone: left out of the fit, and put into every simulated series.

See docs/calibration.md#outliers.
"""

import numpy as np

from calib.maths.arrays import Bool, Float, Int
from calib.nulls.fitted.autoregression import BySeries
from calib.nulls.fitted.regression import Panel

_NEIGHBOURS, _MOST_NEIGHBOURS = 2, 3
"""On each side. The median of five is not moved by a pair of outliers, nor that of 7 by three."""
_ONE_IN = 12
"""A large deviation is one that only one observation in so many exceeds."""
_KEPT_UP_TO, _REMOVED_FROM = 2, 3
"""In large deviations."""
_SAME = 1e-9

_GROSS = 4.5
"""In standard deviations of the errors."""
_FOR_SKEW, _ECHOING = 3, 0.4
_TIMES_SMALLER = 2.5
"""An error is comparable to one that is up to so many times as large."""
LOOKS_BACK = 40
_MOST_ALIKE = 3
"""Enough for a pair of outliers and their echo; more would be a change, not an accident."""


def events(x: Panel) -> tuple[Int[np.ndarray, "series 1"], BySeries]:
    """How many values differ from the median; and by how much as a rule, if most do not."""
    distances = np.sort(np.abs(x - np.sort(x, axis=1)[:, x.shape[1] // 2, None]), axis=1)
    count = (distances > _SAME * distances[:, -1:]).sum(axis=1, keepdims=True)
    middle = np.take_along_axis(distances, -(count // 2 + 1), axis=1)
    return count, np.where(2 * count < x.shape[1], middle, 0)


def excess(x: Panel, event: BySeries) -> Panel:
    """What each value has beyond the median of its neighbours, in so far as that is extreme.

    `event` is the size of a sparse series' ordinary events, which are no outliers.
    """
    if x.shape[1] < _ONE_IN:
        return np.zeros_like(x)
    # The nearer neighbours come first, since their median is the better guess.
    found = _beyond(x, event, _NEIGHBOURS)
    return found + _beyond(x - found, event, _MOST_NEIGHBOURS)


def _beyond(x: Panel, event: BySeries, neighbours: int) -> Panel:
    width, count = 2 * neighbours + 1, x.shape[1]
    first = np.arange(-neighbours, count - neighbours).clip(0, count - width)
    deviations = x - np.sort(x[:, first[:, None] + np.arange(width)])[..., neighbours]
    sizes = np.abs(deviations)
    large = np.maximum(np.sort(sizes, axis=1)[:, -max(count // _ONE_IN, 2) - 1, None], event)
    # A series of straight stretches has next to no deviations, and nothing to compare one with.
    large[large <= _SAME * sizes.max(axis=1, keepdims=True)] = np.inf
    return deviations * ((sizes / large - _KEPT_UP_TO) / (_REMOVED_FROM - _KEPT_UP_TO)).clip(0, 1)


def least_shock(event: BySeries, skew: BySeries, persistence: BySeries) -> BySeries:
    """The smallest error that can be a shock, where an ordinary event is `event`; both in sd.

    `skew`, from 0 to 1, raises it: large errors of a lopsided law make up for the many small ones.
    But where a series has `persistence`, Σφ, they have an echo, which only a shock keeps.
    """
    lopsided = skew * (1 - persistence / _ECHOING).clip(0, 1)
    return np.maximum(_GROSS * (1 + _FOR_SKEW * lopsided), _TIMES_SMALLER * event)


def shocks(
    errors: Float[np.ndarray, "time series"], least: BySeries
) -> Bool[np.ndarray, "time series"]:
    """Whether each error after the first `LOOKS_BACK` is large, sudden and rare."""
    sizes = np.abs(errors)
    lately = np.min([sizes[LOOKS_BACK - age : -age] for age in range(1, _MOST_ALIKE + 1)], axis=0)
    found = sizes[LOOKS_BACK:] - lately > least.T
    time, series = np.nonzero(found)
    if len(time):
        comparable = sizes[time + LOOKS_BACK, series] / _TIMES_SMALLER
        alike = sum(sizes[time + age, series] > comparable for age in range(LOOKS_BACK))
        found[time, series] = alike <= _MOST_ALIKE
    return found


def named(
    level: Float[np.ndarray, " time"], held: Bool[np.ndarray, " time"], least: float, steps: bool
) -> list[int]:
    """The observations, from 1, at which a run of `held` errors left the series' course.

    A run that the series does not come back from is a change or a lasting shock, and names none.
    `level` is the stationary part: the series itself, or its `steps`.
    """
    found: list[int] = []
    for first, end in np.flatnonzero(np.diff(held, prepend=False, append=False)).reshape(-1, 2):
        away = level[first:end] - (level[first - 1] if first else 0)
        # Steps that lead back to where they began are those to and from outliers of the level.
        for distance in np.abs([level[first:end].cumsum(), away] if steps else [away]):
            far = distance > max(distance.max(), least) / 2
            if not far[-1] or (end == len(held) and end - first <= _NEIGHBOURS):
                found += (first + 1 + np.flatnonzero(far)).tolist()
                break
    return found
