"""Checks a table's lookups against fresh simulation, at random designs between its nodes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from calib.errors import CalibError
from calib.laws.law import Law
from calib.laws.requests import make_law, statistic_law
from calib.planning import budget, jobs
from calib.planning.plan import make_plan
from calib.processes.statistic import Statistic
from calib.routing import simulations
from calib.spec.arrays import Fields
from calib.spec.settings import Settings
from calib.store.layout import NUMBER_AXES, Group, Layout, StatisticLayout
from calib.store.surface import Found
from calib.store.table import Table, curve, holds, layouts, surface

LARGEST_Z = 4.5
"""A sound table passes this many combined standard errors about once in 10,000 designs."""
_GRID_BIAS = 0.0005

Drawn = tuple[Law, Fields, Found]
"""A law of a group, the point that it lies at, and its lookup."""
Draw = Callable[[np.random.Generator], Drawn]


@dataclass(frozen=True)
class Comparison:
    """One lookup beside one simulation."""

    design: Fields
    value: float
    stderr: float
    interpolation: float
    """The part of the relative standard error that the lookup puts down to interpolation."""
    simulated: float
    simulated_stderr: float
    z: float
    """The difference in combined standard errors; a time grid's bias counts as one more error."""


def _between(layout: Group, generator: np.random.Generator) -> Fields:
    """A random point in a random interval of each axis, or a node where only nodes answer."""
    point = {}
    for name, nodes in layout.axes.items():
        if name not in NUMBER_AXES or len(nodes) == 1:
            point[name] = nodes[generator.integers(len(nodes))]
        else:
            position = generator.uniform(0, len(nodes) - 1)
            point[name] = float(np.interp(position, range(len(nodes)), nodes))
    return point


def _of_limit_law(
    table: Table, group: str, layout: Layout, generator: np.random.Generator
) -> Drawn:
    point = _between(layout, generator)
    law = make_law(layout.process, {**point, **layout.extras(), "tail": layout.tail})
    answerer = surface(table, group, layout, point["kernel"], point["detrend"])
    return law, point, answerer.limit({**law.coordinates(), "alpha": point["alpha"]})


def _of_statistic(
    table: Table,
    group: str,
    layout: StatisticLayout,
    process: str | Statistic,
    generator: np.random.Generator,
) -> Drawn:
    point = _between(layout, generator)
    answerer = curve(table, group, layout, point["detrend"], point["horizon"])
    if answerer.has_ties:
        point["alpha"] = float(generator.choice(layout.axes["alpha"]))
    if layout.window:
        point["window"] = layout.window[layout.axes["horizon"].index(point["horizon"])]
    if layout.digest:
        del point["detrend"]
    law = statistic_law(process, {**point, "tail": layout.tail})
    if not holds(layout, law):
        raise CalibError(
            f"{layout.process} is not the function that {table.path} was built from, or this JAX "
            f"traces it otherwise than JAX {table.versions.get('jax')} did. Build the table again."
        )
    return law, point, answerer.limit(point)


def draws(tables: Sequence[Table], statistics: Sequence[Statistic]) -> tuple[list[Draw], list[str]]:
    """A source of designs for each group, and the users' statistics that were not given."""
    given = {statistic.name: statistic for statistic in statistics}
    groups = [(table, *item) for table in tables for item in layouts(table).items()]
    found: list[Draw] = []
    own = []
    for table, group, layout in groups:
        if isinstance(layout, Layout):
            found.append(partial(_of_limit_law, table, group, layout))
        elif isinstance(layout, StatisticLayout):
            own += [layout.process] if layout.digest else []
            if process := given.get(layout.process) if layout.digest else layout.process:
                found.append(partial(_of_statistic, table, group, layout, process))
    for name in given.keys() - own:
        held = f"Give {' or '.join(dict.fromkeys(own))}." if own else "Leave it out."
        raise CalibError(f"These tables hold no statistic of a user's called {name}. {held}")
    return found, [name for name in dict.fromkeys(own) if name not in given]


def _tolerance(law: Law, alpha: float, reported: float) -> float:
    """The accuracy that the lookup reports, or what a second or so of simulation can reach."""
    job, wanted = jobs.aimed(jobs.single(law, alpha), alpha), Settings(rtol=max(reported, 0.001))
    seconds = budget.expected_paths(job, alpha, wanted) * make_plan(job, wanted).seconds_per_path
    return float(min(wanted.tolerance * max(seconds, 1) ** 0.5, 0.03))


def compare(sources: Sequence[Draw], count: int, settings: Settings) -> Iterator[Comparison]:
    """`count` comparisons, taking the sources in turn."""
    generator = np.random.default_rng(settings.seed)
    for index in range(count if sources else 0):
        law, point, found = sources[index % len(sources)](generator)
        own = replace(
            simulations.part_of(settings, index, count),
            rtol=_tolerance(law, point["alpha"], found.coarseness),
            seed=int(generator.integers(2**63)),
        )
        (fresh,) = simulations.limits([law], np.array([point["alpha"]]), own)
        design = law.design()
        bias = 0 if design.finite else _GRID_BIAS * found.value
        error = np.linalg.norm([found.stderr, fresh.stderr, bias]) or np.finfo(float).eps
        yield Comparison(
            {"process": design.process, **point},
            value=float(found.value),
            stderr=float(found.stderr),
            interpolation=float(found.interpolation),
            simulated=float(fresh.value),
            simulated_stderr=float(fresh.stderr),
            z=float((found.value - fresh.value) / error),
        )
