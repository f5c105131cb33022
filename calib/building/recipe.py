"""A recipe: the TOML file that says what a table holds, checked before any work."""

import codecs
import itertools
import math
import os
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.errors import CalibError, concerning
from calib.laws.law import Law
from calib.laws.requests import DEFAULT_DETREND, DEFAULT_KERNEL, make_law
from calib.planning import jobs
from calib.processes import MONITORED
from calib.spec import checks, fits
from calib.spec.ranges import RANGES
from calib.spec.settings import Settings, check_enough_paths, make_settings
from calib.store.format import LABELS, MOST_VALUES, NUMBER_AXES, Layout

Ranges = Mapping[str, tuple[float, float]]
_LARGEST_FILE = 2**20
_MOST_DESIGNS = 200_000
_ACCURACY = {"paths", "rtol", "rtol_alpha", "rtol_kappa"}
_SHARED_KEYS = _ACCURACY | {"dtype", "steps"}
_FIXED = ("tail", "variance_ratio", "drift_slope")
_DEFAULTS = {"kernel": DEFAULT_KERNEL, "detrend": DEFAULT_DETREND, "alpha": checks.DEFAULT_ALPHA}


@dataclass(frozen=True)
class RecipeGrid:
    """One process of one [[grid]], and how accurately to compute it."""

    layout: Layout
    laws: dict[tuple[int, ...], Law]
    """For each place on the label axes, with coordinates that broadcast to the simulated axes."""
    settings: Settings
    rtol_alpha: float | None
    rtol_kappa: float


@dataclass(frozen=True)
class Recipe:
    text: str
    seed: int
    grids: list[RecipeGrid]


def _axis(name: str, value: object, ranges: Ranges = RANGES) -> list[Any]:
    listed = value if isinstance(value, list) else [value]
    if name in LABELS:
        nodes: list[Any] = [checks.choice(name, item, LABELS[name]) for item in listed]
    else:
        bounds = checks.ALPHA_RANGE if name == "alpha" else ranges[name]
        nodes = sorted(checks.number(name, item, *bounds) for item in listed)
    if not nodes:
        raise CalibError(f"{name} is an empty list; give at least one value.")
    for first, second in itertools.pairwise(sorted(nodes)):
        if first == second or (name not in LABELS and second - first < 1e-6):
            raise CalibError(f"{name} lists {checks.shown(first)} twice; keep one.")
    return nodes


def _scaled(grid: RecipeGrid, entry: object) -> RecipeGrid:
    """The grid, to be simulated on the scaled axes that its [grid.scaled] lists."""
    layout, kind = grid.layout, MONITORED[grid.layout.process]
    if not kind.scaled_axes or any(map(fits.is_full_sample, layout.axes["detrend"])):
        able = ", ".join(name for name, other in MONITORED.items() if other.scaled_axes)
        raise CalibError(f"scaled is for {able}, with no fit or a running one. Leave it out.")
    names = *kind.scaled_axes, "alpha"
    if not isinstance(entry, dict) or entry.keys() != set(names):
        raise CalibError(f"[grid.scaled] of {layout.process} must list {', '.join(names)}.")
    axes = {name: _axis(name, entry[name], kind.scaled_axes) for name in names}
    needed = kind.scaled({**grid.laws[0, 0].coordinates(), "alpha": layout.axes["alpha"]})
    for name, nodes in axes.items():
        low, high = np.min(needed[name]), np.max(needed[name])
        if low < nodes[0] - 1e-9 or high > nodes[-1] + 1e-9:
            raise CalibError(f"scaled {name} must reach from {low:.6g} to {high:.6g}. Extend it.")
    if [axes["alpha"][0], axes["alpha"][-1]] != [layout.axes["alpha"][0], layout.axes["alpha"][-1]]:
        raise CalibError("scaled alpha must begin and end where alpha does. Make them agree.")
    if grid.rtol_alpha not in (None, *axes["alpha"]):
        raise CalibError(
            f"rtol_alpha = {grid.rtol_alpha:g} is not on the scaled alpha axis; add it."
        )
    mesh = dict(zip(names[:-1], np.ix_(*(axes[name] for name in names[:-1])), strict=True))
    laws = {place: law.at(kind.unscaled(mesh)) for place, law in grid.laws.items()}
    laws[0, 0].check_not_degenerate()
    return replace(grid, layout=replace(layout, scaled=axes), laws=laws)


