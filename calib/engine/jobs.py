"""Which laws can share their paths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from calib.arguments.tails import Tail
from calib.engine.law import Law
from calib.maths.arrays import Numbers
from calib.maths.sizes import rung, whole_part

MOST_WINDOWS = 1500
"""More windows than this in one simulation would take too much memory to tally."""
_MOST_TIMES = 257
_AIM_BY_DEPTH = (0.09, 0.012, 0.0012)
LARGEST_AIMED = 0.15


class Depths(NamedTuple):
    """How far a job's levels go into either end of the law; see `depths_of`."""

    rare: int = 0
    common: int = 0

    def small(self, tail: Tail) -> int:
        """The depth among small paths, which need a finer grid: rare infima, or common suprema."""
        return self.rare if tail is Tail.LOWER else self.common


_USUAL = Depths()


@dataclass(frozen=True)
class Job:
    """One simulation: a process, and the windows of time over which its extremes are taken."""

    law: Law
    windows: tuple[tuple[float, float], ...]
    depths: Depths = _USUAL
    refinement: int = 1
    """A grid this much finer than extremes need, for the time at which a limit is passed."""
    aims: tuple[float, ...] = ()
    """Tail probabilities towards which importance sampling draws its paths."""

    @property
    def summaries(self) -> int:
        """A number for each window, and some to spare, so that similar jobs share their program."""
        windows = len(self.windows)
        return 1 if windows == 1 else rung(windows, 1 if windows <= 256 else 16, unit=32)


def single(law: Law, alpha: Numbers = 0.05, refinement: int = 1) -> Job:
    """The job for one law at these levels."""
    return Job(law, ((law.kappa, 1.0),), depths_of(alpha), refinement)


def rarest(alpha: Numbers) -> float:
    """The smallest probability on either side of any of these quantiles."""
    return round(float(np.minimum(alpha, 1 - alpha).min()), 12)


def depths_of(alpha: Numbers) -> Depths:
    """How many of 0.01 and 0.001 the levels go below, and how many of 0.25, 0.99 and 0.999 above.

    A grid changes only with these, so that all the usual levels see the same paths.
    """
    low, high = float(np.min(alpha)), float(np.max(alpha))
    return Depths(
        rare=sum(low < x for x in (0.01, 0.001)), common=sum(high > x for x in (0.25, 0.99, 0.999))
    )


def aimed(job: Job, alpha: Numbers) -> Job:
    """The job with importance sampling, if the levels that set its accuracy are where that pays."""
    levels = np.ravel(alpha)
    if len(job.windows) > 1:
        # Many windows have more to gain in their tails than to lose in their middles.
        levels = levels[levels <= LARGEST_AIMED]
    if not job.law.can_aim(len(job.windows)) or not len(levels) or levels.max() > LARGEST_AIMED:
        return job
    # An aim a little above the level costs little; one below it costs much.
    aims = {_AIM_BY_DEPTH[depths_of(level).rare] for level in levels}
    return replace(job, aims=tuple(sorted(aims)))


def share(laws: Sequence[Law], depths: Depths) -> list[tuple[Job, list[int]]]:
    """Group laws that differ only in their coordinates: each job, and the law of each window."""
    families: dict[tuple[object, ...], list[int]] = {}
    for index in sorted(range(len(laws)), key=lambda i: (laws[i].span, laws[i].kappa)):
        families.setdefault(laws[index].family(), []).append(index)
    jobs = []
    for family in families.values():
        for first in range(0, len(family), MOST_WINDOWS):
            members = family[first : first + MOST_WINDOWS]
            longest = laws[members[-1]]
            ends = [laws[i].span / longest.span for i in members]
            windows = tuple((laws[i].kappa * e, e) for i, e in zip(members, ends, strict=True))
            whole = longest.at(longest.coordinates() | {"kappa": min(windows)[0]})
            jobs.append((Job(whole, windows, depths), members))
    return jobs


def for_arl(law: Law) -> tuple[Job, np.ndarray]:
    """Windows from κ to a row of times, and weights with ARL = κ + Σ weight · P(no signal yet).

    The weights sum to 1 less the law's `earliest` signal.
    """
    if law.is_discrete:
        # The sum of P(R > n) over n = k..N − 1, with straight lines between the n that are kept.
        every = np.arange(round(law.kappa * law.unit), law.unit)
        kept = np.unique(
            every[(np.linspace(0, 1, _MOST_TIMES) ** 2 * (len(every) - 1)).astype(int)]
        )
        kept = every if len(every) <= _MOST_TIMES else kept
        weights = np.array([np.interp(every, kept, row).sum() for row in np.eye(len(kept))])
        times, weights = kept / law.unit, weights / law.unit
    else:
        # Gauss–Legendre in √(s − earliest), in which the probability is smooth.
        root, weights = np.polynomial.legendre.leggauss(24)
        times = law.earliest + (1 - law.earliest) * ((root + 1) / 2) ** 2
        weights = weights * (1 - law.earliest) * (root + 1) / 2
    return Job(law, tuple((law.kappa, t) for t in (*times, 1.0))), weights


def for_median(law: Law, median: float) -> tuple[Job, np.ndarray]:
    """The same for the median: half of the paths have signalled by that time."""
    if law.is_discrete:
        median = whole_part(median * law.unit) / law.unit
    return Job(law, ((law.kappa, median), (law.kappa, 1.0))), np.ones(1)
