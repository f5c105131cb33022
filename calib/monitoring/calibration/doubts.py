"""Reasons to doubt a fitted model, as notes: docs/calibration.md#when-to-doubt-it"""

import numpy as np

from calib.maths.arrays import Bool, Float, Int
from calib.nulls.fitted import outliers
from calib.nulls.fitted.autoregression import Autoregression, burg, whitened
from calib.nulls.fitted.null import FittedNull, steps
from calib.nulls.fitted.regression import Columns, Panel, earliest_start

_ENOUGH = 30
_FEWEST_EVENTS = 5
_UNIT_ROOT_ABOVE = (-5.7, -11.3, -18.3)
_STATIONARY_BELOW = (-13.8, -20.7, -29.5)
"""The 10% and 1% points of the Dickey–Fuller coefficient test: no trend, a mean, a line."""
_PER_REGRESSOR = -6.0
"""About how far each regressor that is a random walk moves those points (Phillips and Ouliaris)."""

_PERIODS = (*range(2, 14), 24, 52)
_CALENDAR = {"yearly": [], "half-yearly": [2], "quarterly": [4], "monthly": [12], "weekly": [52]}
_CALENDAR |= {"daily": [5, 7], "hourly": [24]}
"""The cycles of each frequency, in observations."""
_FEWEST_CYCLES, _LONGEST_SEARCHED = 3, 2000
_ANY_SEASON, _CALENDAR_SEASON = 3.5, 2.6
"""The normal scores beyond which a season counts: of any period, and of one that the dates have."""
_SEASONAL_LAG = 4
"""The same for the t-value of a seasonal lag."""


def _clean_levels(null: FittedNull, y: Panel, regressors: Columns) -> Panel:
    """The observations up to the start, less their terms and their outliers."""
    level = null.level(y[:, : null.start], regressors[:, : null.start])
    part = steps(level) if null.is_walk else level
    part = part - outliers.excess(part, outliers.events(part)[1])
    return part.cumsum(axis=1) if null.is_walk else part


def _dickey_fuller(levels: Panel, trend: int) -> Float[np.ndarray, " series"]:
    """The coefficient statistic of the augmented Dickey–Fuller test: n(ρ − 1) for an AR(1)."""
    count = levels.shape[1]
    basis = np.linalg.qr(np.vander(np.arange(count, dtype=float), trend)).Q
    predictor = Autoregression.of(levels - levels @ basis @ basis.T, basis[None]).predictor
    short_run = 1 + predictor @ np.arange(predictor.shape[1])
    # Without a positive short-run factor no root is anywhere near 1.
    far = np.full(len(levels), -np.inf)
    return np.divide(count * (predictor.sum(axis=1) - 1), short_run, out=far, where=short_run > 0)


def _looks_changed(null: FittedNull, levels: Panel) -> Bool[np.ndarray, " series"]:
    test = _dickey_fuller(levels, null.terms.trend)
    if null.is_walk:
        return test < _STATIONARY_BELOW[null.terms.trend]
    return test > _UNIT_ROOT_ABOVE[null.terms.trend] + _PER_REGRESSOR * null.loadings.shape[1]


def _season_score(x: Panel, period: int) -> Float[np.ndarray, " series"]:
    """The F-test for a mean in each season, as a normal score by Paulson's approximation."""
    cycles = (x.shape[1] - 1) // period
    x = x[:, -cycles * period - 1 :]
    table = x[:, 1:].reshape(len(x), cycles, period)
    # The first autocorrelation, as it is within the seasons, is filtered out.
    phi = burg((table - table.mean(axis=1, keepdims=True)).reshape(len(x), -1), 1)
    table = whitened(x, phi).reshape(table.shape)
    within = table.var(axis=1, ddof=1).mean(axis=1)
    between = cycles * table.mean(axis=1).var(axis=1, ddof=1)
    root = np.cbrt(between / (within + 1e-12 * between + np.finfo(float).tiny))
    above, below = 2 / (9 * (period - 1)), 2 / (9 * period * (cycles - 1))
    return ((1 - below) * root - (1 - above)) / np.sqrt(above + below * root**2)


