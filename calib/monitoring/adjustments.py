"""Adjustments for the number of series: docs/screening.md#the-adjustments"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from calib.maths.arrays import Float

PValues = Float[np.ndarray, " series"]


class Adjustment(NamedTuple):
    """The j-th smallest of m p-values is held against α / `factor(j, m)`."""

    factor: Callable[[np.ndarray, int], np.ndarray]
    steps_up: bool
    """Whether one that passes takes the smaller ones along, or one that fails stops the rest."""

    def adjusted(self, pvalues: PValues) -> PValues:
        """The smallest α at which each series signals."""
        order, count = np.argsort(pvalues, kind="stable"), len(pvalues)
        scaled, found = (
            pvalues[order] * self.factor(np.arange(1, count + 1), count),
            np.empty(count),
        )
        if self.steps_up:
            found[order] = np.minimum.accumulate(scaled[::-1])[::-1]
        else:
            found[order] = np.maximum.accumulate(scaled)
        return np.minimum(found, 1)

    def level(self, pvalues: PValues, alpha: float) -> float:
        """The level that the last series to signal is held against, or the first if none does."""
        is_signal = self.adjusted(pvalues) <= alpha
        level = alpha / self.factor(np.array(max(is_signal.sum(), 1)), len(pvalues))
        # Rounding must not leave a series that signals above the level.
        return float(pvalues[is_signal].max(initial=level))


ADJUSTMENTS = {
    "fdr": Adjustment(lambda j, m: m / j, steps_up=True),
    "fwer": Adjustment(lambda j, m: m + 1 - j, steps_up=False),
    "none": Adjustment(lambda j, m: np.ones_like(j), steps_up=False),
}
"""Benjamini and Hochberg's, Holm's, and none."""
