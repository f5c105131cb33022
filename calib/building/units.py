"""Work units: the simulations of a recipe, each seeded by what it is."""

import hashlib
import json
import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from calib.building.recipe import Recipe, RecipeGrid
from calib.laws.law import Law
from calib.planning import budget, jobs
from calib.planning.jobs import Job
from calib.planning.plan import make_plan
from calib.spec.arrays import Bool, Float
from calib.spec.odds import log_odds
from calib.spec.settings import Settings
from calib.version import __version__

_NEXT_TO = 1.3
_GRID_BIAS = 0.0003
"""The root mean square of the biases that benchmarks/bias.py measures at the usual levels."""
_BIAS_PER_DEPTH = 0.005
"""What stderr allows for the bias at a level one depth beyond what its grid was made for."""
_ENGINE = __version__, 4
"""Raise the number when the engine draws other paths, so that no build resumes from old ones."""


@dataclass(frozen=True)
class Unit:
    """One simulation. It is all that a worker needs."""

    job: Job
    alpha: Float[np.ndarray, " level"]
    judged: Bool[np.ndarray, "window level"]
    """The limits that must meet `rtol`."""
    settings: Settings
    name: str
    """A digest of everything that decides the unit's numbers."""
    seconds: float
    """Its rough cost, to order the work and to report progress."""
    shape: tuple[object, ...]
    """Units of one shape mostly share their compiled program."""


@dataclass(frozen=True)
class Placement:
    """Where a unit's windows go: the grid, and an index into its arrays without the α axis."""

    unit: Unit
    grid: int
    index: tuple[int | np.ndarray, ...]


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _is_wanted(law: Law, grid: RecipeGrid) -> bool:
    """Whether a design starts by `rtol_kappa`, and is among or next to those that a grid covers."""
    axes, point = grid.layout.axes, law.coordinates()
    if "theta" in axes:
        low, theta, high = log_odds(np.array([axes["theta"][0], point["theta"], axes["theta"][-1]]))
        if not low - math.log(_NEXT_TO) <= theta <= high + math.log(_NEXT_TO):
            return False
    inside = axes["zeta"][0] / _NEXT_TO <= point["zeta"] <= axes["zeta"][-1] * _NEXT_TO
    return inside and law.kappa <= grid.rtol_kappa


def _unit(job: Job, wanted: np.ndarray, grid: RecipeGrid, seed: int, device: str) -> Unit:
    alpha = np.array((grid.layout.scaled or grid.layout.axes)["alpha"])
    levels = alpha == grid.rtol_alpha if grid.rtol_alpha else np.ones(len(alpha), bool)
    # A unit that holds only late starts is judged by its first window, the longest of them.
    wanted[0] |= not wanted.any()
    judged = wanted[:, None] & levels
    job = jobs.aimed(job, alpha[levels])
    identity = _digest(seed, job.law.design().to_dict(), job.windows)
    settings = replace(grid.settings, seed=int(identity[:16], 16), device=device)
    accuracy = settings.rtol, settings.paths, settings.dtype, settings.steps
    name = _digest(identity, alpha.tolist(), grid.rtol_alpha, grid.rtol_kappa, accuracy, _ENGINE)
    plan = make_plan(job, settings)
    seconds = budget.COMPILE_SECONDS + plan.expected_paths(alpha[levels]) * plan.seconds_per_path
    return Unit(job, alpha, judged, settings, name[:32], seconds, plan.shape)


def plan(recipe: Recipe, device: str) -> Iterator[Placement]:
    """All the units of a recipe."""
    for number, grid in enumerate(recipe.grids):
        axes, shape = grid.layout.axes, grid.layout.simulated_shape[2:-1]
        depths = jobs.depths_of(np.array(axes["alpha"]))
        if grid.rtol_alpha:
            # Levels far from the one that sets the accuracy are too noisy for a finer grid.
            judged = jobs.depths_of(grid.rtol_alpha)
            depths = jobs.Depths(judged.rare, min(depths.common, judged.common + 1))
        # Kernels that share a fit follow one another, since they may share a program.
        for place in sorted(grid.laws, key=lambda place: place[::-1]):
            laws = grid.laws[place].elements(shape)
            for job, members in jobs.share(laws, depths):
                wanted = np.array([_is_wanted(laws[m], grid) for m in members])
                unit = _unit(job, wanted, grid, recipe.seed, device)
                yield Placement(unit, number, (*place, *np.unravel_index(members, shape)))


def compile_ahead(unit: Unit, thread: Executor) -> None:
    """Have a thread compile a unit's program, by running its pilot.

    Whatever goes wrong there is raised later, when the unit itself runs.
    """
    from calib.engine.estimates.quantiles import piloted
    from calib.engine.kinds import simulation_of

    plan, judged = make_plan(unit.job, unit.settings), np.asarray(unit.judged.any(axis=1))
    thread.submit(lambda: piloted(simulation_of(plan), judged))


def run(unit: Unit) -> dict[str, np.ndarray]:
    """Simulate a unit, here or on a worker."""
    from calib.engine.estimates import quantiles

    found = quantiles.limits(make_plan(unit.job, unit.settings), unit.alpha, unit.judged)
    tail = unit.job.law.tail
    depths = np.array([jobs.depths_of(level).small(tail) for level in unit.alpha])
    allowance = _BIAS_PER_DEPTH * (depths - unit.job.depths.small(tail)).clip(0) ** 2
    return {
        "value": found.value,
        "stderr": np.hypot(found.stderr, np.hypot(_GRID_BIAS, allowance) * found.value),
        "paths": np.array(found.paths),
        "notes": np.array(found.notes, str),
    }
