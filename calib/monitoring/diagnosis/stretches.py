"""Accounts in which one law holds before a date, and another, unrelated one from it on.

See docs/diagnosis.md#two-stretches.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calib.maths.arrays import Float
from calib.monitoring.diagnosis.autoregression import (
    LAG_PRECISIONS,
    LAGS,
    TREND_PRECISIONS,
    Levels,
    lagged,
)
from calib.monitoring.diagnosis.preparation import Standardised
from calib.monitoring.diagnosis.regression import (
    ByDate,
    Integrated,
    log_marginal,
    log_sum,
    mixed,
    products,
    sums_from,
    variance_ratio,
)

Sums = Callable[[ByDate], ByDate]

# Prior precisions, for errors and steps of size 1.
_STEP_LAG_PRECISIONS = (4.0, 12.0)
_DRIFT_PRECISION = 2.0
_NEW_MEAN_PRECISIONS = np.array([100, 0.25, 0.001])
"""A new mean is where the series stood, or near it, or far away."""
_JUMP_SCALE = 4.0


@dataclass(frozen=True)
class Stretch:
    """Equally likely variants of a law, fitted to the rows before each date or to those from it."""

    squares: Float[np.ndarray, "variant date"]
    log_determinant: Float[np.ndarray, "variant date"]

    @classmethod
    def of(cls, fits: list[Integrated]) -> "Stretch":
        squares = np.array([fit.squares for fit in fits])
        log_determinant = np.zeros_like(squares)
        for variant, fit in enumerate(fits):
            log_determinant[variant] = fit.log_determinant
        return cls(squares, log_determinant)


def _step_variance(series: Standardised, sums: Sums) -> ByDate:
    """The unit of a stretch's priors on its lags, which must follow its own scale."""
    squares = np.diff(series.values) ** 2 + 2 * series.rounding
    return (sums(squares) + 1) / (sums(np.ones(len(squares))) + 1)


def stationary_before(levels: Levels) -> Stretch:
    """An autoregression about a mean or a line, up to each date."""
    return Stretch.of([Integrated(levels.before).over(levels.precisions)])


def stationary_from(levels: Levels) -> Stretch:
    """The same from each date on, with time and level measured from the observation before it."""
    series, y = levels.series, levels.series.values
    origins = np.array([*[0 * y, np.arange(len(y))][: series.terms], *[y] * (LAGS + 1)])
    # Column 0 holds ones, so its products are the sums that a change of origin needs.
    gram = levels.after - origins[:, None] * levels.after[0]
    gram -= gram[:, :1] * origins
    constant_last = [*range(1, len(gram) - 1), 0, -1]
    lags = np.outer(LAG_PRECISIONS, _step_variance(series, sums_from))
    fit = Integrated(gram[constant_last][:, constant_last])
    fit = fit.over([*TREND_PRECISIONS[1 : series.terms], *lags])
    return Stretch.of([fit.over([precision]) for precision in _NEW_MEAN_PRECISIONS])


def walk(series: Standardised, sums: Sums) -> Stretch:
    """A random walk whose steps have no lag, one or all, and then a drift too.

    If the rule allows for a line, every variant has the drift.
    """
    steps = np.diff(series.values)
    lags, ones, rounding = lagged(np.append(0, steps)), np.ones(len(steps)), 2 * series.rounding
    first, *later = np.outer(_STEP_LAG_PRECISIONS, _step_variance(series, sums))
    if series.terms == 2:
        rows = products(np.array([ones, *lags, steps]), [0, *[rounding] * (LAGS + 1)])
        blocks = [[_DRIFT_PRECISION], [first], later]
    else:
        rows = products(np.array([*lags, ones, steps]), [*[rounding] * LAGS, 0, rounding])
        blocks = [[], [first], later, [_DRIFT_PRECISION]]
    fits = [Integrated(sums(rows))]
    for precisions in blocks:
        fits.append(fits[-1].over(precisions))
    return Stretch.of(fits[1:])


def _joined(before: Stretch, after: Stretch, skipped: int) -> ByDate:
    """All rows but `skipped` at the date. The two variances are as likely to be equal as not."""
    dates = before.squares.shape[1] - 1
    earlier, later = np.s_[:, None, :dates], np.s_[None, :, skipped : dates + skipped]
    first, second = before.squares[earlier], after.squares[later]
    log_determinant = before.log_determinant[earlier] + after.log_determinant[later]
    rows, rows_before = dates - skipped, np.arange(dates)
    ratio, factor = variance_ratio(first, rows_before, second, rows - rows_before)
    same = log_marginal(first + second, log_determinant, rows)
    changed = log_marginal(first + second / ratio, log_determinant, rows) + factor
    variants = np.concatenate([same, changed]).reshape(-1, dates)
    return log_sum(variants) - np.log(len(variants))


def switch(series: Standardised, before: Stretch, after: Stretch, jump: float) -> ByDate:
    """One law and then the other. With probability `jump`, the step between them is Cauchy."""
    cauchy = -np.log(np.pi * _JUMP_SCALE * (1 + (np.diff(series.values) / _JUMP_SCALE) ** 2))
    return mixed(_joined(before, after, 0), _joined(before, after, 1) + cauchy, jump)


def throughout(before: Stretch) -> ByDate:
    """The log marginal likelihood if the first law never ends."""
    rows = before.squares.shape[1] - 1
    variants = log_marginal(before.squares[:, -1:], before.log_determinant[:, -1:], rows)
    return log_sum(variants) - np.log(len(variants))
