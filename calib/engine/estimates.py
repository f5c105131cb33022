"""Limits and p-values, each with its standard error."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.design import Design
from calib.engine import jobs
from calib.engine.jobs import Job
from calib.engine.runner import Batch
from calib.engine.simulation import ROUND, Simulation
from calib.engine.tally import ROUNDING, Tally, replicate_sizes, standard_error
from calib.settings import REPLICATES, Settings

PILOT = 4096
_PATIENCE_SECONDS = 60


@dataclass(frozen=True)
class Estimate:
    """Values, their standard errors, and what the user should know about them."""

    value: Any
    stderr: Any
    paths: int
    notes: tuple[str, ...] = ()
    bound: str | None = None


def level_below(tail: str, alpha: Any) -> Any:
    """The probability of an extreme below the limit of level α; also the inverse of that."""
    return alpha if tail == "lower" else 1 - alpha


def limits(
    job: Job, alpha: np.ndarray, settings: Settings, judged: np.ndarray | None = None
) -> Estimate:
    """The limit of each window at each level, as [window, level].

    `judged` marks the limits that must meet `rtol`; all of them by default.
    """
    simulation = Simulation(job, settings)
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
    affordable = wanted * simulation.seconds_per_path < _PATIENCE_SECONDS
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
    simulation = Simulation(job, settings)
    totals = np.zeros((2, REPLICATES))

    def digest(batch: Batch) -> np.ndarray:
        past = simulation.sign * (batch.values - np.float64(statistic)) >= 0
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


def pvalue(design: Design, statistic: float, settings: Settings) -> Estimate:
    """The probability of an extreme at least as far out as `statistic`."""
    # A first look decides how fine a grid the answer needs, and whether to tilt.
    look = replace(settings, paths=ROUND, rtol=None, progress=None, seed=settings.seed + 2**65)
    rough = _probability(jobs.single(design), statistic, look)
    job = jobs.single(design, 0.05 if rough.bound else rough.value)
    found = _probability(job if rough.bound else jobs.aimed(job, rough.value), statistic, settings)
    # The bound of 3/n holds for untilted paths alone.
    return _probability(job, statistic, settings) if found.bound and not rough.bound else found
