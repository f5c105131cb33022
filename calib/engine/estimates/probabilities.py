"""P-values, and how many paths a probability needs."""

from dataclasses import replace

import numpy as np

from calib.arguments.settings import Settings
from calib.engine import jobs
from calib.engine.budget import FEWEST, paths_for
from calib.engine.estimates.distribution import cumulative, excess_share
from calib.engine.estimates.estimate import standard_error
from calib.engine.estimates.precision import Precision
from calib.engine.estimates.thresholds import Thresholds
from calib.engine.law import Law
from calib.engine.plan import Plan, make_plan
from calib.engine.runner import Runner, replicate_sizes
from calib.maths.arrays import Float
from calib.maths.estimate import Estimate

_SMALL = 0.01
_PATIENCE_SECONDS = 60
_UNASKED_SECONDS = 1
_UNASKED_PATHS = 2**16
_FEWEST_HITS = 10

Each = Float[np.ndarray, " replicate"]


def _ordinary_paths(settings: Settings) -> float:
    """What a probability of 0.01 needs."""
    return 1 / _SMALL / settings.tolerance**2


def paths_for_probability(each: Each, paths: int, plan: Plan[Law]) -> float:
    """The paths that a probability needs to meet `rtol`, given each replicate's estimate.

    A very small probability could take for ever. It gets what 0.01 would need, and more only if
    the whole of its need can be met in about a minute.
    """
    rtol, p = plan.settings.tolerance, each.mean()
    ordinary = _ordinary_paths(plan.settings)
    if p * paths < _FEWEST_HITS and paths < 2**20:
        return min(2**20, max(ordinary, 2**17))
    if p == 0:
        return paths
    wanted = paths_for(rtol, paths, standard_error(each) / p)
    affordable = wanted * plan.seconds_per_path < _PATIENCE_SECONDS
    return wanted if affordable or p > 0.9 * _SMALL else min(wanted, ordinary)


def _paths_for_pvalue(each: Each, paths: int, plan: Plan[Law]) -> float:
    """Unless `rtol` was given, a p-value gets the less effort the further it is below 0.01."""
    wanted, p = paths_for_probability(each, paths, plan), each.mean()
    is_quick = p * paths >= _FEWEST_HITS and wanted * plan.seconds_per_path < _UNASKED_SECONDS
    if plan.settings.rtol or is_quick or p > 0.9 * _SMALL:
        return wanted
    return min(wanted, max(_ordinary_paths(plan.settings) * (p / _SMALL) ** 2, _UNASKED_PATHS))


def unmet_note(value: float, stderr: float, settings: Settings) -> tuple[str, ...]:
    """The note for a probability that stopped short of `rtol`."""
    if settings.paths or stderr <= settings.tolerance * value:
        return ()
    return (
        f"A probability this small would take too long to find to rtol = {settings.tolerance:g}; "
        f"see its stderr, and give {'paths' if settings.rtol else 'rtol or paths'} for more.",
    )


def _upper_bound(hits: int) -> float:
    """The mean that gives a Poisson variable only a 5% chance of so few hits. For none it is 3."""
    counts, means = np.arange(hits + 1), np.linspace(3, 3 + 2 * hits, 201)
    terms = np.cumprod(np.where(counts, means[:, None] / counts.clip(1), 1), axis=1)
    return float(means[np.argmax(terms.sum(axis=1) * np.exp(-means) <= 0.05)])


def _estimate(each: Each, paths: int, plan: Plan[Law], notes: tuple[str, ...]) -> Estimate:
    settings, value = plan.settings, float(np.average(each, weights=replicate_sizes(paths)))
    if value >= 1 - 0.5 / paths:
        return Estimate(1 - _upper_bound(0) / paths, 1 / paths, paths, notes, ">")
    is_unasked = not (settings.rtol or settings.paths or plan.job.aims)
    if value == 0 or (is_unasked and value * paths < _FEWEST_HITS):
        return Estimate(_upper_bound(round(value * paths)) / paths, 1 / paths, paths, notes, "<")
    stderr = float(standard_error(each)) or 1 / paths
    return Estimate(value, stderr, paths, notes + unmet_note(value, stderr, settings))


def _probabilities(plan: Plan[Law], statistics: Float[np.ndarray, " value"]) -> list[Estimate]:
    """One simulation for all the statistics."""
    simulation, sign = plan.simulation(), plan.law.tail.sign
    levels, place = np.unique(sign * statistics, return_inverse=True)
    counter = Thresholds.of(levels, sign, plan.dtype)
    if plan.job.aims or not plan.law.is_positive:
        program, pilot = simulation.aimed(np.ones(1, bool), counter)
    else:
        program = simulation.extremes()
    if not plan.law.is_positive:
        # Ties count in, also where rounding has set them apart.
        levels = levels - Precision.of(pilot.values, False).rounding(levels)
    runner = Runner(plan, program, Thresholds.of(levels, sign, plan.dtype))

    def shares(paths: int) -> Float[np.ndarray, "level replicate"]:
        sums = np.asarray(cumulative(runner.fetched()[:, ::-1], replicate_sizes(paths)[:, None])).T
        past, total = sums[::-1][1 : len(levels) + 1], sums[-1]
        return past - (total - 1) * excess_share(past.sum(axis=1, keepdims=True) / total.sum())

    def needed(paths: int) -> float:
        return max(_paths_for_pvalue(each, paths, plan) for each in shares(paths))

    paths = simulation.accumulate(runner, needed)
    found = [_estimate(each, paths, plan, simulation.notes) for each in shares(paths)]
    return [found[k] for k in place]


def pvalues(plan: Plan[Law], statistics: Float[np.ndarray, " value"]) -> list[Estimate]:
    """The probability of an extreme at least as far out as each of the statistics."""
    if not (plan.depends_on_levels or plan.law.can_aim(1)):
        return _probabilities(plan, statistics)
    # A first look decides how fine a grid the answers need, and whether to aim.
    law, settings = plan.law, plan.settings
    look = replace(settings, paths=FEWEST, rtol=None, progress=None, seed=settings.seed + 2**65)
    rough = _probabilities(replace(plan, settings=look), statistics)
    seen = np.array([one.value for one in rough if not one.bound])
    if not len(seen):
        return _probabilities(plan, statistics)
    job = jobs.single(law, seen)
    aimed = jobs.aimed(job, seen[seen <= jobs.LARGEST_AIMED])
    found = _probabilities(make_plan(aimed, settings), statistics)
    # A bound holds for unweighted paths alone.
    bounded = [k for k, one in enumerate(found) if aimed.aims and (one.bound or rough[k].bound)]
    if bounded:
        again = _probabilities(make_plan(job, settings), statistics[bounded])
        for k, one in zip(bounded, again, strict=True):
            found[k] = one
    return found
