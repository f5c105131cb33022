"""Plans simulations, refuses those that would not finish, and only then imports the engine."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from calib.arguments import checks
from calib.arguments.settings import Settings, check_enough_paths
from calib.engine import budget, jobs
from calib.engine.jobs import Job
from calib.engine.law import Law
from calib.engine.plan import Plan, make_plan
from calib.errors import CalibError
from calib.maths.arrays import Fields, Float, Numbers
from calib.maths.estimate import Estimate

if TYPE_CHECKING:
    from calib.engine.estimates.runlengths import RunLengths
    from calib.engine.simulation import Simulation, TimedSimulation

_MOST_ELEMENTS = 50_000
_MOST_POINTS = 20_000_000
_DEFAULT_QUANTILES = (0.05, 0.25, 0.75)


class SampledPaths(NamedTuple):
    s: Float[np.ndarray, " time"]
    values: Float[np.ndarray, "path time"]
    notes: tuple[str, ...]


def check_count(elements: int) -> None:
    """Refuse more simulated answers than one request should hold."""
    if elements > _MOST_ELEMENTS:
        raise CalibError(
            f"{elements:,} elements of this request would be simulated; the most is "
            f"{_MOST_ELEMENTS:,}. Build a table that covers them, and look them up in it."
        )


def afford(planned: Sequence[tuple[Job, Numbers]], settings: Settings) -> list[Plan[Law]]:
    """The plans of jobs, each given with its levels, unless together they would take too long."""
    plans, seconds = [], 0.0
    for index, (job, alpha) in enumerate(planned):
        plans.append(make_plan(job, part_of(settings, index, len(planned))))
        paths = plans[-1].expected_paths(alpha)
        seconds += budget.COMPILE_SECONDS + paths * plans[-1].seconds_per_path
        budget.check_affordable(paths, seconds, settings)
    return plans


def part_of(settings: Settings, index: int, count: int) -> Settings:
    """Settings whose progress is that of one of `count` equal parts of the work."""
    report = settings.progress
    if report is None:
        return settings
    return replace(settings, progress=lambda done, total: report(index + done / total, count))


def _distinct(laws: Sequence[Law]) -> list[list[int]]:
    """The places of each law that occurs among the elements of one request."""
    places: dict[tuple[float, ...], list[int]] = {}
    for k, law in enumerate(laws):
        places.setdefault(tuple(law.coordinates().values()), []).append(k)
    return list(places.values())


def limits(laws: Sequence[Law], alpha: np.ndarray, settings: Settings) -> list[Estimate]:
    """The limit of each law at its own level, from as few simulations as possible."""
    asked = _distinct(laws)
    planned = []
    for job, members in jobs.share([laws[row[0]] for row in asked], jobs.depths_of(alpha)):
        levels = np.unique(alpha[np.concatenate([asked[m] for m in members])])
        planned.append((jobs.aimed(job, levels), levels, [asked[m] for m in members]))
    plans = afford([(job, levels) for job, levels, _ in planned], settings)

    answers: dict[int, Estimate] = {}
    for plan, (_, levels, rows) in zip(plans, planned, strict=True):
        judged = np.array([np.isin(levels, alpha[row]) for row in rows])
        found = plan.limits(levels, judged)
        for window, row in enumerate(rows):
            for k, level in zip(row, np.searchsorted(levels, alpha[row]), strict=True):
                place = window, level
                answers[k] = replace(found, value=found.value[place], stderr=found.stderr[place])
    return [answers[k] for k in range(len(laws))]


def pvalues(laws: Sequence[Law], values: np.ndarray, settings: Settings) -> list[Estimate]:
    """The p-value of each law's own statistic. The statistics of one law share their paths."""
    asked = _distinct(laws)
    plans = afford([(jobs.single(laws[row[0]]), 0.05) for row in asked], settings)

    answers: dict[int, Estimate] = {}
    for plan, row in zip(plans, asked, strict=True):
        answers |= zip(row, plan.pvalues(values[row]), strict=True)
    return [answers[k] for k in range(len(laws))]


