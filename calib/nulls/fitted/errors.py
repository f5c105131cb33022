"""The errors that the simulated series get, each from the observations up to its own time.

See docs/calibration.md#the-errors.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from calib.maths import fits
from calib.maths.arrays import Float, Int
from calib.maths.carry import Carry
from calib.nulls.fitted import outliers, runaways
from calib.nulls.fitted.autoregression import whitened
from calib.nulls.fitted.null import FittedNull, widening
from calib.nulls.fitted.regression import Columns, Panel, fitted
from calib.nulls.fitted.runaways import Flags

ByTime = Float[np.ndarray, "time series"]

_RECENT = 32
"""Over this many observations, errors are checked for the persistence of the alternative."""
_LATELY = 16
"""And over this many, skewed errors for a rise in their variance."""


class WildErrors(NamedTuple):
    """The error at a time is `drive` ± `size`, with the random sign of the time `owner`."""

    size: ByTime
    drive: ByTime
    owner: Int[np.ndarray, "time series"]


def _window(carry: Carry, x: ByTime, rows: int) -> ByTime:
    return np.asarray(carry.window(x, rows))


def _sum_before(carry: Carry, x: ByTime, rows: int) -> ByTime:
    """The sum of so many rows before each."""
    seen = _window(carry, x, rows)
    sums = seen.cumsum(axis=0) - seen
    return sums[rows:] - sums[:-rows]


def _rise(carry: Carry, squares: ByTime, is_short: ByTime) -> ByTime:
    """How many times its average the variance has lately been; at least 1.

    The long side of a skewed law moves the series itself. Only errors on the short side, where
    `is_short` is 1, tell the variance apart from the series' luck.
    """
    short = squares * is_short
    so_far = carry.cumsum(short) / np.maximum(carry.cumsum(is_short), 1)
    total, count = (_sum_before(carry, x, _LATELY) for x in (short, is_short))
    lately = (total + so_far) / (count + 1)
    return np.divide(lately, so_far, out=np.ones_like(lately), where=lately > so_far)


def _without_persistence(carry: Carry, errors: ByTime, before: ByTime, most: np.ndarray) -> ByTime:
    """The errors, less what the level `before` each has lately been seen to predict of them.

    After a change to a unit root the errors of the old model grow with the level. Taken for
    volatility, they would raise the limit and hide the change. The slope is estimated from the
    past, and is shrunk by two standard errors, so that it is mostly 0 under the null hypothesis.
    """
    recent = partial(_sum_before, carry, rows=_RECENT)
    squares, cross = recent(before**2), recent(before * errors)
    # Both are slopes times `squares`, which is 0 where the series has stood still.
    residual = np.maximum(squares * recent(errors**2) - cross**2, 0)
    shrunk = cross - 2 * np.sqrt(residual / (_RECENT - 1))
    slope = np.divide(shrunk, squares, out=np.zeros_like(shrunk), where=squares > 0)
    return errors - slope.clip(0, most) * before


class ErrorFilter:
    """Turns the observations of fitted series into `WildErrors`, in pieces of any length.

    The first piece reaches the start at least. What is kept between pieces does not grow.
    """

    def __init__(self, null: FittedNull) -> None:
        self._null, self._past, self.count = null, null.past, 0
        self._regressors, self._owner = null.terms.origin, np.zeros((1, len(null.unit)), int)
        self._kept: list[fits.Values] = []
        self._level = np.empty((0, len(null.unit)))
        self._held = np.zeros(self._level.shape, bool)
        self._was_running = np.zeros(self._owner.shape, bool)
        self.is_explosive = self._held
        """Whether each series was certain to be exploding, at each time of the latest piece."""

    def _residuals(self, carry: Carry, y: Panel, regressors: Columns) -> tuple[ByTime, ByTime]:
        """What the regressors' steps explain of the autoregression's residuals, and the rest."""
        null = self._null
        self._level = null.level(y, regressors, self.count).T
        if null.is_walk:
            self._level = np.diff(_window(carry, self._level, 1), axis=0)
        seen = np.hstack([self._past, self._level.T])
        moves = np.diff(regressors, axis=1, prepend=self._regressors) - null.mean_step
        self._past, self._regressors = seen[:, y.shape[1] :], regressors[:, -1:]
        drive = fitted(moves, null.loadings)
        return drive.T, (whitened(seen, null.autoregression.predictor) - drive).T

    def _variances(self, carry: Carry, errors: ByTime, held: Flags, is_running: Flags) -> ByTime:
        """Of the ordinary errors: each one's own square, mixed with the average if skewed."""
        null, is_walk = self._null, self._null.is_walk
        i = self.count + np.arange(1.0, len(errors) + 1)[:, None]
        is_later, terms = i > null.start, max(null.terms.trend - is_walk, 0)

        def detrended(x: ByTime) -> ByTime:
            fit = fits.running_fit(x, i, terms, carry.cumsum)
            return x - is_later * sum(c * i**power for power, c in enumerate(fit))

        errors = detrended(errors * ~held)
        if not is_walk:
            before = _window(carry, detrended(self._level * ~held), 1)[:-1]
            most = np.maximum(1 - null.autoregression.predictor.sum(axis=1), 0)
            errors = np.where(is_later, _without_persistence(carry, errors, before, most), errors)
        fitting = widening(null.start, null.coefficients.shape[1])
        squares = (errors * ~held * np.where(is_later, 1, fitting)) ** 2
        # In a runaway the paths get errors of the size that was usual up to the start.
        squares[is_running] = 1
        average = carry.cumsum(squares) / i
        if not self.count:
            average[: null.start] = average[null.start - 1]
        is_short = 1.0 * ((errors * null.long_side.T < 0) & ~held)
        average *= np.where(is_later, _rise(carry, squares, is_short), 1)
        return squares + null.pooled.T * (average - squares)

    def _runaways(self, carry: Carry, errors: ByTime, time: np.ndarray) -> Flags:
        """They are sought after the start, and only where persistence is the alternative."""
        is_sought = (time >= self._null.start) & (not self._null.is_walk)
        least = np.where(is_sought, self._null.least_shock.T, np.inf)
        seen = _window(carry, errors, runaways.LOOKS_BACK)
        is_running, self.is_explosive = runaways.find(seen, least, self._was_running)
        self._was_running = is_running[-1:]
        return is_running

    def extend(self, y: Panel, regressors: Columns) -> WildErrors:
        """The errors of the next observations."""
        carry = Carry(np, partial(np.cumsum, axis=0), self._kept)
        drive, errors = self._residuals(carry, y, regressors)
        time = self.count + np.arange(len(errors))[:, None]
        is_running = self._runaways(carry, errors, time)
        is_shock = ~is_running & outliers.shocks(
            _window(carry, errors, outliers.LOOKS_BACK), self._null.least_shock
        )
        # An outlier echoes in the next residual. A run of both keeps its shape, with one sign.
        self._held = held = is_shock | (_window(carry, is_shock, 1)[:-1] & ~is_running)
        opens = np.where(held & _window(carry, held, 1)[:-1], self._owner, time)
        owner = np.maximum.accumulate(opens, axis=0)
        # The errors of an explosion are left out like shocks, since they would swamp every sum.
        variances = self._variances(carry, errors, held | self.is_explosive, is_running)
        size = np.where(held, errors, np.sqrt(variances))
        self._kept, self._owner, self.count = carry.kept, owner[-1:], self.count + len(errors)
        return WildErrors(size, drive, owner)

    def outliers(self, series: int = 0) -> list[int]:
        """Those of the latest piece, counted from 1 within it."""
        if not self._held[:, series].any():
            return []
        least, is_walk = self._null.least_shock[series, 0], self._null.is_walk
        return outliers.named(self._level[:, series], self._held[:, series], least, is_walk)
