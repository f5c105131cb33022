"""Whether a law settles as the fit supposes, and the error if not: docs/extrapolation.md

The fit's intercept moves when it gets its last term, and again with one term more. If the law is a
series in 1/√N, the second move is far smaller than the first. If it converges more slowly, or not
at all, each further term moves the intercept nearly as far again. Single quantiles are too noisy to
show this, and so the quantiles of three bands of the law are averaged.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from calib.engine.estimates.estimate import standard_error
from calib.engine.estimates.ladder import RungLaws
from calib.engine.estimates.precision import NORMAL_QUARTILES
from calib.maths.arrays import Float
from calib.maths.extrapolation import TERMS, change_by_term, weights

_BANDS = np.linspace(0.03, 0.97, 30).reshape(3, -1)
"""The probabilities whose quantiles are averaged: the lower, middle and upper part of the law."""
_SIGNIFICANT = 4
"""In standard errors. A law is looked at many times, and a sound one must all but never fail."""
_SLOW_RATIO = 0.4
"""Of the second move to the first. A term in N^(−0.3) gives about this."""
_LARGE, _TOO_LARGE, _GROSS = 0.015, 0.035, 0.2
"""First moves, as shares of the law's spread."""
_SAFETY = 3
"""The error of a slow law, in first moves: the sum of further ones, each 3/4 of the last."""
_COLLAPSED = 0.25
"""A limit law with less than this share of the longest rung's spread is a point."""


class Pace(IntEnum):
    """How a law approaches its limit, from the best to the worst."""

    REGULAR = 0
    SLOW = 1
    """More slowly than 1/√N. It may have no limit."""
    DRIFTING = 2
    """So slowly, if at all, that no extrapolation is worth giving."""
    GROWING = 3
    """It moves by much of its spread at each doubling, and longer horizons would change nothing."""
    COLLAPSING = 4


class Band(NamedTuple):
    pace: Pace
    error: float
    """What the fit may leave out of the band's quantiles."""
    centre: float


def _band(laws: RungLaws, below: Float[np.ndarray, " level"], spread: float) -> Band:
    quantiles = laws.quantiles(below)
    rungs, centre = len(quantiles.value), float(quantiles.value[-1].mean())
    first, second = (quantiles.weighted(change_by_term(rungs, TERMS + k)).mean() for k in (0, 1))
    rounding = 1e-5 * max(abs(centre), spread)
    has_first, has_second = (
        abs(move.value) > _SIGNIFICANT * move.stderr + rounding for move in (first, second)
    )
    # Roughness, as from a trimming that is rounded, moves the richer fit about twice as far.
    error = abs(second.value) / 2 if has_second else 0.0
    if not has_first:
        return Band(Pace.REGULAR, error, centre)
    size, ratio = abs(first.value) / spread, second.value / first.value
    margin = 2 * standard_error(second.deviations - ratio * first.deviations) / abs(first.value)
    if size > _GROSS and ratio > _SLOW_RATIO:
        return Band(Pace.GROWING, _SAFETY * abs(first.value), centre)
    # A ratio above 1 in a small move is roughness, and no trend.
    is_shown = has_second and ratio > _SLOW_RATIO and (ratio - margin < 1 or size > _LARGE)
    if not (is_shown or (size > _LARGE and ratio + margin > _SLOW_RATIO)):
        return Band(Pace.REGULAR, error, centre)
    pace = Pace.DRIFTING if is_shown and size > _TOO_LARGE else Pace.SLOW
    return Band(pace, max(error, _SAFETY * abs(first.value)), centre)


class Convergence:
    """What the rungs of a ladder say of the limit law."""

    def __init__(self, laws: RungLaws) -> None:
        low, self.median, high = (quartiles := laws.quantiles(np.array([0.25, 0.5, 0.75]))).value[
            -1
        ]
        ends = laws.quantiles(_BANDS.ravel()[[0, -1]]).value[-1]
        self.spread = float((high - low) / NORMAL_QUARTILES or np.ptp(ends) / 4 or abs(low) or 1)
        """Of the longest rung."""
        self._bands = [_band(laws, below, self.spread) for below in _BANDS]
        self.pace = max(band.pace for band in self._bands)
        limit = quartiles.weighted(weights(len(quartiles.value), TERMS))
        width = limit.value[2] - limit.value[0] + 2 * np.hypot(*limit.stderr[::2])
        if self.pace < Pace.GROWING and width < _COLLAPSED * (high - low):
            self.pace = Pace.COLLAPSING

    def error(self, values: Float[np.ndarray, " level"]) -> Float[np.ndarray, " level"]:
        """What the fit may leave out of quantiles with these values. It grows beyond the bands."""
        _, errors, centres = np.array(self._bands).T
        side = np.where(values > self.median, centres[-1], centres[0]) - self.median
        farther = np.abs(values - self.median) / np.maximum(np.abs(side), self.spread / 2)
        return np.interp(values, centres, errors) * np.sqrt(np.maximum(farther, 1))
