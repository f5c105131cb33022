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

from calib.arguments import checks
from calib.arguments.public import public
from calib.arguments.settings import Progress, make_settings
from calib.arguments.tails import Tail
from calib.errors import CalibError
from calib.tables import packing
from calib.tables.building import cluster, units
from calib.tables.building.connection import check_scheduler
from calib.tables.building.own import Statistics
from calib.tables.building.recipe import Recipe, read_recipe
from calib.tables.building.units import Placement, Unit
from calib.tables.building.workspace import Workspace
from calib.tables.files import check_target, write_whole
from calib.tables.format import encode
from calib.tables.layout import SCALED_ARRAYS, Arrays, Group, Layout
from calib.tables.table import Table, open_table, surface_of
from calib.version import __version__

_UNITS_AHEAD = 8


def _run_here(todo: list[Unit], report: Progress) -> Iterator[tuple[Unit, Arrays]]:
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


def _gathered(layout: Group, placements: list[Placement], workspace: Workspace) -> Arrays:
    """What the units of a group found, on the axes that were simulated."""
    arrays: Arrays = {}
    for placement in placements:
        found = workspace.load(placement.unit.name)
        if found is None:
            raise OSError(f"A unit has vanished from {workspace.folder}. Run the build again.")
        for note in found.pop("notes").tolist():
            warnings.warn(f"{layout.process}: {note}", stacklevel=2)
        for name, part in found.items():
            if name not in arrays:
                arrays[name] = np.empty(layout.simulated_shape[: None if part.ndim else -1])
            arrays[name][placement.index] = part
    return arrays


def _of_limit_law(layout: Layout, simulated: Arrays) -> Arrays:
    # Each path's extreme is monotone in κ; reading quantiles off bins can blur a tie.
    sign = Tail(layout.tail).sign
    arrays = simulated | {"value": sign * np.minimum.accumulate(sign * simulated["value"], axis=-2)}
    return _with_plain_nodes(layout, arrays) if layout.scaled else arrays


def _with_plain_nodes(layout: Layout, simulated: Arrays) -> Arrays:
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
    groups: list[tuple[Group, Arrays]] = []
    for number, layout in enumerate(grid.layout for grid in recipe.grids):
        found = _gathered(layout, [p for p in placements if p.grid == number], workspace)
        if isinstance(layout, Layout):
            groups.append((layout, _of_limit_law(layout, found)))
        else:
            groups.append((layout, layout.with_plain_nodes(found)))
    versions = {name: metadata.version(name) for name in ("jax", "jaxlib", "numpy", "h5py")}
    versions = {"calib": __version__, "python": platform.python_version(), **versions}
    return encode(groups, recipe.text, recipe.seed, versions)


@public
def build_table(
    recipe: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    statistics: Statistics = None,
    force: bool = False,
    scheduler: str | None = None,
    device: str | None = "auto",
    progress: Progress | None = None,
) -> Table:
    r"""Compute the table that a recipe describes, and write it as an HDF5 file.

    Parameters
    ----------
    recipe : str or path
        A TOML file with one or more `[[grid]]` sections, in which a list is an axis.
    output : str or path
        The table to write. It appears whole or not at all.
    statistics : Statistic, list of Statistic or dict of Statistic, optional
        Statistics of your own. A grid's `process` is the `name` of one, or its key in the dict; a
        grid without a `process` takes them all. A recipe never loads code itself.
    force : bool, default False
        Replace `output` if it exists.
    scheduler : str, optional
        The address of a Dask scheduler whose workers run the simulations. By default they run here.

    Returns
    -------
    Table
        The new table, opened. `limit` and `pvalue` take it, or its path, as `tables=`.

    Raises
    ------
    CalibError
        If the recipe, a statistic or the output cannot be used.
    OSError
        If the disk or the cluster fails.

    Notes
    -----
    Finished simulations wait in the folder `output` + ".work" until the table is written. After
    an interruption, the same call resumes from them and gives the same numbers.

    Examples
    --------
    >>> import calib, pathlib
    >>> peak = calib.Statistic(lambda y: y.max(), null="noise", tail="upper", name="peak")
    >>> recipe = pathlib.Path("peak.toml")
    >>> _ = recipe.write_text('[[grid]]\nprocess = "peak"\nhorizon = 20\nalpha = [0.01, 0.1]')
    >>> table = calib.build_table(recipe, "peak.h5", statistics=[peak], force=True)
    >>> found = calib.limit(peak, horizon=20, alpha=0.05, tables=table)
    >>> round(found.value, 1), found.source
    (2.8, 'table')
    """
    check_scheduler(scheduler)
    path = Path(checks.file_name("output", output))
    checked = read_recipe(recipe, statistics, str(path))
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
