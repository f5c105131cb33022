"""P-values, and how many paths a probability needs."""

from dataclasses import replace

import numpy as np

from calib.engine.estimates.distribution import cumulative, excess_share
from calib.engine.estimates.estimate import Estimate, standard_error
from calib.engine.estimates.histogram import BINS, Histograms, check_numbers
from calib.engine.estimates.importance import aimed_source
from calib.engine.runner import replicate_sizes
from calib.engine.simulation import FEWEST, Simulation
from calib.planning import jobs
from calib.planning.budget import paths_for
from calib.planning.plan import Plan, make_plan
from calib.spec.arrays import Float
from calib.spec.settings import Settings

_SMALL = 0.01
_PATIENCE_SECONDS = 60
_UNASKED_SECONDS = 1
_UNASKED_PATHS = 2**16
_FEWEST_HITS = 10

Each = Float[np.ndarray, " replicate"]


def _ordinary_paths(settings: Settings) -> float:
    """What a probability of 0.01 needs."""
    return 1 / _SMALL / settings.tolerance**2


def paths_for_probability(each: Each, paths: int, plan: Plan) -> float:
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


def _paths_for_pvalue(each: Each, paths: int, plan: Plan) -> float:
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


def _threshold(statistic: float, tail: str) -> np.ndarray:
    """The first float32 that lies above the statistic, or at it if the tail is the upper one."""
    nearest = np.array([min(statistic, 1e38)], np.float32)
    is_short = float(nearest[0]) < statistic if tail == "upper" else float(nearest[0]) <= statistic
    return np.nextafter(nearest, np.inf) if is_short else nearest


def _probability(plan: Plan, statistic: float) -> Estimate:
    simulation, settings, tail = Simulation(plan), plan.settings, plan.job.design.tail
    source = aimed_source(simulation, np.ones(1, bool))[0] if plan.job.aims else simulation.untilted
    # A histogram with an edge at the statistic counts the paths on either side of it.
    histograms = Histograms.around(_threshold(statistic, tail))
    runner = simulation.runner(source, simulation.extremes(), histograms)

    def shares(paths: int) -> Each:
        tallies = runner.fetched()
        check_numbers(tallies.most)
        counts = tallies.counts[:, 0] if tail == "lower" else tallies.counts[:, 0, ::-1]
        sums = np.asarray(cumulative(counts, replicate_sizes(paths)[:, None]))
        past, total = sums[:, BINS // 2 - 1], sums[:, -1]
        return past - (total - 1) * excess_share(past.sum() / total.sum())

    paths = simulation.accumulate(runner, lambda n: _paths_for_pvalue(shares(n), n, plan))
    each, notes = shares(paths), simulation.notes
    value = float(np.average(each, weights=replicate_sizes(paths)))
    if value >= 1 - 0.5 / paths:
        return Estimate(1 - _upper_bound(0) / paths, 1 / paths, paths, notes, ">")
    is_unasked = not (settings.rtol or settings.paths or plan.job.aims)
    if value == 0 or (is_unasked and value * paths < _FEWEST_HITS):
        return Estimate(_upper_bound(round(value * paths)) / paths, 1 / paths, paths, notes, "<")
    stderr = float(standard_error(each)) or 1 / paths
    return Estimate(value, stderr, paths, notes + unmet_note(value, stderr, settings))


def pvalue(plan: Plan, statistic: float) -> Estimate:
    """The probability of an extreme at least as far out as `statistic`."""
    design, settings = plan.job.design, plan.settings
    if design.finite:
        return _probability(plan, statistic)
    # A first look decides how fine a grid the answer needs, and whether to aim.
    look = replace(settings, paths=FEWEST, rtol=None, progress=None, seed=settings.seed + 2**65)
    rough = _probability(replace(plan, settings=look), statistic)
    if rough.bound:
        return _probability(plan, statistic)
    job = jobs.single(design, rough.value)
    found = _probability(make_plan(jobs.aimed(job, rough.value), settings), statistic)
    # A bound holds for unweighted paths alone.
    return _probability(make_plan(job, settings), statistic) if found.bound else found
