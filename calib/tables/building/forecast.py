"""What a build will make and how long it will take, from short runs of a few of its units."""

import importlib
import math
import os
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from calib.arguments.settings import make_settings
from calib.engine import budget
from calib.engine.plan import make_plan
from calib.tables.building import units
from calib.tables.building.own import Statistics
from calib.tables.building.recipe import read_recipe
from calib.tables.building.units import Unit
from calib.tables.layout import Group, Layout

_BYTES_PER_VALUE, _BYTES_IF_SCALED, _BYTES_UNROUNDED, _BYTES_PER_GROUP = 2.6, 1.35, 15, 11_000
_TRIED_UNITS = 4
_TRIED_PATHS = 2**14
_SECOND_TRY_SHARE, _SECOND_TRY_SECONDS = 0.1, 3
"""A long unit is tried again for the less of these: few paths misjudge its speed and its cliffs."""


@dataclass(frozen=True)
class Forecast:
    """What a build will make, and roughly how long it takes on this machine."""

    values: int
    bytes: int
    units: int
    seconds: float


class _Trial(NamedTuple):
    """The paths that a unit would need, and its seconds in three parts."""

    paths: float
    compiling: float
    preparing: float
    running: float


def _run(unit: Unit, paths: int) -> _Trial:
    from calib.engine import compiling

    # The rarest levels need more paths than these, and seldom set the accuracy.
    levels = unit.judged.any(axis=0) | (np.minimum(unit.alpha, 1 - unit.alpha) * paths >= 10)
    plan = make_plan(unit.job, replace(unit.settings, paths=paths, rtol=None))
    start, compiled_before = time.perf_counter(), compiling.seconds_spent
    found = plan.limits(unit.alpha[levels], unit.judged[:, levels])
    compile_seconds = compiling.seconds_spent - compiled_before
    preparing = time.perf_counter() - start - compile_seconds - found.device_seconds
    wanted = budget.MARGIN * budget.paths_for(unit.settings.tolerance, paths, found.worst)
    needed = unit.settings.paths or max(wanted, paths, budget.least_paths(unit.job, unit.alpha))
    return _Trial(needed, compile_seconds, preparing, found.device_seconds * needed / paths)


def _trial(unit: Unit) -> _Trial:
    first = _run(unit, min(unit.settings.paths or _TRIED_PATHS, _TRIED_PATHS))
    paths = round(first.paths * min(_SECOND_TRY_SHARE, _SECOND_TRY_SECONDS / first.running))
    if paths < 2 * _TRIED_PATHS:
        return first
    return _run(unit, paths)._replace(compiling=first.compiling)


def _seconds(every: list[Unit]) -> float:
    # Each trial stands for an equal share of the work, as the budget's rough model divides it.
    rough = np.array([unit.seconds for unit in every])
    marks = (np.arange(_TRIED_UNITS) + 0.5) / _TRIED_UNITS * rough.sum()
    chosen = np.searchsorted(rough.cumsum(), marks).tolist()
    trials = {k: _trial(every[k]) for k in dict.fromkeys(chosen)}
    running = np.mean([trials[k].running / rough[k] for k in chosen]) * rough.sum()
    if len(trials) == len(every):
        running = sum(trial.running for trial in trials.values())
    preparing = min(trial.preparing for trial in trials.values())
    compiling = max(trial.compiling for trial in trials.values())
    return float(running + preparing * len(every) + compiling * len({u.shape for u in every}))


def _bytes(layout: Group) -> float:
    values, simulated = math.prod(layout.shape), math.prod(layout.simulated_shape)
    if isinstance(layout, Layout):
        scaled = _BYTES_IF_SCALED * simulated if layout.scaled else 0
        return _BYTES_PER_GROUP + _BYTES_PER_VALUE * values + scaled
    return _BYTES_PER_GROUP + _BYTES_UNROUNDED * (values + simulated)


def forecast(
    recipe: str | os.PathLike[str], device: str | None = None, statistics: Statistics = None
) -> Forecast:
    """Check a recipe and size its build."""
    start = time.perf_counter()
    checked, settings = read_recipe(recipe, statistics), make_settings({"device": device})
    work = {p.unit.name: p.unit for p in units.plan(checked, settings.device)}
    # A build has to import JAX too, which is much of a small one's time.
    importlib.import_module("calib.engine.estimates.quantiles")
    starting = time.perf_counter() - start
    layouts = [grid.layout for grid in checked.grids]
    values = sum(math.prod(layout.shape) for layout in layouts)
    size = sum(map(_bytes, layouts))
    return Forecast(values, round(size), len(work), starting + _seconds(list(work.values())))
