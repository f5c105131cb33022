"""Work units: the simulations of a recipe, each seeded by what it is."""

import hashlib
import json
import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from calib.arguments.settings import Settings
from calib.engine import budget, jobs
from calib.engine.jobs import Job
from calib.engine.law import Law
from calib.engine.plan import make_plan
from calib.errors import CalibError, concerning
from calib.maths.arrays import Bool, Float
from calib.maths.odds import log_odds
from calib.tables.building.finite_grids import FiniteGrid
from calib.tables.building.grids import LimitGrid, RecipeGrid
from calib.tables.building.recipe import Recipe
from calib.tables.layout import Arrays
from calib.version import __version__

if TYPE_CHECKING:
    from calib.engine.estimates.estimate import Run

_NEXT_TO = 1.3
_ENGINE = __version__, 8
"""Raise the number when the engine draws other paths, so that no build resumes from old ones."""

Index = tuple[int | np.ndarray, ...]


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
    digest: str | None
    """That of a user's statistic, as the build traced it."""
    is_outlined: bool = False
    """Whether its table also keeps the outline of its law."""


@dataclass(frozen=True)
class Placement:
    """Where a unit's windows go: the grid, and an index into its arrays without the α axis."""

    unit: Unit
    grid: int
    index: Index


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _is_wanted(law: Law, grid: LimitGrid) -> bool:
    """Whether a design starts by `rtol_kappa`, and is among or next to those that a grid covers."""
    axes, point = grid.layout.axes, law.coordinates()
    if "theta" in axes:
        low, theta, high = log_odds(np.array([axes["theta"][0], point["theta"], axes["theta"][-1]]))
        if not low - math.log(_NEXT_TO) <= theta <= high + math.log(_NEXT_TO):
            return False
    inside = axes["zeta"][0] / _NEXT_TO <= point["zeta"] <= axes["zeta"][-1] * _NEXT_TO
    return inside and law.kappa <= grid.rtol_kappa


def _unit(
    job: Job,
    alpha: np.ndarray,
    judged: np.ndarray,
    grid: RecipeGrid,
    seed: int,
    device: str,
) -> Unit:
    levels = alpha[judged.any(axis=0)]
    job, digest = jobs.aimed(job, levels), job.law.digest()
    identity = _digest(seed, job.law.design().to_dict(), job.windows)
    settings = replace(grid.settings, seed=int(identity[:16], 16), device=device)
    accuracy = settings.rtol, settings.paths, settings.dtype, settings.steps
    name = _digest(identity, digest, alpha.tolist(), judged.tolist(), accuracy, job.depths, _ENGINE)
    plan = make_plan(job, settings)
    seconds = budget.COMPILE_SECONDS + plan.expected_paths(levels) * plan.seconds_per_path
    return Unit(job, alpha, judged, settings, name[:32], seconds, plan.shape, digest)


def _of_limit_law(grid: LimitGrid, seed: int, device: str) -> Iterator[tuple[Unit, Index]]:
    axes, shape = grid.layout.axes, grid.layout.simulated_shape[2:-1]
    alpha = np.array((grid.layout.scaled or axes)["alpha"])
    levels = alpha == grid.rtol_alpha if grid.rtol_alpha else np.ones(len(alpha), bool)
    depths = jobs.depths_of(alpha)
    if grid.rtol_alpha:
        # Levels far from the one that sets the accuracy are too noisy for a finer grid.
        judged = jobs.depths_of(grid.rtol_alpha)
        depths = jobs.Depths(judged.rare, min(depths.common, judged.common + 1))
    # Kernels that share a fit follow one another, since they may share a program.
    for place in sorted(grid.laws, key=lambda place: place[::-1]):
        laws = grid.laws[place].elements(shape)
        for job, members in jobs.share(laws, depths):
            wanted = np.array([_is_wanted(laws[m], grid) for m in members])
            # A unit that holds only late starts is judged by its first window, the longest of them.
            wanted[0] |= not wanted.any()
            unit = _unit(job, alpha, wanted[:, None] & levels, grid, seed, device)
            yield unit, (*place, *np.unravel_index(members, shape))


def _by_horizon(grid: FiniteGrid, seed: int, device: str) -> Iterator[tuple[Unit, Index]]:
    alpha = np.array(grid.layout.levels)
    judged = np.isin(alpha, grid.rtol_alpha or grid.layout.axes["alpha"])[None]
    for place, law in grid.laws.items():
        with concerning(f"At horizon {grid.layout.horizons[place[-1]]}"):
            unit = _unit(jobs.single(law, alpha), alpha, judged, grid, seed, device)
        yield replace(unit, is_outlined=True), place


def plan(recipe: Recipe, device: str) -> Iterator[Placement]:
    """All the units of a recipe."""
    for number, grid in enumerate(recipe.grids):
        if isinstance(grid, LimitGrid):
            placed = _of_limit_law(grid, recipe.seed, device)
        else:
            placed = _by_horizon(grid, recipe.seed, device)
        yield from (Placement(unit, number, index) for unit, index in placed)


def compile_ahead(unit: Unit, thread: Executor) -> None:
    """Have a thread compile a unit's program, by running its pilot.

    Whatever goes wrong there is raised later, when the unit itself runs.
    """
    from calib.engine.estimates.quantiles import piloted

    plan, judged = make_plan(unit.job, unit.settings), np.asarray(unit.judged.any(axis=1))
    thread.submit(lambda: piloted(plan.simulation(), judged))


def _outline(found: "Run") -> Arrays:
    """What a table by horizon needs to interpolate a law: see `levels.QuantileCurve`."""
    # About a median of 0, and far beyond the spread, a positive law is interpolated in logarithms.
    median, spread, ties = found.outline or (0, 1e-3 * found.value.min(), False)
    kept = {"median": median, "spread": spread, "ties": ties, "doubts": found.is_doubtful}
    return {name: np.array(value) for name, value in kept.items()}


def run(unit: Unit) -> Arrays:
    """Simulate a unit, here or on a worker."""
    law = unit.job.law
    if law.digest() != unit.digest:
        raise CalibError(
            f"A worker traces {law.design().process} to another program than the build does. "
            "Install the same JAX on every worker, and the same version of all that it imports."
        )
    plan = make_plan(unit.job, unit.settings)
    found = plan.limits(unit.alpha, unit.judged)
    arrays = {
        "value": found.value,
        "stderr": np.hypot(found.stderr, plan.bias(unit.alpha) * found.value),
        "paths": np.array(found.paths),
        "notes": np.array(found.notes, str),
    }
    if not unit.is_outlined:
        return arrays
    from calib.engine.estimates.quantiles import ATOM_NOTE

    # Every lookup says so if a law has ties.
    notes = np.array([note for note in found.notes if note != ATOM_NOTE], str)
    return arrays | _outline(found) | {"notes": notes}
