"""The pictures of a table's slice and of bench reports. Importing this imports matplotlib."""

from collections.abc import Mapping
from textwrap import fill

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from calib.errors import CalibError
from calib.maths.arrays import Fields
from calib.results.plots import canvas
from calib.results.plots.canvas import figure_of, logarithmic
from calib.tables.export import Panel, greek

_MOST_PANELS = 12


def table(panels: list[Panel]) -> Figure:
    """A table's limits: a curve for each column of each panel."""
    if len(panels) > _MOST_PANELS:
        raise CalibError(
            f"This slice makes {len(panels)} panels; the most is {_MOST_PANELS}. "
            "Narrow it, for instance with --kernel, --detrend and --alpha."
        )
    columns = min(len(panels), 2)
    with canvas.panels("Control limits", None, -(-len(panels) // columns), columns) as grid:
        for axes, panel in zip(grid, panels, strict=False):
            colours = colormaps["viridis"](np.linspace(0, 0.9, len(panel.columns)))
            for index, (column, colour) in enumerate(zip(panel.columns, colours, strict=True)):
                points = [
                    (r, panel.cells[r, column][0]) for r in panel.rows if (r, column) in panel.cells
                ]
                named = index % (len(colours) // 10 + 1) == 0
                label = f"{greek(panel.across)} = {column:g}" if named else None
                axes.plot(*zip(*points, strict=True), marker=".", color=colour, label=label)
            axes.set(title=fill(panel.title(greek), 60), xlabel=greek(panel.down), ylabel="limit")
            values = [value for value, _ in panel.cells.values()]
            if 0 < 8 * min(values) < max(values):
                logarithmic(axes.yaxis)
            if panel.down in ("zeta", "horizon") and panel.rows[-1] > 8 * panel.rows[0]:
                logarithmic(axes.xaxis)
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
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
