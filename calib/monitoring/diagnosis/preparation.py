"""A series made ready for the models: checked, free of spikes, and in units of its own steps.

See docs/diagnosis.md#the-series.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from calib.errors import CalibError
from calib.maths.arrays import Float

Values = Float[np.ndarray, " time"]

_RESOLUTION = 1e-6
"""Sums of squares cannot resolve noise below this share of the series' range."""
_TIE = 1e-12
_SD_PER_MEDIAN = 1.4826
_NEIGHBOURS = 10
_SPIKE_OVER_MEDIAN, _SPIKE_OVER_NEIGHBOURS = 5.5, 2.9
"""Both are about four standard deviations of normal noise. Neither is a ratio of small counts."""


def _median(x: Values) -> float:
    """As `np.median`, which takes several times as long on a short array."""
    ordered = np.sort(x)
    return float(ordered[len(x) // 2] + ordered[(len(x) - 1) // 2]) / 2


def _without_spikes(y: Values) -> Values:
    """Put the median of five in place of each gross outlier.

    That median keeps a step or a ramp as it is. It also keeps the last value, which may be the
    first of a change. A spike must dwarf the fourth largest around it, so a spell of high variance
    has none.
    """
    padded = np.concatenate([y.take([2, 1], mode="clip"), y, y[[-1, -1]]])
    medians = np.sort(sliding_window_view(padded, 5))[:, 2]
    sizes = np.abs(y - medians)
    moved = sizes[sizes > _TIE]
    if len(moved) <= _NEIGHBOURS:
        suspects = np.zeros(0, int)
    else:
        suspects = np.flatnonzero(sizes > _SPIKE_OVER_MEDIAN * _median(moved))
    around = np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1) + suspects[:, None]
    fourth = np.sort(sizes.take(around, mode="clip"))[:, -4]
    spikes = suspects[sizes[suspects] > _SPIKE_OVER_NEIGHBOURS * fourth]
    cleaned = y.copy()
    cleaned[spikes] = medians[spikes]
    # If the spikes are all that ever moves, they are the series.
    return cleaned if np.ptp(cleaned) > _TIE else y


def _usual_step(steps: Values) -> float:
    """A standard deviation that neither a jump nor a majority of ties upsets; 0 if all are ties."""
    moves = np.abs(steps[np.abs(steps) > _TIE])
    if not len(moves):
        return 0.0
    return min(_SD_PER_MEDIAN * _median(moves), float(np.sqrt(steps @ steps / len(steps))))


@dataclass(frozen=True)
class Standardised:
    """A series that starts at 0, and whose steps up to the start have a size of about 1."""

    values: Values
    terms: int
    """1 for a mean, 2 for a line. A mean is always fitted, so that the origin does not matter."""
    rounding: float
    """A variance that every value has at least. Without it a run of ties is a perfect walk."""

    @classmethod
    def of(cls, values: ArrayLike, start: int, terms: int) -> "Standardised":
        y = np.asarray(values, dtype=float)
        _check(y, start, terms)
        y = np.ldexp(y, -np.frexp(np.abs(y).max())[1])
        y = (y - y[0]) / np.ptp(y)
        early = max(start - 1, 1)
        if terms == 2:
            y = y - _median(np.diff(y)[:early]) * np.arange(len(y))
        y = _without_spikes(y)
        steps = np.diff(y)
        least = _RESOLUTION * (np.ptp(y) or 1)
        unit = max(_usual_step(steps[:early]) or _usual_step(steps), least)
        moves = np.abs(steps[np.abs(steps) > _TIE])
        grain = _median(moves) if len(moves) else 0
        rounding = (1 - len(moves) / len(steps)) * grain**2 / 12 + least**2
        return cls((y - y[0]) / unit, max(terms, 1), rounding / unit**2)


def _check(y: np.ndarray, start: int, terms: int) -> None:
    if y.ndim != 1 or not np.isfinite(y).all():
        raise CalibError("A diagnosis needs one series of finite numbers. Fill or drop its gaps.")
    if len(y) < 2 or (y == y[0]).all():
        raise CalibError("The series never moves, so it has no change to describe.")
    if terms not in (0, 1, 2):
        raise CalibError(f"A trend has 0, 1 or 2 terms, not {terms}.")
    if not 1 <= start <= len(y):
        raise CalibError(f"The start must be an observation from 1 to {len(y)}, not {start}.")
