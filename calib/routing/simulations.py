"""Plans simulations, refuses those that would not finish, and only then imports the engine."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.design import Design, is_silent_before_change
from calib.errors import CalibError
from calib.planning import budget, jobs
from calib.planning.jobs import Job
from calib.planning.plan import Plan, make_plan
from calib.spec import checks
from calib.spec.arrays import Numbers
from calib.spec.settings import Settings, check_enough_paths

if TYPE_CHECKING:
    from calib.engine.estimates.estimate import Estimate
    from calib.engine.estimates.runlengths import Law

_MOST_ELEMENTS = 50_000
_MOST_POINTS = 20_000_000
_PLOTTED_STEPS = 200
_DEFAULT_QUANTILES = (0.05, 0.25, 0.75)


def check_count(elements: int) -> None:
    """Refuse more simulated answers than one request should hold."""
    if elements > _MOST_ELEMENTS:
        raise CalibError(
            f"{elements:,} elements of this request would be simulated; the most is "
            f"{_MOST_ELEMENTS:,}. Build a table that covers them, and look them up in it."
        )


def afford(planned: Sequence[tuple[Job, Numbers]], settings: Settings) -> list[Plan]:
    """The plans of jobs, each given with its levels, unless together they would take too long."""
    plans, seconds = [], 0.0
    for index, (job, alpha) in enumerate(planned):
        plans.append(make_plan(job, part_of(settings, index, len(planned))))
        paths = budget.expected_paths(job, alpha, settings)
        seconds += budget.COMPILE_SECONDS + paths * plans[-1].seconds_per_path
        budget.check_affordable(paths, seconds, settings)
    return plans


def part_of(settings: Settings, index: int, count: int) -> Settings:
    """Settings whose progress is that of one of `count` equal parts of the work."""
    report = settings.progress
    if report is None:
        return settings
    return replace(settings, progress=lambda done, total: report(index + done / total, count))


def limits(designs: Sequence[Design], alpha: np.ndarray, settings: Settings) -> list["Estimate"]:
    """The limit of each design at its own level, from as few simulations as possible."""
    keys = [(d.zeta, d.kappa, d.a, d.theta) for d in designs]
    distinct = dict(zip(keys, designs, strict=True))
    elements: dict[object, list[int]] = {}
    for k, key in enumerate(keys):
        elements.setdefault(key, []).append(k)
    asked = list(elements.values())
    planned = []
    for job, members in jobs.share(list(distinct.values()), jobs.depths_of(alpha)):
        levels = np.unique(alpha[np.concatenate([asked[m] for m in members])])
        planned.append((jobs.aimed(job, levels), levels, [asked[m] for m in members]))
    plans = afford([(job, levels) for job, levels, _ in planned], settings)

    from calib.engine.estimates import quantiles

    answers = {}
    for plan, (_, levels, rows) in zip(plans, planned, strict=True):
        judged = np.array([np.isin(levels, alpha[row]) for row in rows])
        found = quantiles.limits(plan, levels, judged)
        for window, row in enumerate(rows):
            for k, level in zip(row, np.searchsorted(levels, alpha[row]), strict=True):
                place = window, level
                answers[k] = replace(found, value=found.value[place], stderr=found.stderr[place])
    return [answers[k] for k in range(len(designs))]


def pvalues(designs: Sequence[Design], values: np.ndarray, settings: Settings) -> list["Estimate"]:
    """The p-value of each design's own statistic."""
    plans = afford([(jobs.single(design), 0.05) for design in designs], settings)

    from calib.engine.estimates import probabilities

    return [
        probabilities.pvalue(plan, float(value)) for plan, value in zip(plans, values, strict=True)
    ]


