"""Plans simulations, refuses those that would not finish, and only then imports the engine."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from calib import checks
from calib.design import Design, is_silent_before_change
from calib.engine import budget, jobs
from calib.engine.jobs import Job
from calib.errors import CalibError
from calib.settings import Settings, check_enough_paths

if TYPE_CHECKING:
    from calib.engine.estimates import Estimate
    from calib.engine.runlengths import Law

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


def afford(planned: Sequence[tuple[Job, Any]], settings: Settings) -> None:
    """Refuse jobs, each with its levels, that together would take too long."""
    seconds = 0.0
    for job, alpha in planned:
        paths = budget.expected_paths(job, alpha, settings)
        seconds += budget.COMPILE_SECONDS + paths * budget.seconds_per_path(job, settings)
        budget.check_affordable(paths, seconds, settings)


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
    afford([(job, levels) for job, levels, _ in planned], settings)

    from calib.engine import estimates

    answers = {}
    for index, (job, levels, rows) in enumerate(planned):
        judged = np.array([np.isin(levels, alpha[row]) for row in rows])
        found = estimates.limits(job, levels, part_of(settings, index, len(planned)), judged)
        for window, row in enumerate(rows):
            for k, level in zip(row, np.searchsorted(levels, alpha[row]), strict=True):
                place = window, level
                answers[k] = replace(found, value=found.value[place], stderr=found.stderr[place])
    return [answers[k] for k in range(len(designs))]


def pvalues(designs: Sequence[Design], values: np.ndarray, settings: Settings) -> list["Estimate"]:
    """The p-value of each design's own statistic."""
    afford([(jobs.single(design), 0.05) for design in designs], settings)

    from calib.engine import estimates

    return [
        estimates.pvalue(design, float(value), part_of(settings, index, len(designs)))
        for index, (design, value) in enumerate(zip(designs, values, strict=True))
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
    signalled = (1 - target / unit) / (1 - earliest) if name == "arl" else 0.5
    make, time = (jobs.for_arl, earliest) if name == "arl" else (jobs.for_median, target / unit)
    job, weights = make(design, time)
    job = replace(job, depths=jobs.depths_of(signalled))
    check_enough_paths(settings, jobs.rarest(signalled))
    afford([(job, signalled)], settings)

    from calib.engine import runlengths

    return runlengths.limit_for(job, weights, signalled, settings)


def quantile_levels(quantiles: Any) -> list[float]:
    """The checked levels of the run length's quantiles."""
    levels = _DEFAULT_QUANTILES if quantiles is None else quantiles
    return np.unique(checks.numbers("quantiles", levels, *checks.ALPHA_RANGE)).tolist()


def run_lengths(
    designs: Sequence[Design], limit: float, levels: list[float], settings: Settings
) -> list["Law"]:
    """The run length's law for each design."""
    planned = [jobs.single(design, refinement=2) for design in designs]
    afford([(job, 0.05) for job in planned], settings)

    from calib.engine import runlengths
    from calib.engine.simulation import Simulation

    laws = []
    for index, job in enumerate(planned):
        simulation = Simulation(job, part_of(settings, index, len(planned)))
        runner = simulation.runner(simulation.passage(limit))
        laws.append(runlengths.law(simulation, runner, job.design.theta, levels))
    return laws


def trajectories(design: Design, settings: Settings) -> dict[str, Any]:
    """The fields of `Paths`."""
    job, count = jobs.single(design), settings.paths or 10
    grid = budget.grid_of(job, settings)
    if grid and not settings.steps and grid.cells < _PLOTTED_STEPS:
        job = replace(job, refinement=-(-_PLOTTED_STEPS // grid.cells))
        grid = budget.grid_of(job, settings)
    points = grid.cells if grid else design.horizon or 0
    checks.integer("paths", count, 1, _MOST_POINTS // points, "All of them are held in memory.")

    from calib.engine.simulation import Simulation
    from calib.engine.trace import Trajectories

    simulation = Simulation(job, settings)
    values = simulation.runner(Trajectories(simulation.sign), points).sample(count).values
    first = simulation.first[0]
    return {
        "s": simulation.edges[first:] / simulation.edges[-1],
        "values": values[first - 1 :].T.astype(float),
        "notes": simulation.notes,
    }


def figures(laws: Sequence["Law"], shape: tuple[int, ...] = ()) -> dict[str, Any]:
    """The fields of `RunLength`. In an array, a figure that one element lacks is NaN."""

    def gather(values: list[Any]) -> Any:
        return np.reshape(values, (*shape, *np.shape(values[0]))) if shape else values[0]

    fields: dict[str, Any] = {}
    for name in dict.fromkeys(name for law in laws for name in law.figures):
        pairs = [law.figures.get(name, (np.nan, np.nan)) for law in laws]
        fields[name], fields[f"{name}_stderr"] = (gather([p[k] for p in pairs]) for k in (0, 1))
    for k, name in enumerate(("quantiles", "quantiles_stderr")):
        fields[name] = {p: gather([law.quantiles[p][k] for law in laws]) for p in laws[0].quantiles}
    for name in "paths", "times", "cdf":
        fields[name] = gather([getattr(law, name) for law in laws])
    return {**fields, "notes": tuple(dict.fromkeys(note for law in laws for note in law.notes))}
