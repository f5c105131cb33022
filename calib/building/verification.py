"""Checks a table's lookups against fresh simulation, at random designs between its nodes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.laws.law import Law
from calib.laws.requests import make_law
from calib.planning import budget, jobs
from calib.planning.plan import make_plan
from calib.routing import simulations
from calib.spec.settings import Settings
from calib.store.format import LABEL_AXES, Layout
from calib.store.table import Table, layouts, surface

LARGEST_Z = 4.5
"""A sound table passes this many combined standard errors about once in 10,000 designs."""
_GRID_BIAS = 0.001


@dataclass(frozen=True)
class Comparison:
    """One lookup beside one simulation."""

    design: dict[str, Any]
    value: float
    stderr: float
    interpolation: float
    """The part of the relative standard error that the lookup puts down to interpolation."""
    simulated: float
    simulated_stderr: float

    @property
    def z(self) -> float:
        """The difference in combined standard errors; the grids' bias counts as one more error."""
        error = np.linalg.norm([self.stderr, self.simulated_stderr, _GRID_BIAS * self.value / 2])
        return float((self.value - self.simulated) / error)


def _between(layout: Layout, generator: np.random.Generator) -> dict[str, Any]:
    """A random label of each kind, and a random point in a random interval of each other axis."""
    point = {}
    for name, nodes in layout.axes.items():
        if name in LABEL_AXES or len(nodes) == 1:
            point[name] = nodes[generator.integers(len(nodes))]
        else:
            position = generator.uniform(0, len(nodes) - 1)
            point[name] = float(np.interp(position, range(len(nodes)), nodes))
    return point


def _tolerance(law: Law, alpha: float, reported: float) -> float:
    """The accuracy that the lookup reports, or what a second or so of simulation can reach."""
    job, wanted = jobs.aimed(jobs.single(law, alpha), alpha), Settings(rtol=max(reported, 0.001))
    seconds = budget.expected_paths(job, alpha, wanted) * make_plan(job, wanted).seconds_per_path
    return float(min(wanted.tolerance * max(seconds, 1) ** 0.5, 0.03))


def compare(tables: Sequence[Table], count: int, settings: Settings) -> Iterator[Comparison]:
    """`count` comparisons, taking the tables' groups in turn."""
    generator = np.random.default_rng(settings.seed)
    groups = [(table, *item) for table in tables for item in layouts(table).items()]
    for index in range(count):
        table, group, layout = groups[index % len(groups)]
        point = _between(layout, generator)
        law = make_law(layout.process, {**point, **layout.extras(), "tail": layout.tail})
        found = surface(table, group, point["kernel"], point["detrend"]).limit(
            {**law.coordinates(), "alpha": point["alpha"]}
        )
        rtol = _tolerance(law, point["alpha"], found.stderr / found.value)
        own = replace(
            simulations.part_of(settings, index, count),
            rtol=rtol,
            seed=int(generator.integers(2**63)),
        )
        (fresh,) = simulations.limits([law], np.array([point["alpha"]]), own)
        yield Comparison(
            {"process": layout.process, **point},
            value=float(found.value),
            stderr=float(found.stderr),
            interpolation=float(found.interpolation),
            simulated=float(fresh.value),
            simulated_stderr=float(fresh.stderr),
        )