def _possible_periods(null: FittedNull, frequency: str | None) -> list[int]:
    """Those that the first observations can show, and that `period` would then accept.

    A series with dates has only the cycles of its calendar, each of which takes in every period
    that divides it. Those periods stand in for a cycle that has been seen too seldom.
    """
    start, trend, regressors = null.start, null.terms.trend, null.loadings.shape[1]
    seen = [
        period
        for period in _PERIODS
        if period * _FEWEST_CYCLES < start and earliest_start(trend, period, regressors) <= start
    ]
    if frequency not in _CALENDAR:
        return seen
    cycles = _CALENDAR[frequency]
    return [p for p in seen if any(p == c if c in seen else c % p == 0 for c in cycles)]


def seasons(
    null: FittedNull, y: Panel, regressors: Columns, frequency: str | None
) -> Int[np.ndarray, " series"]:
    """The period of a season that each series shows up to the start, if none was given; or 0."""
    if null.terms.period > 1:
        return np.zeros(len(y), int)
    known, possible = min(null.start, _LONGEST_SEARCHED), _possible_periods(null, frequency)
    level = null.level(y[:, :known], regressors[:, :known])
    part = steps(level) if null.is_walk else level
    model, of_dates = null.autoregression, _CALENDAR.get(frequency or "", [])
    is_clear = model.seasonal_unbiased > _SEASONAL_LAG * model.seasonal_stderr
    # In a sparse series, two or three chance pairs of events make a lag stand out.
    is_clear &= 2 * null.events > known
    is_clear &= np.isin(model.seasonal_lag, possible)
    found, best = (model.seasonal_lag * is_clear)[:, 0], np.zeros(len(y))
    for period in possible:
        least = _CALENDAR_SEASON if period in of_dates else _ANY_SEASON
        margin = _season_score(part, period) - least
        found, best = np.where(margin > best, period, found), np.maximum(margin, best)
    return found


def season_note(period: int, is_finite: bool = False) -> tuple[str, ...]:
    """A note on one of the `seasons`, unless it is 0. A finite limit does not allow a period."""
    note = (
        f"The series shows a season of {period} observations, which distorts the false-alarm rate "
        f"and can hide a change. Give --period {period} (period={period} in Python) to take it out"
        f"{', with calibrate in place of finite' if is_finite else ''}."
    )
    return (note,) if period else ()


def notes(
    null: FittedNull,
    y: Panel,
    regressors: Columns,
    periods: Int[np.ndarray, " series"],
    horizon: int,
) -> list[tuple[str, ...]]:
    """For each series, a note if its first observations are too few, or like the alternative.

    `periods` are its `seasons`. A season that is left in passes for a unit root, and is not tested.
    """
    start, is_walk = null.start, null.is_walk
    if start < _ENOUGH:
        later = "A start" if horizon > _ENOUGH else "A longer series with a start"
        short = (
            f"The first {start} observations are too few to fit a model of the series well, so "
            f"the false-alarm rate is uncertain. {later} of {_ENOUGH} or later is safer."
        )
        return [(short,)] * len(y)
    sparse = (
        f"Almost all of the first {start} {'steps' if is_walk else 'observations'} have the same "
        f"value: fewer than {_FEWEST_EVENTS} differ. That is too few to support a fit, so the "
        "false-alarm rate is uncertain. Give a later start, or sum the series over longer periods."
    )
    looks = "like a unit root (a Dickey–Fuller test does not reject one at 10%)"
    if is_walk:
        looks = "stationary (a Dickey–Fuller test rejects a unit root at 1%)"
    changed = (
        f"The first {start} observations already look {looks}. The fitted model takes that for "
        "normal behaviour, so a calibrated limit may miss it, and a false-alarm rate may count "
        "true signals as false. Test those observations by themselves."
    )
    is_changed = _looks_changed(null, _clean_levels(null, y, regressors)) & (periods == 0)
    pairs = zip(null.events[:, 0] < _FEWEST_EVENTS, is_changed, strict=True)
    return [(sparse,) if few else (changed,) if other else () for few, other in pairs]
