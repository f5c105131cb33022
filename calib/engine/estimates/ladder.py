"""The quantiles of a statistic on each rung of a ladder of horizons, with their joint errors."""

from typing import NamedTuple

import numpy as np

from calib.engine.estimates.distribution import cumulative
from calib.engine.estimates.estimate import standard_error
from calib.engine.estimates.histogram import Tally
from calib.engine.estimates.ranked import RankedHistograms
from calib.engine.runner import replicate_sizes
from calib.maths.arrays import Float, Numbers
from calib.maths.odds import from_log_odds, log_odds

_SLOPE_STEP = 0.25
"""In log odds, on either side of a level."""
_LASTING_ATOM, _LEAST_ATOM = 0.75, 0.01
"""An atom belongs to the limit law if it keeps this share of its mass over two doublings."""


class Replicated(NamedTuple):
    """Estimates, and how far each replicate alone would have put them elsewhere."""

    value: Numbers
    deviations: Float[np.ndarray, "replicate ..."]

    @property
    def stderr(self) -> Numbers:
        return standard_error(self.deviations)

    def weighted(self, weights: Float[np.ndarray, " rung"]) -> "Replicated":
        """The weighted sum over the rungs, of quantiles by rung and level."""
        return Replicated(weights @ self.value, weights @ self.deviations)

    def mean(self) -> "Replicated":
        """Over the levels."""
        return Replicated(self.value.mean(axis=-1), self.deviations.mean(axis=-1))


class RungLaws:
    """The distribution function on each rung, by replicate, after so many paths.

    A count that is scaled by √N lives on a lattice, whose quantiles jump from rung to rung. They
    are smooth if each atom's mass is spread to either side of it, unless the atoms last.
    """

    def __init__(self, bins: RankedHistograms, tallies: Tally, paths: int) -> None:
        each = np.asarray(cumulative(tallies.counts, replicate_sizes(paths)[:, None, None]))
        masses = np.diff(each, prepend=0)
        mass, cuts = masses.mean(axis=0), np.asarray(bins.cuts, float)
        largest = mass[:, 1:-1].max(axis=1)
        least = max(_LEAST_ATOM, 20 / paths)
        self.has_atoms = bool(largest[-1] > max(least, _LASTING_ATOM * largest[-3]))
        self._centres, self._is_used = (cuts + np.append(cuts[1:], cuts[-1])) / 2, mass > 0
        self._each = each if self.has_atoms else each - masses / 2

    def _of_rung(self, rung: int, below: Float[np.ndarray, " level"]) -> Replicated:
        used = self._is_used[rung]
        values, each = self._centres[used], self._each[:, rung, used]
        shares = each.mean(axis=0)

        def quantile(p: np.ndarray) -> np.ndarray:
            if self.has_atoms:
                return values[np.searchsorted(shares, p).clip(max=len(values) - 1)]
            return np.interp(p, shares, values)

        low, high = (from_log_odds(log_odds(below) + k * _SLOPE_STEP) for k in (-1, 1))
        value, slope = quantile(below), (quantile(high) - quantile(low)) / (high - low)
        reached = np.array([np.interp(value, values, replicate) for replicate in each])
        return Replicated(value, slope * (reached.mean(axis=0) - reached))

    def quantiles(self, below: Float[np.ndarray, " level"]) -> Replicated:
        """By rung and level."""
        found = [self._of_rung(rung, below) for rung in range(len(self._is_used))]
        return Replicated(
            np.array([f.value for f in found]), np.stack([f.deviations for f in found], 1)
        )
