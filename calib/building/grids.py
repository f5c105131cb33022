"""One [[grid]] of a recipe: its axes, the law at each place on them, and its accuracy."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from calib.errors import CalibError
from calib.laws.finite import StatisticLaw, simulated_horizon
from calib.laws.law import Law
from calib.laws.requests import DEFAULT_DETREND, DEFAULT_KERNEL, make_law, statistic_law
from calib.planning import jobs
from calib.processes import MONITORED, PUBLISHED
from calib.processes.statistic import Statistic
from calib.spec import checks, fits, kernels
from calib.spec.odds import from_log_odds, log_odds
from calib.spec.ranges import LONGEST_SIMULATED, RANGES
from calib.spec.settings import Settings, check_enough_paths, make_settings
from calib.store.layout import NUMBER_AXES, Axes, Group, Layout, StatisticLayout

Entry = Mapping[str, object]
Ranges = Mapping[str, tuple[float, float]]
Node = TypeVar("Node", str, int, float)

_FIXED = ("tail", "variance_ratio", "drift_slope")
_OF_STATISTICS = {"horizon", "window", "finite"}
KEYS = {"process", "kernel", "detrend", "scaled", *_OF_STATISTICS, *NUMBER_AXES, *_FIXED}
_MOST_SIMULATIONS = 5000
"""In one grid of a statistic. Each has a program of its own to compile."""
_WIDEST_STEP, _FEWEST_STEPS = 0.4, 4
"""Between the levels of a statistic, in log odds. A cubic's own error shows in five nodes."""


@dataclass(frozen=True)
class RecipeGrid:
    """One group of the table, and how accurately to compute it."""

    layout: Group
    laws: Mapping[tuple[int, ...], Law]
    """For each place on the first two axes, with coordinates that broadcast to the others."""
    settings: Settings
    rtol_alpha: float | None


@dataclass(frozen=True)
class LimitGrid(RecipeGrid):
    layout: Layout
    rtol_kappa: float


@dataclass(frozen=True)
class StatisticGrid(RecipeGrid):
    layout: StatisticLayout


def listed(name: str, value: object) -> list[object]:
    """The items of an axis; a single value is an axis with one."""
    if value == []:
        raise CalibError(f"{name} is an empty list; give at least one value.")
    return value if isinstance(value, list) else [value]


def distinct(name: str, nodes: list[Node]) -> list[Node]:
    for first, second in itertools.pairwise(sorted(nodes)):
        if first == second or (isinstance(first, float) and second - first < 1e-6):
            raise CalibError(f"{name} lists {checks.shown(first)} twice; keep one.")
    return nodes


def _labels(name: str, value: object, known: Mapping[str, object]) -> list[str]:
    return distinct(name, [checks.choice(name, item, known) for item in listed(name, value)])


def _axis(name: str, value: object, ranges: Ranges = RANGES) -> list[float]:
    bounds = checks.ALPHA_RANGE if name == "alpha" else ranges[name]
    return distinct(name, sorted(checks.number(name, x, *bounds) for x in listed(name, value)))


def _accuracy(entry: Entry) -> tuple[list[float], Settings, float | None]:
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
    for name in sorted(entry.keys() & _OF_STATISTICS):
        raise CalibError(
            f"{name} means nothing in a table of {process}, which holds its limit law by zeta and "
            f"kappa. Leave it out. Tables by horizon are for {', '.join(PUBLISHED)} and statistics "
            f"of your own; `calib limit {process} --finite` simulates one horizon."
        )
    alpha, settings, level = _accuracy(entry)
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


def _filled_in(alpha: list[float]) -> list[float]:
    """These levels, and enough between them to interpolate well. They cost no further paths."""
    odds = log_odds(np.array(alpha))
    step, levels = min(_WIDEST_STEP, (odds[-1] - odds[0]) / _FEWEST_STEPS), alpha[:1]
    for (low, high), node in zip(itertools.pairwise(odds), alpha[1:], strict=True):
        between = np.linspace(low, high, math.ceil((high - low) / step) + 1)[1:-1]
        levels += [*from_log_odds(between).tolist(), node]
    return levels


def _digests(laws: list[StatisticLaw]) -> list[str] | None:
    """What a user's function computes at each horizon, if it can be known again."""
    if replace(laws[0], _traces={}).digest() != laws[0].digest():
        raise CalibError(
            f"{laws[0].statistic.name} is another program each time that it is traced, so no "
            "lookup could find its table. Take out its callbacks to Python, and any state or "
            "random numbers that change from call to call."
        )
    return [digest for law in laws if (digest := law.digest())] or None


def of_statistic(process: str | Statistic, entry: Entry) -> Iterator[StatisticGrid]:
    """The grids of a statistic: one for each window."""
    if "scaled" in entry:
        raise CalibError("scaled means nothing for a statistic, which has only horizons. Cut it.")
    alpha, settings, level = _accuracy(entry)
    if "horizon" not in entry:
        raise CalibError("horizon is missing. List the numbers of observations, as in [50, 100].")
    horizons = sorted(map(simulated_horizon, listed("horizon", entry["horizon"])))
    distinct("horizon", horizons)
    detrends, windows = (listed(name, entry.get(name)) for name in ("detrend", "window"))
    if "window" in entry:
        sizes = [checks.integer("window", size, 1, LONGEST_SIMULATED) for size in windows]
        windows = [*distinct("window", sizes)]
    if (count := len(horizons) * len(windows)) > _MOST_SIMULATIONS:
        raise CalibError(
            f"it has {count:,} horizons and windows; the most is {_MOST_SIMULATIONS:,}. Shorten "
            "its axes."
        )
    for window in windows:
        rows = [
            [
                statistic_law(process, {**entry, "detrend": fit, "horizon": n, "window": window})
                for n in horizons
            ]
            for fit in detrends
        ]
        first, labels = rows[0][0], distinct("detrend", [row[0].design().detrend for row in rows])
        layout = StatisticLayout(
            process=first.statistic.name,
            tail=first.tail.value,
            axes={"detrend": labels, "horizon": horizons, "alpha": alpha},
            null=first.statistic.null,
            levels=_filled_in(alpha),
            window=[size for law in rows[0] if (size := law.design().window)] or None,
            digest=_digests(rows[0]),
        )
        laws = {place: rows[place[0]][place[1]] for place in np.ndindex(layout.shape[:2])}
        yield StatisticGrid(layout, laws, settings, level)
