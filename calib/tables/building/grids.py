"""One [[grid]] of a recipe, and that of a limit process: its axes, its laws and its accuracy."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from calib.arguments import checks
from calib.arguments.ranges import RANGES
from calib.arguments.settings import Settings, check_enough_paths, make_settings
from calib.engine import jobs
from calib.engine.law import Law
from calib.errors import CalibError
from calib.laws import make_law
from calib.maths import fits
from calib.steland import kernels
from calib.steland.laws.requests import DEFAULT_DETREND, DEFAULT_KERNEL
from calib.steland.processes import MONITORED
from calib.tables.layout import NUMBER_AXES, Axes, Group, Layout

Entry = Mapping[str, object]
Ranges = Mapping[str, tuple[float, float]]
Node = TypeVar("Node", str, int, float)

_FIXED = ("tail", "variance_ratio", "drift_slope")
_BY_HORIZON = {"horizon", "bandwidth", "start", "lags", "window", "variables"}
KEYS = {"process", "kernel", "detrend", "scaled", "finite", *_BY_HORIZON, *NUMBER_AXES, *_FIXED}


@dataclass(frozen=True)
class RecipeGrid:
    """One group of the table, and how accurately to compute it."""

    layout: Group
    laws: Mapping[tuple[int, ...], Law]
    """For each place on the first axes, with coordinates that broadcast to the others."""
    settings: Settings
    rtol_alpha: float | None


@dataclass(frozen=True)
class LimitGrid(RecipeGrid):
    layout: Layout
    rtol_kappa: float


def listed(name: str, value: object) -> list[object]:
    """The items of an axis; a single value is an axis with one."""
    if value == []:
        raise CalibError(f"{name} is an empty list; give at least one value.")
    return value if isinstance(value, list) else [value]


def distinct(name: str, nodes: list[Node]) -> list[Node]:
    for first, second in itertools.pairwise(sorted(nodes, key=lambda x: (type(x) is str, x))):
        is_close = isinstance(first, float) and isinstance(second, float) and second - first < 1e-6
        if first == second or is_close:
            raise CalibError(f"{name} lists {checks.shown(first)} twice; keep one.")
    return nodes


def _labels(name: str, value: object, known: Mapping[str, object]) -> list[str]:
    return distinct(name, [checks.choice(name, item, known) for item in listed(name, value)])


def _axis(name: str, value: object, ranges: Ranges = RANGES) -> list[float]:
    bounds = checks.ALPHA_RANGE if name == "alpha" else ranges[name]
    return distinct(name, sorted(checks.number(name, x, *bounds) for x in listed(name, value)))


def accuracy(entry: Entry) -> tuple[list[float], Settings, float | None]:
    """The α axis, the settings, and `rtol_alpha`."""
    alpha, settings = _axis("alpha", entry.get("alpha", checks.DEFAULT_ALPHA)), make_settings(entry)
    check_enough_paths(settings, jobs.rarest(np.array(alpha)))
    level = checks.number("rtol_alpha", entry["rtol_alpha"]) if "rtol_alpha" in entry else None
    if level not in (None, *alpha):
        raise CalibError(f"rtol_alpha = {checks.shown(level)} is not on the alpha axis; add it.")
    return alpha, settings, level


def _scaled(grid: LimitGrid, entry: object) -> LimitGrid:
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


def of_limit_law(process: str, entry: Entry) -> LimitGrid:
    """The grid of a process that has a limit."""
    for name in sorted(entry.keys() & _BY_HORIZON):
        raise CalibError(
            f"{name} means nothing in a table of {process}, which holds its limit law by zeta and "
            "kappa. Leave it out; or, for the law of a finite sample, add finite = true and list "
            "the horizons."
        )
    alpha, settings, level = accuracy(entry)
    numeric = {name: _axis(name, entry[name]) for name in NUMBER_AXES[:-1] if name in entry}
    axes: Axes = {
        "kernel": _labels("kernel", entry.get("kernel", DEFAULT_KERNEL), kernels.FORMULAS),
        "detrend": _labels("detrend", entry.get("detrend", DEFAULT_DETREND), fits.TERMS),
        **numeric,
        "alpha": alpha,
    }
    mesh = dict(zip(numeric, np.ix_(*numeric.values()), strict=True))
    options = {**{name: entry.get(name) for name in _FIXED}, **mesh}
    laws: dict[tuple[int, ...], Law] = {}
    for k, d in np.ndindex(len(axes["kernel"]), len(axes["detrend"])):
        labels = {"kernel": axes["kernel"][k], "detrend": axes["detrend"][d]}
        laws[k, d] = make_law(process, options | labels)
        laws[k, d].check_not_degenerate()
    latest = checks.number("rtol_kappa", entry.get("rtol_kappa", 1), axes["kappa"][0], 1)
    design = laws[0, 0].design()
    fixed = design.variance_ratio or 1.0, design.drift_slope or 0.0
    grid = LimitGrid(Layout(process, design.tail, axes, *fixed), laws, settings, level, latest)
    return _scaled(grid, entry["scaled"]) if "scaled" in entry else grid