def _grids(entry: dict[str, Any], shared: dict[str, Any]) -> Iterator[RecipeGrid]:
    checks.keywords(entry, {*LABELS, *NUMBER_AXES, *_FIXED, *_SHARED_KEYS, "scaled"}, "a grid")
    if entry.keys() & {"paths", "rtol"}:
        shared = {key: value for key, value in shared.items() if key not in _ACCURACY}
    entry = {**_DEFAULTS, **shared, **entry}
    if "process" not in entry:
        raise CalibError(f"process is missing; give one or more of {', '.join(MONITORED)}.")
    axes = {name: _axis(name, entry[name]) for name in (*LABELS, *NUMBER_AXES) if name in entry}
    settings = make_settings(entry)
    check_enough_paths(settings, jobs.rarest(np.array(axes["alpha"])))
    level, latest = entry.get("rtol_alpha"), entry.get("rtol_kappa", 1)
    if level is not None and checks.number("rtol_alpha", level) not in axes["alpha"]:
        raise CalibError(f"rtol_alpha = {checks.shown(level)} is not on the alpha axis; add it.")
    numeric = [name for name in NUMBER_AXES[:-1] if name in axes]
    mesh = dict(zip(numeric, np.ix_(*(axes[name] for name in numeric)), strict=True))
    for process in axes.pop("process"):
        options = {**{name: entry.get(name) for name in _FIXED}, **mesh}
        laws: dict[tuple[int, ...], Law] = {}
        for k, d in np.ndindex(len(axes["kernel"]), len(axes["detrend"])):
            labels = {"kernel": axes["kernel"][k], "detrend": axes["detrend"][d]}
            laws[k, d] = make_law(process, options | labels)
            laws[k, d].check_not_degenerate()
        latest, design = (
            checks.number("rtol_kappa", latest, axes["kappa"][0], 1),
            laws[0, 0].design(),
        )
        fixed = design.variance_ratio or 1.0, design.drift_slope or 0.0
        grid = RecipeGrid(Layout(process, design.tail, axes, *fixed), laws, settings, level, latest)
        yield _scaled(grid, entry["scaled"]) if "scaled" in entry else grid


def _read(path: str) -> str:
    try:
        with open(path, "rb") as stream:
            data = stream.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise CalibError(f"it cannot be read: {error.strerror}. Check its name.") from None
    if len(data) > _LARGEST_FILE:
        raise CalibError("it is larger than 1 MB, and cannot be a recipe. Give the TOML file.")
    marked = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if marked else "utf-8-sig")
    except UnicodeDecodeError:
        raise CalibError("it is not UTF-8 text. Save the TOML file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _parse(text: str) -> Recipe:
    try:
        top = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise CalibError(f"it is not valid TOML: {error}. Correct that line.") from None
    checks.keywords(top, {"seed", "grid", *_SHARED_KEYS}, "the top of a recipe")
    entries = top.pop("grid", None)
    if not entries or not isinstance(entries, list) or not all(type(e) is dict for e in entries):
        raise CalibError("grid is missing. Add a [[grid]] section, in double brackets.")
    seed = make_settings(top).seed
    top.pop("seed", None)
    grids: list[RecipeGrid] = []
    for number, entry in enumerate(entries, 1):
        with concerning(f"grid {number}"):
            grids += _grids(entry, top)
    shapes = [max(g.layout.shape, g.layout.simulated_shape, key=math.prod) for g in grids]
    values = sum(math.prod(shape) for shape in shapes)
    designs = sum(math.prod(shape[:-1]) for shape in shapes)
    if values > MOST_VALUES or designs > _MOST_DESIGNS:
        raise CalibError(
            f"it has {designs:,} designs and {values:,} values; the most are {_MOST_DESIGNS:,} "
            f"and {MOST_VALUES:,}. Shorten its axes, or split it into several tables."
        )
    return Recipe(text, seed, grids)


def read_recipe(path: str | os.PathLike[str]) -> Recipe:
    """The checked recipe in a file."""
    name = checks.file_name("recipe", path)
    with concerning(f"Recipe {name}"):
        return _parse(_read(name))
