"""The account in which the autoregression goes on, about a level that starts to wander.

See docs/diagnosis.md#a-wandering-level. A Kalman filter runs backwards from the last row, so that
its innovations serve every date. At the date, the level that it has found must be about 0.
"""

import numpy as np

from calib.monitoring.diagnosis.autoregression import Levels
from calib.monitoring.diagnosis.regression import (
    ByDate,
    Columns,
    Integrated,
    log_marginal,
    log_sum,
    products,
    sums_before,
)

_NEGLIGIBLE = 1e-13


def _discounted_sums(x: Columns, discount: float) -> Columns:
    """Σ discount^age · x over each entry and those before it. Each pass doubles the reach."""
    sums, reach = x.copy(), 1
    while reach < x.shape[1] and discount**reach > _NEGLIGIBLE:
        sums[:, reach:] += discount**reach * sums[:, :-reach]
        reach *= 2
    return sums


def given_step(levels: Levels, step: float) -> ByDate:
    """The log marginal likelihood if the level's steps have this size, in units of the errors."""
    backwards, q = levels.columns[:, ::-1], step**2
    discount = 1 + q / 2 - np.sqrt(q + q**2 / 4)
    # From a diffuse start the filter is a weighted mean, whose weights have this closed form.
    weights = 1 + np.exp(np.maximum(np.arange(1, 2 * levels.rows, 2) * np.log(discount), -40))
    sums = _discounted_sums(np.vstack([weights, weights * backwards]), discount)
    level, variance = sums[1:] / sums[0], weights / sums[0] + q
    innovations = np.zeros_like(level)
    innovations[:, 1:] = (backwards[:, 1:] - level[:, :-1]) / np.sqrt(1 + variance[:-1])
    gram = np.cumsum(products(innovations, levels.rounding), axis=-1)
    gram += level[:, None] * (level / variance)
    log_determinant = sums_before(np.log1p(variance))[:-1] + np.log(variance)
    fit = Integrated(gram[..., ::-1] + levels.before[..., :-1], log_determinant[::-1])
    fit = fit.over(levels.precisions)
    return log_marginal(fit.squares, fit.log_determinant, levels.rows)


def wandering(levels: Levels) -> ByDate:
    """Over steps from about the smallest that a monitor detects, up to the errors' size."""
    least = min(4 / np.sqrt(levels.rows), 0.5)
    count = int(np.ceil(-np.log(least)))
    steps = least ** (1 - np.arange(count) / count)
    return log_sum(np.array([given_step(levels, step) for step in steps])) - np.log(count)
