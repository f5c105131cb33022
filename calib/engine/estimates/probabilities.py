"""P-values, and how many paths a probability needs."""

from dataclasses import replace

import numpy as np

from calib.engine.estimates.estimate import Estimate, replicate_sizes, standard_error
from calib.engine.runner import Batch
from calib.engine.simulation import ROUND, Simulation
from calib.planning import jobs
from calib.planning.jobs import Job
from calib.planning.plan import Plan, make_plan
from calib.spec.settings import REPLICATES, Settings

_PATIENCE_SECONDS = 60


def paths_for_probability(each: np.ndarray, paths: int, simulation: Simulation) -> float:
    """The paths that a probability needs to meet `rtol`, given each replicate's estimate.

    A very small probability could take for ever. It gets what 0.01 would need, and more only if
    the whole of its need can be met in about a minute.
    """
    rtol, p = simulation.settings.tolerance, each.mean()
    ordinary = 100 / rtol**2
    if p * paths < 10 and paths < 2**20:
        return min(2**20, max(ordinary, 2**17))
    if p == 0:
        return paths
    wanted = paths * (standard_error(each) / p / rtol) ** 2
    affordable = wanted * simulation.plan.seconds_per_path < _PATIENCE_SECONDS
    return wanted if affordable or p > 0.009 else min(wanted, ordinary)


def unmet_note(value: float, stderr: float, settings: Settings) -> tuple[str, ...]:
    """The note for a probability that stopped short of `rtol`."""
    if settings.paths or stderr <= settings.tolerance * value:
        return ()
    return (
        f"A probability this small would take too long to find to rtol = {settings.tolerance:g}; "
        "see its stderr, and give paths for more.",
    )


def _probability(job: Job, statistic: float, settings: Settings) -> Estimate:
    simulation = Simulation(make_plan(job, settings))
    totals = np.zeros((2, REPLICATES))

    def digest(batch: Batch) -> np.ndarray:
        past = simulation.sign * (np.asarray(batch.values) - np.float64(statistic)) >= 0
        weighted = past if batch.weights is None else past * batch.weights
        return np.array([weighted.sum(axis=(1, 2), dtype=float), past.sum(axis=(1, 2))])

    def add(part: np.ndarray) -> None:
        totals[:, : part.shape[1]] += part

    def needed(paths: int) -> float:
        return paths_for_probability(totals[0] / replicate_sizes(paths), paths, simulation)

    paths = simulation.accumulate(simulation.extremes(), digest, add, needed)
    hits = totals[1].sum()
    if hits in (0, paths):
        # No event in n trials puts its probability below 3/n, with 95% confidence.
        value, bound = (1 - 3 / paths, ">") if hits else (3 / paths, "<")
        return Estimate(value, 1 / paths, paths, simulation.notes, bound)
    value = float(totals[0].sum() / paths)
    stderr = float(standard_error(totals[0] / replicate_sizes(paths))) or 1 / paths
    return Estimate(value, stderr, paths, simulation.notes + unmet_note(value, stderr, settings))


def pvalue(plan: Plan, statistic: float) -> Estimate:
    """The probability of an extreme at least as far out as `statistic`."""
    design, settings = plan.job.design, plan.settings
    # A first look decides how fine a grid the answer needs, and whether to tilt.
    look = replace(settings, paths=ROUND, rtol=None, progress=None, seed=settings.seed + 2**65)
    rough = _probability(jobs.single(design), statistic, look)
    job = jobs.single(design, 0.05 if rough.bound else rough.value)
    found = _probability(job if rough.bound else jobs.aimed(job, rough.value), statistic, settings)
    # The bound of 3/n holds for untilted paths alone.
    return _probability(job, statistic, settings) if found.bound and not rough.bound else found
