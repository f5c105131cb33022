"""What the paths so far say of the series of a screen, and which verdicts they leave in doubt.

See docs/screening.md#the-p-values.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from calib.maths.arrays import Bool, Float
from calib.monitoring.calibration import spend
from calib.monitoring.calibration.plan import IN_TAIL

_ENOUGH = 10
"""So many paths beyond a series give its p-value to a third, which will do where paths are dear."""
_CHEAP = 1024

BySeries = Float[np.ndarray, " series"]
Flags = Bool[np.ndarray, " series"]
LevelFor = Callable[[BySeries], float]
"""The level up to which series with these p-values would signal."""


class Reported(NamedTuple):
    """The figures that a result shows."""

    pvalue: BySeries
    stderr: BySeries
    is_bound: Flags
    is_borderline: Flags


class Evidence:
    """The counts of each series, at the time that speaks most against it."""

    def __init__(self, count: int) -> None:
        self.paths, self.reached = np.zeros((2, count), int)
        """A series that has no paths has not been judged."""
        self.share, self.score = np.ones((2, count))
        self.scoring = np.ones(count, int)
        """How many of the paths set the scores."""
        self.signal_at = np.zeros(count, int)
        """When each series that signals passed the limit at the final level."""

    @property
    def pvalue(self) -> BySeries:
        return np.minimum(spend.pvalues(self.share, self.reached, self.paths), 1)

    @property
    def ends(self) -> tuple[BySeries, BySeries]:
        """Those of an interval for each p-value."""
        pvalue = spend.pvalues(self.share, self.reached, self.paths)
        with np.errstate(all="ignore"):
            return spend.pvalue_range(pvalue, self.reached, self.score, self.scoring)

    @property
    def is_rough(self) -> Flags:
        """Whether each p-value is worth a few more paths, wherever the level lies."""
        return (self.reached < _ENOUGH // 2) & (self.paths < _CHEAP)

    def _signals(self, pvalues: BySeries, level_for: LevelFor) -> Flags:
        is_judged = self.paths > 0
        return is_judged & (pvalues <= level_for(pvalues[is_judged]))

    def needs_paths(self, level_for: LevelFor, is_thrifty: bool) -> Flags:
        """Whether each verdict is in doubt, or each p-value that does not signal is rough.

        A thrifty screen stops at a p-value that is known well enough, even if it is near the level.
        """
        is_known = (self.reached >= IN_TAIL) | ((self.reached >= _ENOUGH) & (self.paths >= _CHEAP))
        may_signal, is_sure = (self._signals(end, level_for) for end in self.ends)
        is_wanted = (may_signal & ~(is_known & is_thrifty)) | self.is_rough
        return is_wanted & ~is_sure & (self.paths > 0)

    def reported(self, level_for: LevelFor) -> Reported:
        """The p-values, with an upper bound for each sure signal that no path has reached.

        A signal is sure if it stands when all p-values are at their upper ends. So putting the
        bounds in place of the estimates changes no verdict. A verdict is borderline if it differs
        between the lower ends and the upper ones.
        """
        may_signal, is_sure = (self._signals(end, level_for) for end in self.ends)
        is_bound = is_sure & (self.reached == 0)
        counted = np.maximum(self.reached, ~is_bound)
        with np.errstate(all="ignore"):
            stderr = spend.pvalue_stderr(self.pvalue, counted, self.score, self.paths, self.scoring)
        pvalue = np.where(is_bound, self.ends[1], self.pvalue)
        return Reported(pvalue, stderr, is_bound, may_signal & ~is_sure)
