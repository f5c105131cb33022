"""Limits: the quantiles of a job's extremes, each with its standard error."""

from functools import lru_cache

import numpy as np

from calib.engine import jobs
from calib.engine.budget import least_paths, paths_for
from calib.engine.estimates.distribution import Distributions
from calib.engine.estimates.estimate import Run
from calib.engine.estimates.precision import Precision, outline_of
from calib.engine.estimates.ranked import histograms_for
from calib.engine.law import Law
from calib.engine.plan import Plan
from calib.engine.program import Program
from calib.engine.runner import Runner, Sample
from calib.engine.simulation import Simulation
from calib.maths.arrays import Bool, Float

_PATIENCE_SECONDS = 10
ATOM_NOTE = (
    "The law has an atom at the limit, to within rounding, so that the false-alarm "
    "rate there need not be alpha."
)


def piloted(
    simulation: Simulation, judged: Bool[np.ndarray, " window"], rarest: float = 0.01
) -> tuple[Program, Sample]:
    """The program of a run for limits, and the pilot that has compiled it."""
    bins = histograms_for(simulation.law.is_positive).any(simulation.summaries)
    return simulation.aimed(judged, bins, min(rarest, 0.01))


def limits(
    plan: Plan[Law],
    alpha: Float[np.ndarray, " level"],
    judged: Bool[np.ndarray, "window level"] | None = None,
) -> Run:
    """The limit of each window at each level, as [window, level].

    `judged` marks the limits that must meet `rtol`; all of them by default.
    """
    job, settings, simulation = plan.job, plan.settings, plan.simulation()
    windows, below = len(job.windows), plan.law.tail.below(alpha)
    marked = np.ones((windows, len(alpha)), bool) if judged is None else judged
    checked = marked.any(axis=0)
    program, pilot = piloted(simulation, np.asarray(marked.any(axis=1)), jobs.rarest(alpha))
    precision = Precision.of(pilot.values, plan.law.is_positive)
    histograms = histograms_for(plan.law.is_positive).fitted(pilot.values)
    runner = Runner(plan, program, histograms)

    @lru_cache(maxsize=1)
    def laws(paths: int) -> Distributions:
        return Distributions(histograms, runner, paths)

    def needed(paths: int) -> float:
        found = laws(paths).quantiles(below[checked])
        worst = (found.stderr / precision.size(found.value))[:windows][marked[:, checked]].max()
        wanted = paths_for(settings.tolerance, paths, worst)
        if settings.good_enough is None:
            return wanted
        affordable = _PATIENCE_SECONDS / plan.seconds_per_path
        return min(wanted, max(affordable, paths_for(settings.good_enough, paths, worst)))

    paths = simulation.accumulate(runner, needed, least=least_paths(job, alpha))
    host_share, device_seconds = runner.clock.host_share(), runner.clock.busy_seconds
    value, stderr, at_atom = precision.settled(laws(paths).quantiles(below))
    value, stderr, notes = value[:windows], stderr[:windows], simulation.notes
    if at_atom[:windows].any():
        notes += (ATOM_NOTE,)
    errors = stderr / precision.size(value)
    if settings.good_enough and (errors > settings.tolerance)[marked].any():
        notes += (
            "The limit is too steep in alpha here to find to the usual accuracy in a few seconds; "
            "see its stderr, and give rtol for more.",
        )
    worst = float(errors[marked].max())
    outline = None if plan.law.is_positive else outline_of(pilot.values[0])
    return Run(value, stderr, paths, notes, None, worst, host_share, device_seconds, outline)
