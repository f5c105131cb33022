"""Which designs can share their paths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib import fits
from calib.checks import Numbers
from calib.design import Design, has_drift

MOST_WINDOWS = 1500
"""More windows than this in one simulation would take too much memory to tally."""


@dataclass(frozen=True)
class Job:
    """One simulation: a process, and the windows of time over which its extremes are taken."""

    design: Design
    windows: tuple[tuple[float, float], ...]
    depth: int = 0
    """How far into a tail the job looks; see `depth_of`."""
    refinement: int = 1
    """A grid this much finer than extremes need, for the time at which a limit is passed."""


def single(design: Design, depth: int = 0, refinement: int = 1) -> Job:
    """The job for one design."""
    return Job(design, ((design.kappa, 1.0),), depth, refinement)


def rarest(alpha: Numbers) -> float:
    """The smallest probability on either side of any of these quantiles."""
    return round(float(np.minimum(alpha, 1 - alpha).min()), 12)


def depth_of(alpha: Numbers) -> int:
    """0 down to a tail probability of 0.01, 1 down to 0.001, and 2 beyond.

    Grids change only with the depth, so the usual levels all see the same paths.
    """
    return sum(rarest(alpha) < level for level in (0.01, 0.001))


def _family(design: Design) -> tuple[object, ...]:
    """What must be equal for two designs to be windows on one process, by Brownian scaling."""
    if design.finite or fits.is_full_sample(design.detrend) or has_drift(design):
        return design.zeta, design.a, design.theta
    a, theta = (design.a or 0) / design.zeta, (design.theta or 0) * design.zeta
    return round(a, 10), round(theta, 10)


def share(designs: Sequence[Design], depth: int) -> list[tuple[Job, list[int]]]:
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
            jobs.append((Job(replace(longest, kappa=min(windows)[0]), windows, depth), members))
    return jobs
