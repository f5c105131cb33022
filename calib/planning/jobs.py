"""Which designs can share their paths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from calib.design import Design, has_drift, whole_part
from calib.planning.sizes import rung
from calib.spec import fits
from calib.spec.arrays import Numbers

MOST_WINDOWS = 1500
"""More windows than this in one simulation would take too much memory to tally."""
_MOST_TIMES = 257
_AIM_BY_DEPTH = (0.09, 0.012, 0.0012)
_LARGEST_AIMED = 0.15
_MOST_EXPLOSIVE = 6


class Depths(NamedTuple):
    """How far a job's levels go into either end of the law; see `depths_of`."""

    rare: int = 0
    common: int = 0


_USUAL = Depths()


@dataclass(frozen=True)
class Job:
    """One simulation: a process, and the windows of time over which its extremes are taken."""

    design: Design
    windows: tuple[tuple[float, float], ...]
    depths: Depths = _USUAL
    refinement: int = 1
    """A grid this much finer than extremes need, for the time at which a limit is passed."""
    aims: tuple[float, ...] = ()
    """Tail probabilities towards which importance sampling draws its paths."""


def single(design: Design, alpha: Numbers = 0.05, refinement: int = 1) -> Job:
    """The job for one design at these levels."""
    return Job(design, ((design.kappa, 1.0),), depths_of(alpha), refinement)


def summaries_of(job: Job) -> int:
    """A number for each window, and some to spare, so that similar jobs share their program."""
    windows = len(job.windows)
    return 1 if windows == 1 else rung(windows, 1 if windows <= 256 else 16, unit=32)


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
    design, levels = job.design, np.ravel(alpha)
    if design.tail == "lower":
        suits = design.process != "u2" and (design.a or 0) <= _MOST_EXPLOSIVE
        # Many windows have more to gain in their tails than to lose in their middles.
        levels = levels[levels <= _LARGEST_AIMED] if len(job.windows) > 1 else levels
    else:
        suits = design.process == "u2" and len(job.windows) == 1 and not has_drift(design)
    if design.finite or not suits or not len(levels) or levels.max() > _LARGEST_AIMED:
        return job
    # An aim a little above the level costs little; one below it costs much.
    aims = {_AIM_BY_DEPTH[depths_of(level).rare] for level in levels}
    return replace(job, aims=tuple(sorted(aims)))


def _family(design: Design) -> tuple[object, ...]:
    """What must be equal for two designs to be windows on one process, by Brownian scaling."""
    if design.finite or fits.is_full_sample(design.detrend) or has_drift(design):
        return design.zeta, design.a, design.theta
    a, theta = (design.a or 0) / design.zeta, (design.theta or 0) * design.zeta
    return f"{a:.6g}", f"{theta:.9g}"


def share(designs: Sequence[Design], depths: Depths) -> list[tuple[Job, list[int]]]:
    """Group designs that differ only in ζ, κ, a and θ: each job, and the design of each window."""
    families: dict[tuple[object, ...], list[int]] = {}
    for index in sorted(range(len(designs)), key=lambda i: (designs[i].zeta, designs[i].kappa)):
        families.setdefault(_family(designs[index]), []).append(index)
    jobs = []
    for family in families.values():
        for first in range(0, len(family), MOST_WINDOWS):
            members = family[first : first + MOST_WINDOWS]
            longest = designs[members[-1]]
            ends = [designs[i].zeta / longest.zeta for i in members]
            windows = tuple((designs[i].kappa * e, e) for i, e in zip(members, ends, strict=True))
            jobs.append((Job(replace(longest, kappa=min(windows)[0]), windows, depths), members))
    return jobs


def for_arl(design: Design, earliest: float) -> tuple[Job, np.ndarray]:
    """Windows from κ to a row of times, and weights with ARL = κ + Σ weight · P(no signal yet).

    No signal comes before `earliest`. The weights sum to 1 − earliest.
    """
    if design.finite:
        assert design.horizon and design.start
        # The sum of P(R > n) over n = k..N − 1, with straight lines between the n that are kept.
        every = np.arange(design.start, design.horizon)
        kept = np.unique(
            every[(np.linspace(0, 1, _MOST_TIMES) ** 2 * (len(every) - 1)).astype(int)]
        )
        kept = every if len(every) <= _MOST_TIMES else kept
        weights = np.array([np.interp(every, kept, row).sum() for row in np.eye(len(kept))])
        times, weights = kept / design.horizon, weights / design.horizon
    else:
        # Gauss–Legendre in √(s − earliest), in which the probability is smooth.
        root, weights = np.polynomial.legendre.leggauss(24)
        times = earliest + (1 - earliest) * ((root + 1) / 2) ** 2
        weights = weights * (1 - earliest) * (root + 1) / 2
    return Job(design, tuple((design.kappa, t) for t in (*times, 1.0))), weights


def for_median(design: Design, median: float) -> tuple[Job, np.ndarray]:
    """The same for the median: half of the paths have signalled by that time."""
    if design.finite:
        assert design.horizon
        median = whole_part(median * design.horizon) / design.horizon
    return Job(design, ((design.kappa, median), (design.kappa, 1.0))), np.ones(1)
