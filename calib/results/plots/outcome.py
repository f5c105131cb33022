"""A tested series above the trajectory of its statistic."""

from textwrap import fill

import numpy as np
from matplotlib.figure import Figure

from calib.results.outcome import Outcome
from calib.results.plots.canvas import BLUE, RED, Given, as_text, figure_of, panels
from calib.results.plots.monitoring import label_time


def outcome(result: Outcome, ax: Given = None) -> Figure:
    curves = [(result.series, fill((result.column or "series")[:80], 28))]
    if result.trajectory is not None:
        curves.append((result.trajectory, result.design.process))
    n, size = np.arange(1, result.observations + 1), (8, 1.4 + 2 * len(curves))
    with panels(result.verdict(), ax, rows=len(curves), size=size, sharex=True) as grid:
        for axes, (values, name) in zip(grid, curves[-len(grid) :], strict=True):
            axes.plot(n, values, color=BLUE, linewidth=1)
            axes.set_ylabel(name)
            if at := result.extreme_at:
                axes.axvline(at, color=RED, linewidth=1.2, label=f"extreme at {at}")
        label_time(grid[-1], result, result.observations)
        if result.extreme_at:
            grid[-1].legend()
        for axes in grid:
            as_text(axes)
    return figure_of(grid[0])
