"""Limits: the quantiles of a job's extremes, each with its standard error."""

from functools import lru_cache

import numpy as np

from calib.engine.estimates.distribution import Distributions
from calib.engine.estimates.estimate import Estimate
from calib.engine.estimates.histogram import ROUNDING, Histograms
from calib.engine.estimates.importance import aimed_source
from calib.engine.simulation import Simulation
from calib.planning.budget import least_paths, paths_for
from calib.planning.plan import Plan
from calib.spec.arrays import Bool, Float, Numbers

_PATIENCE_SECONDS = 10


def level_below(tail: str, alpha: Numbers) -> Numbers:
    """The probability of an extreme below the limit of level α; also the inverse of that."""
    return alpha if tail == "lower" else 1 - alpha


def limits(
    plan: Plan,
    alpha: Float[np.ndarray, " level"],
    judged: Bool[np.ndarray, "window level"] | None = None,
) -> Estimate:
    """The limit of each window at each level, as [window, level].

    `judged` marks the limits that must meet `rtol`; all of them by default.
    """
    job, settings, simulation = plan.job, plan.settings, Simulation(plan)
    windows, below = len(job.windows), level_below(job.design.tail, alpha)
    marked = np.ones((windows, len(alpha)), bool) if judged is None else judged
    checked = marked.any(axis=0)
    source, pilot = aimed_source(simulation, np.asarray(marked.any(axis=1)))
    histograms = Histograms.fitted(pilot.values)
    runner = simulation.runner(source, simulation.extremes(), histograms)

    @lru_cache(maxsize=1)
    def laws(paths: int) -> Distributions:
        return Distributions.of(histograms, runner, paths)

    def needed(paths: int) -> float:
        value, error = laws(paths).quantiles(below[checked])
        worst = (error / value)[:windows][marked[:, checked]].max()
        wanted = paths_for(settings.tolerance, paths, worst)
        if settings.good_enough is None:
            return wanted
        affordable = _PATIENCE_SECONDS / plan.seconds_per_path
        return min(wanted, max(affordable, paths_for(settings.good_enough, paths, worst)))

    paths = simulation.accumulate(runner, needed, least=least_paths(job, alpha))
    host_share, device_seconds = runner.clock.host_share(), runner.clock.busy_seconds
    value, stderr = (rows[:windows] for rows in laws(paths).quantiles(below))
    notes = simulation.notes
    if (stderr <= 1.001 * ROUNDING * value).any():
        notes += (
            "The law has an atom at the limit, to within rounding, so that the false-alarm "
            "rate there need not be alpha.",
        )
    if settings.good_enough and (stderr > settings.tolerance * value)[marked].any():
        notes += (
            "The limit is too steep in alpha here to find to the usual accuracy in a few seconds; "
            "see its stderr, and give rtol for more.",
        )
    return Estimate(
        value, stderr, paths, notes, host_share=host_share, device_seconds=device_seconds
    )
