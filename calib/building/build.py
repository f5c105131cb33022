"""Builds a table from a recipe, resuming whatever an earlier run finished."""

import os
import platform
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import numpy as np

from calib.building import cluster, units
from calib.building.recipe import Recipe, RecipeGrid, read_recipe
from calib.building.units import Placement, Unit
from calib.building.workspace import Workspace
from calib.errors import CalibError
from calib.spec import checks
from calib.spec.settings import Progress, make_settings
from calib.spec.tails import Tail
from calib.store import packing
from calib.store.files import check_target, write_whole
from calib.store.format import SCALED_ARRAYS, Layout, encode
from calib.store.table import Table, open_table, surface_of
from calib.version import __version__

_UNITS_AHEAD = 8


def _run_here(todo: list[Unit], report: Progress) -> Iterator[tuple[Unit, dict[str, np.ndarray]]]:
    """The units in turn, while a thread compiles the programs of the next few."""
    compiler, shapes = ThreadPoolExecutor(1), {todo[0].shape}
    try:
        for number, unit in enumerate(todo):
            for later in todo[number : number + _UNITS_AHEAD]:
                if later.shape not in shapes:
                    shapes.add(later.shape)
                    units.compile_ahead(later, compiler)

            def within(done: float, total: float, seconds: float = unit.seconds) -> None:
                report(seconds * done / total, seconds)

            yield unit, units.run(replace(unit, settings=replace(unit.settings, progress=within)))
    finally:
        compiler.shutdown(cancel_futures=True)


def _finish_units(
    every: list[Unit], workspace: Workspace, scheduler: str | None, progress: Progress | None
) -> None:
    todo = [unit for unit in every if workspace.load(unit.name) is None]
    done, total = 0.0, sum(unit.seconds for unit in todo)

    def report(part: float = 0, _: float = 0) -> None:
        if progress:
            progress(done + part, total)

    if todo:
        for unit, found in (
            cluster.run_all(todo, scheduler) if scheduler else _run_here(todo, report)
        ):
            workspace.save(unit.name, found)
            done += unit.seconds
            report()


def _assemble(
    grid: RecipeGrid, placements: list[Placement], workspace: Workspace
) -> dict[str, np.ndarray]:
    shape = grid.layout.simulated_shape
    arrays = {"value": np.empty(shape), "stderr": np.empty(shape), "paths": np.empty(shape[:-1])}
    for placement in placements:
        found = workspace.load(placement.unit.name)
        if found is None:
            raise OSError(f"A unit has vanished from {workspace.folder}. Run the build again.")
        for name, array in arrays.items():
            array[placement.index] = found[name]
        for note in found["notes"]:
            warnings.warn(f"{grid.layout.process}: {note}", stacklevel=2)
    # Each path's extreme is monotone in κ; reading quantiles off bins can blur a tie.
    sign = Tail(grid.layout.tail).sign
    arrays["value"] = sign * np.minimum.accumulate(sign * arrays["value"], axis=-2)
    return _with_plain_nodes(grid.layout, arrays) if grid.layout.scaled else arrays


def _with_plain_nodes(layout: Layout, simulated: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A scaled group's arrays: what was simulated, and what lookups give at the plain nodes."""
    differences, errors = packing.packed(simulated["value"], simulated["stderr"], Tail(layout.tail))
    stored = differences, errors, simulated["paths"].astype("<i8")
    numeric = layout.numeric_axes
    mesh = np.meshgrid(*numeric.values(), indexing="ij")
    point = {name: values.ravel() for name, values in zip(numeric, mesh, strict=True)}
    found = []
    for index in np.ndindex(layout.shape[:2]):
        arrays = [*packing.unpacked(differences[index], errors[index]), simulated["paths"][index]]
        found.append(surface_of(layout, arrays).limit(point)[:3])
    value, stderr, paths = np.swapaxes(found, 0, 1).reshape(3, *layout.shape)
    plain = {"value": value, "stderr": stderr, "paths": paths[..., 0]}
    return plain | dict(zip(SCALED_ARRAYS, stored, strict=True))


def _encoded(recipe: Recipe, placements: list[Placement], workspace: Workspace) -> bytes:
    groups = [
        (grid.layout, _assemble(grid, [p for p in placements if p.grid == number], workspace))
        for number, grid in enumerate(recipe.grids)
    ]
    versions = {name: metadata.version(name) for name in ("jax", "jaxlib", "numpy", "h5py")}
    versions = {"calib": __version__, "python": platform.python_version(), **versions}
    return encode(groups, recipe.text, recipe.seed, versions)


def build_table(
    recipe: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    force: bool = False,
    scheduler: str | None = None,
    device: str = "auto",
    progress: Progress | None = None,
) -> Table:
    """Compute the table that a recipe describes, write it to `output` and return it opened.

    Finished units wait in the folder `output` + ".work" until the table is written, and the same
    call resumes from them. `scheduler` is the address of a Dask scheduler to run them on.
    """
    checked, path = read_recipe(recipe), Path(checks.file_name("output", output))
    check_target(path, force)
    if path.exists() and path.samefile(recipe):
        raise CalibError(f"{path} is the recipe itself. Give the table another name.")
    settings = make_settings({"device": device, "progress": progress})
    placements = list(units.plan(checked, settings.device))
    workspace = Workspace(path)
    with workspace.locked():
        check_target(path, force)
        distinct = {p.unit.name: p.unit for p in placements}
        _finish_units(list(distinct.values()), workspace, scheduler, settings.progress)
        write_whole(path, _encoded(checked, placements, workspace), force, workspace.folder)
        workspace.clear()
    return open_table(path)