def limit_by_run_length(
    design: Design, name: str, target: float, settings: Settings
) -> tuple["Estimate", "Estimate"]:
    """The limit whose "arl" or "median" is `target`, and the α that it implies."""
    unit, earliest = design.horizon or 1, design.kappa
    if is_silent_before_change(design):
        earliest = max(earliest, design.theta)
    if earliest == 1:
        raise CalibError(
            f"No limit gives {name} = {target:g}: monitoring starts at the horizon, so the run "
            f"length is always {unit}. Start earlier, or give alpha."
        )
    # A share of 0.0001 of the range at either end is as far out as alpha may go.
    margin = checks.ALPHA_RANGE[0] * (1 - earliest) * unit if name == "arl" else 0
    low, high = earliest * unit + margin, unit - margin
    if not low < target < high:
        how = "observations" if design.horizon else "shares of the horizon"
        raise CalibError(
            f"No limit gives {name} = {target:g}. Run lengths are in {how} here, and the range "
            f"that can be reached is between {low:.6g} and {high:.6g}. Choose a value within it."
        )
    if name == "arl":
        job, weights = jobs.for_arl(design, earliest)
        signalled = (1 - target / unit) / (1 - earliest)
    else:
        job, weights = jobs.for_median(design, target / unit)
        signalled = 0.5
    job = replace(job, depths=jobs.depths_of(signalled))
    check_enough_paths(settings, jobs.rarest(signalled))
    (plan,) = afford([(job, signalled)], settings)

    from calib.engine.estimates import targets

    return targets.limit_for(plan, weights, signalled)


def quantile_levels(quantiles: Any) -> list[float]:
    """The checked levels of the run length's quantiles."""
    levels = _DEFAULT_QUANTILES if quantiles is None else quantiles
    return np.unique(checks.numbers("quantiles", levels, *checks.ALPHA_RANGE)).tolist()


def run_lengths(
    designs: Sequence[Design], limit: float, levels: list[float], settings: Settings
) -> list["Law"]:
    """The run length's law for each design."""
    plans = afford([(jobs.single(design, refinement=2), 0.05) for design in designs], settings)

    from calib.engine.estimates import runlengths
    from calib.engine.simulation import Simulation

    return [runlengths.law(Simulation(p), limit, p.job.design.theta, levels) for p in plans]


def trajectories(design: Design, settings: Settings) -> dict[str, Any]:
    """The fields of `Paths`."""
    plan, count = make_plan(jobs.single(design), settings), settings.paths or 10
    if plan.grid and not settings.steps and plan.grid.cells < _PLOTTED_STEPS:
        refinement = math.ceil(_PLOTTED_STEPS / plan.grid.cells)
        plan = make_plan(jobs.single(design, refinement=refinement), settings)
    points = plan.grid.cells if plan.grid else design.horizon or 0
    checks.integer("paths", count, 1, _MOST_POINTS // points, "All of them are held in memory.")

    from calib.engine.reducers import Trajectories
    from calib.engine.runner import Runner
    from calib.engine.simulation import Simulation

    simulation = Simulation(plan)
    runner: Runner[None] = simulation.runner(
        simulation.untilted, Trajectories(simulation.sign), None
    )
    first, last = simulation.first[0], simulation.last[0]
    return {
        "s": simulation.edges[first : last + 1] / simulation.edges[last],
        "values": runner.sample(count).values[first - 1 : last].T.astype(float),
        "notes": simulation.notes,
    }


def figures(laws: Sequence["Law"], shape: tuple[int, ...] = ()) -> dict[str, Any]:
    """The fields of `RunLength`. In an array, a figure that one element lacks is NaN."""

    def gather(values: list[Any]) -> Any:
        return np.reshape(values, (*shape, *np.shape(values[0]))) if shape else values[0]

    fields: dict[str, Any] = {}
    for name in dict.fromkeys(name for law in laws for name in law.figures):
        pairs = [law.figures.get(name, (np.nan, np.nan)) for law in laws]
        fields[name] = gather([value for value, _ in pairs])
        fields[f"{name}_stderr"] = gather([stderr for _, stderr in pairs])
    for k, name in enumerate(("quantiles", "quantiles_stderr")):
        fields[name] = {p: gather([law.quantiles[p][k] for law in laws]) for p in laws[0].quantiles}
    for name in "paths", "times", "cdf":
        fields[name] = gather([getattr(law, name) for law in laws])
    return {**fields, "notes": tuple(dict.fromkeys(note for law in laws for note in law.notes))}
