"""Limits: the quantiles of a job's extremes, each with its standard error."""

import numpy as np

from calib.engine.estimates.estimate import Estimate
from calib.engine.estimates.tally import ROUNDING, Tally
from calib.engine.simulation import ROUND, Simulation
from calib.planning import jobs
from calib.planning.plan import Plan
from calib.spec.arrays import Bool, Float, Numbers

PILOT = 4096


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
    runner = simulation.extremes()
    tally = Tally(runner.sample(PILOT).values, weighted=bool(job.aims))
    below = level_below(job.design.tail, alpha)
    marked = np.ones((len(job.windows), len(alpha)), bool) if judged is None else judged

    def needed(paths: int) -> float:
        rows = np.flatnonzero(marked.any(axis=1)).tolist()
        found = (tally.quantiles(row, below[marked[row]], paths) for row in rows)
        worst = max(((error / value).max() for value, error in found), default=0)
        return paths * (worst / settings.tolerance) ** 2

    paths = simulation.accumulate(
        runner,
        lambda batch: (tally.locate(batch.values), batch.weights),
        lambda part: tally.add(*part),
        needed,
        least=ROUND if job.aims else 100 / jobs.rarest(alpha),
    )
    found = [tally.quantiles(row, below, paths) for row in range(len(job.windows))]
    value, stderr = np.array(found).transpose(1, 0, 2)
    notes = simulation.notes
    if (stderr <= 1.001 * ROUNDING * value).any():
        notes += (
            "The law has an atom at the limit, to within rounding, so that the false-alarm "
            "rate there need not be alpha.",
        )
    return Estimate(value, stderr, paths, notes)
