"""The pictures of a table's slice and of bench reports. Importing this imports matplotlib."""

import itertools
import math
from collections.abc import Mapping
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calib.errors import CalibError
from calib.maths.arrays import Fields
from calib.results.plots import canvas
from calib.results.plots.canvas import figure_of, logarithmic
from calib.tables.export.panels import Key, Panel, shown, symbol

_MOST_PANELS = 12
_MOST_TICKS = 6


def _positions(axes: Axes, name: str, values: list[Any]) -> dict[Any, float]:
    """Where each value lies on the horizontal axis, which this labels."""
    axes.set_xlabel(symbol(name))
    numbers = sorted(x for x in values if type(x) in (int, float) and math.isfinite(x))
    if not numbers or len(numbers) + (math.inf in values) < len(values):
        axes.set_xticks(range(len(values)), [*map(shown, values)])
        return {value: k for k, value in enumerate(values)}
    found, low, high = {x: x for x in numbers}, numbers[0], numbers[-1]
    is_wide = name in ("zeta", "horizon") and high > 8 * low > 0
    if math.inf in values:
        found[math.inf] = high * (high / low) ** 0.25 if is_wide else high + (high - low or 1) / 4
    axes.update_datalim([(x, 1) for x in found.values()], updatey=False)
    axes.autoscale_view()
    if is_wide:
        logarithmic(axes.xaxis)
    if math.inf in values:
        ticks = [*numbers[:: math.ceil(len(numbers) / _MOST_TICKS)], math.inf]
        axes.set_xticks([found[x] for x in ticks], [*map(shown, ticks)])
        axes.set_xticks([], minor=True)
    elif not is_wide and all(isinstance(x, int) for x in numbers):
        axes.locator_params("x", integer=True)
    return found


def _draw(axes: Axes, panel: Panel) -> None:
    """The innermost axis of the rows runs along; each value of the other axes has a curve."""
    *outer, along = panel.down
    rows, curves = panel.rows, dict[Key, dict[Any, float]]()
    for row, column in itertools.product(rows, panel.columns):
        if (row, column) in panel.cells:
            curves.setdefault((*row[:-1], *column), {})[row[-1]] = panel.cells[row, column][0]
    place = _positions(axes, along, [*dict.fromkeys(row[-1] for row in rows)])
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(curves)))
    for index, ((key, limits), colour) in enumerate(zip(curves.items(), colours, strict=True)):
        pairs = zip((*outer, *panel.across), key, strict=True)
        label = ", ".join(f"{symbol(name)} = {shown(x)}" for name, x in pairs if x is not None)
        # Along one axis the colours tell the curves in between.
        is_named = len(key) > 1 or index % (len(colours) // 10 + 1) == 0
        named = label if is_named else None
        x, y = [place[value] for value in limits], [*limits.values()]
        # Infinity is off the scale, and is reached by a dotted line.
        solid = len(x) - (math.inf in limits and len(x) > 1)
        axes.plot(x[:solid], y[:solid], marker=".", color=colour, label=named)
        if solid < len(x):
            axes.plot(x[-2:], y[-2:], ":", marker=".", color=colour)
    axes.set(title=fill(panel.title(), 44), ylabel="limit")
    values = [value for value, _ in panel.cells.values()]
    if 0 < 8 * min(values) < max(values):
        logarithmic(axes.yaxis)
    if axes.get_legend_handles_labels()[1]:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def table(panels: list[Panel]) -> Figure:
    """A table's limits: a picture for each panel."""
    if len(panels) > _MOST_PANELS:
        raise CalibError(
            f"This slice makes {len(panels)} panels; the most is {_MOST_PANELS}. "
            "Narrow it, for instance with --kernel, --detrend, --alpha or --set."
        )
    columns = min(len(panels), 2)
    with canvas.panels("Control limits", None, -(-len(panels) // columns), columns) as grid:
        for axes, panel in zip(grid, panels, strict=False):
            _draw(axes, panel)
        for unused in grid[len(panels) :]:
            unused.set_visible(False)
    return figure_of(grid[0])


def bench(reports: Mapping[str, Fields]) -> Figure:
    """Paths a second for each workload, by machine, device and precision."""
    bars: dict[str, dict[str, float]] = {}
    for name, report in reports.items():
        for row in report["results"]:
            label = f"{row['device']} {row['dtype']}"
            if len(reports) > 1:
                label = f"{name}: {label}"
            bars.setdefault(label, {})[row["workload"]] = row["paths_per_second"] / 1e6
    workloads = list(dict.fromkeys(workload for speeds in bars.values() for workload in speeds))
    height = 0.8 / len(bars)
    with canvas.panels("calib bench") as (axes,):
        drawn = []
        for index, speeds in enumerate(bars.values()):
            places = [workloads.index(w) - 0.4 + (index + 0.5) * height for w in speeds]
            drawn.append(axes.barh(places, list(speeds.values()), height))
            axes.bar_label(drawn[-1], fmt="%.3g", padding=2, fontsize=8)
        axes.set_yticks(range(len(workloads)), workloads)
        axes.invert_yaxis()
        axes.set_xlabel("million paths a second")
        axes.legend(drawn, [f" {label}" for label in bars])
    return figure_of(axes)
