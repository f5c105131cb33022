"""Work units: the simulations of a recipe, each seeded by what it is."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from calib.building.recipe import Recipe, RecipeGrid
from calib.design import element
from calib.errors import CalibError
from calib.planning import budget, jobs
from calib.planning.jobs import Job
from calib.planning.plan import make_plan
from calib.spec.arrays import Bool, Float
from calib.spec.settings import Settings
from calib.version import __version__

_BIAS_PER_DEPTH = 0.005
"""What stderr allows for the bias at α from 0.001 to 0.01 on the grid of the usual levels."""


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
    version: str = __version__


@dataclass(frozen=True)
class Placement:
    """Where a unit's windows go: the grid, and an index into its arrays without the α axis."""

    unit: Unit
    grid: int
    index: tuple[int | np.ndarray, ...]


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _unit(job: Job, kappas: np.ndarray, grid: RecipeGrid, seed: int, device: str) -> Unit:
    alpha = np.array(grid.layout.axes["alpha"])
    levels = alpha == grid.rtol_alpha if grid.rtol_alpha else np.ones(len(alpha), bool)
    judged = (kappas <= grid.rtol_kappa)[:, None] & levels
    job = jobs.aimed(job, alpha[levels])
    identity = _digest(seed, job.design.to_dict(), job.windows)
    settings = replace(grid.settings, seed=int(identity[:16], 16), device=device)
    accuracy = settings.rtol, settings.paths, settings.dtype, settings.steps
    name = _digest(
        identity, alpha.tolist(), grid.rtol_alpha, grid.rtol_kappa, accuracy, __version__
    )
    paths = budget.expected_paths(job, alpha[levels], settings)
    seconds = budget.COMPILE_SECONDS + paths * make_plan(job, settings).seconds_per_path
    return Unit(job, alpha, judged, settings, name[:32], seconds)


def plan(recipe: Recipe, device: str) -> Iterator[Placement]:
    """All the units of a recipe."""
    for number, grid in enumerate(recipe.grids):
        axes, shape = grid.layout.axes, grid.layout.shape[2:-1]
        depths = jobs.depths_of(np.array(axes["alpha"]))
        if grid.rtol_alpha:
            # Rarer levels than the one that sets the accuracy are too noisy for a finer grid.
            depths = depths._replace(rare=jobs.depths_of(grid.rtol_alpha).rare)
        for d, detrend in enumerate(axes["detrend"]):
            mesh = replace(grid.design, detrend=detrend)
            designs = [element(mesh, shape, index) for index in np.ndindex(shape)]
            for job, members in jobs.share(designs, depths):
                kappas = np.array([designs[m].kappa for m in members])
                for k, kernel in enumerate(axes["kernel"]):
                    own = replace(job, design=replace(job.design, kernel=kernel))
                    unit = _unit(own, kappas, grid, recipe.seed, device)
                    yield Placement(unit, number, (k, d, *np.unravel_index(members, shape)))


def run(unit: Unit) -> dict[str, np.ndarray]:
    """Simulate a unit, here or on a worker."""
    if unit.version != __version__:
        raise CalibError(
            f"A worker has calib {__version__} and the build {unit.version}. Install the same."
        )
    from calib.engine.estimates import quantiles

    found = quantiles.limits(make_plan(unit.job, unit.settings), unit.alpha, unit.judged)
    beyond = np.array([jobs.depths_of(level).rare - unit.job.depths.rare for level in unit.alpha])
    allowance = _BIAS_PER_DEPTH * beyond.clip(0) ** 2 * (unit.job.design.tail == "lower")
    return {
        "value": found.value,
        "stderr": np.hypot(found.stderr, allowance * found.value),
        "paths": np.array(found.paths),
        "notes": np.array(found.notes, str),
    }