def limit_by_run_length(
    law: Law, name: str, target: float, settings: Settings
) -> tuple[Estimate, Estimate]:
    """The limit whose "arl" or "median" is `target`, and the α that it implies."""
    law.check_has_times()
    unit, earliest = law.unit, law.earliest
    if earliest == 1:
        raise CalibError(
            f"No limit gives {name} = {target:g}: monitoring starts at the horizon, so the run "
            f"length is always {unit}. Start earlier, or give alpha."
        )
    # A share of 0.0001 of the range at either end is as far out as alpha may go.
    margin = checks.ALPHA_RANGE[0] * (1 - earliest) * unit if name == "arl" else 0
    low, high = earliest * unit + margin, unit - margin
    if not low < target < high:
        how = "observations" if unit > 1 else "shares of the horizon"
        raise CalibError(
            f"No limit gives {name} = {target:g}. Run lengths are in {how} here, and the range "
            f"that can be reached is between {low:.6g} and {high:.6g}. Choose a value within it."
        )
    if name == "arl":
        job, weights = jobs.for_arl(law)
        signalled = (1 - target / unit) / (1 - earliest)
    else:
        job, weights = jobs.for_median(law, target / unit)
        signalled = 0.5
    job = replace(job, depths=jobs.depths_of(signalled))
    check_enough_paths(settings, jobs.rarest(signalled))
    (plan,) = afford([(job, signalled)], settings)

    from calib.engine.estimates import targets

    return targets.limit_for(plan, weights, signalled)


def quantile_levels(quantiles: object) -> list[float]:
    """The checked levels of the run length's quantiles."""
    levels = _DEFAULT_QUANTILES if quantiles is None else quantiles
    return np.unique(checks.numbers("quantiles", levels, *checks.ALPHA_RANGE)).tolist()


def _timed(plan: Plan[Law]) -> "TimedSimulation":
    """The simulation of a law that has passed `check_has_times`."""
    return cast("TimedSimulation", plan.simulation())


def run_lengths(
    laws: Sequence[Law], limit: float, levels: list[float], settings: Settings
) -> list["RunLengths"]:
    """The run lengths of each law."""
    laws[0].check_has_times()
    plans = afford([(jobs.single(law, refinement=2), 0.05) for law in laws], settings)

    from calib.engine.estimates import runlengths

    return [runlengths.simulated(_timed(p), limit, p.law.change, levels) for p in plans]


def trajectories(law: Law, settings: Settings) -> SampledPaths:
    """A few paths of the statistic through time."""
    law.check_has_times()
    plan, count = make_plan(jobs.single(law), settings).for_plotting(), settings.paths or 10
    checks.integer("paths", count, 1, _MOST_POINTS // plan.times, "All of them are held in memory.")

    from calib.engine.drawing import NoCounter
    from calib.engine.runner import Runner

    simulation = _timed(plan)
    program, watched, s = simulation.trajectories()
    values = Runner(plan, program, NoCounter()).sample(count, watched).values
    return SampledPaths(s, values.T.astype(float), simulation.notes)


def draws(simulation: "Simulation", count: int) -> Float[np.ndarray, " path"]:
    """The statistic, or its extreme, on each of the first paths."""
    from calib.engine.drawing import NoCounter
    from calib.engine.runner import Runner

    checks.integer("paths", count, 1, _MOST_POINTS, "All of them are held in memory.")
    runner = Runner(simulation.plan, simulation.extremes(), NoCounter())
    return runner.sample(count, slice(1)).values[0].astype(float)


def figures(each: Sequence["RunLengths"], shape: tuple[int, ...] = ()) -> Fields:
    """The fields of `RunLength`. In an array, a figure that one element lacks is NaN."""

    def gather(values: list[Numbers]) -> Numbers:
        return np.reshape(values, (*shape, *np.shape(values[0]))) if shape else values[0]

    fields: Fields = {"quantiles": {}, "quantiles_stderr": {}}
    for name in dict.fromkeys(name for one in each for name in one.figures):
        found = [one.figures.get(name, Estimate(np.nan, np.nan)) for one in each]
        fields[name] = gather([figure.value for figure in found])
        fields[f"{name}_stderr"] = gather([figure.stderr for figure in found])
    for level in each[0].quantiles:
        fields["quantiles"][level] = gather([one.quantiles[level].value for one in each])
        fields["quantiles_stderr"][level] = gather([one.quantiles[level].stderr for one in each])
    for name in "paths", "times", "cdf":
        fields[name] = gather([getattr(one, name) for one in each])
    return {**fields, "notes": tuple(dict.fromkeys(note for one in each for note in one.notes))}
