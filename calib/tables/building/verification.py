"""Checks a table's lookups against fresh simulation, at random designs between its nodes."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from calib.arguments.ranges import LONGEST_SIMULATED
from calib.arguments.settings import Settings
from calib.engine import budget, jobs, simulations
from calib.engine.law import Law
from calib.engine.plan import make_plan
from calib.errors import CalibError
from calib.laws import make_law
from calib.maths.arrays import Fields
from calib.statistics.statistic import Statistic
from calib.steland.laws.limit import LimitLaw
from calib.tables.finite import FiniteLayout
from calib.tables.layout import NUMBER_AXES, Layout
from calib.tables.matching import law_at, place_of
from calib.tables.surface import Found
from calib.tables.table import Table, horizons, layouts, surface

LARGEST_Z = 4.5
"""A sound table passes this many combined standard errors about once in 10,000 designs."""
_GRID_BIAS = 0.0005
_MOST_TRIED = 50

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


def _within(nodes: list[float], generator: np.random.Generator) -> float:
    """A random point in a random interval of an axis."""
    return float(np.interp(generator.uniform(0, len(nodes) - 1), range(len(nodes)), nodes))


def _between(layout: Layout, generator: np.random.Generator) -> Fields:
    """Such a point on each axis, or a node where only nodes answer."""
    point = {}
    for name, nodes in layout.axes.items():
        if name not in NUMBER_AXES or len(nodes) == 1:
            point[name] = nodes[generator.integers(len(nodes))]
        else:
            point[name] = _within(nodes, generator)
    return point


def _of_limit_law(
    table: Table, group: str, layout: Layout, generator: np.random.Generator
) -> Drawn:
    point = _between(layout, generator)
    law = make_law(layout.process, {**point, **layout.extras(), "tail": layout.tail})
    answerer = surface(table, group, layout, point["kernel"], point["detrend"])
    return law, point, answerer.limit({**law.coordinates(), "alpha": point["alpha"]})


def _horizon_between(layout: FiniteLayout, generator: np.random.Generator) -> float:
    """A random one in a random interval; the last, which ends at ∞, as far as can be simulated."""
    nodes = layout.axes["horizon"]
    interval = generator.integers(len(nodes) - 1)
    low, high = nodes[interval], min(nodes[interval + 1], 4 * nodes[interval], LONGEST_SIMULATED)
    return int(generator.integers(low, high + 1))


def _by_horizon(
    table: Table,
    group: str,
    layout: FiniteLayout,
    process: str | Statistic,
    generator: np.random.Generator,
) -> Drawn:
    place = tuple(int(generator.integers(size)) for size in layout.shape[:-2])
    found, nodes = horizons(table, group, layout, place), layout.axes["horizon"]
    horizon = nodes[generator.integers(len(nodes))]
    law = law_at(layout, process, place, horizon)
    # A law need not exist at every horizon, as where κN must be a whole number.
    for _ in range(_MOST_TRIED if layout.has_surface and generator.random() < 0.8 else 0):
        between = _horizon_between(layout, generator)
        with suppress(CalibError):
            other = law_at(layout, process, place, between)
            other.digest()
            if found.answers(between):
                law, horizon = other, between
            break
    if layout.digest and place_of(layout, law, law.design()) is None:
        raise CalibError(
            f"{layout.process} is not the function that {table.path} was built from, or this JAX "
            f"traces it otherwise than JAX {table.versions.get('jax')} did. Build the table again."
        )
    answerer, levels = found.curve(horizon), layout.axes["alpha"]
    alpha = float(generator.choice(levels)) if answerer.has_ties else _within(levels, generator)
    design = law.design().to_dict()
    point = {name: design[name] for name in (*layout.axes, *layout.derived) if name in design}
    point |= {"horizon": horizon if math.isfinite(horizon) else "inf", "alpha": alpha}
    return law, point, answerer.limit({"alpha": alpha})


def draws(tables: Sequence[Table], statistics: Sequence[Statistic]) -> tuple[list[Draw], list[str]]:
    """A source of designs for each group, and the users' statistics that were not given."""
    given = {statistic.name: statistic for statistic in statistics}
    groups = [(table, *item) for table in tables for item in layouts(table).items()]
    found: list[Draw] = []
    own = []
    for table, group, layout in groups:
        if isinstance(layout, Layout):
            found.append(partial(_of_limit_law, table, group, layout))
        elif isinstance(layout, FiniteLayout):
            own += [layout.process] if layout.digest else []
            if process := given.get(layout.process) if layout.digest else layout.process:
                found.append(partial(_by_horizon, table, group, layout, process))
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
        bias = _GRID_BIAS * found.value if isinstance(law, LimitLaw) else 0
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
