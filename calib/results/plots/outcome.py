"""A tested series above the trajectory of its statistic."""

from textwrap import fill

import numpy as np
from matplotlib.figure import Figure

from calib.results.base import Given
from calib.results.outcome import Outcome
from calib.results.plots.canvas import BLUE, RED, as_text, figure_of, panels
from calib.results.plots.monitoring import label_time


def outcome(result: Outcome, ax: Given = None) -> Figure:
    name = None if result.columns else result.column
    curves = [(result.series, fill((name or "series")[:80], 28))]
    if result.trajectory is not None:
        curves.append((result.trajectory, result.design.process))
    n, size = np.arange(1, result.observations + 1), (8, 1.4 + 2 * len(curves))
    with panels(result.verdict(), ax, rows=len(curves), size=size, sharex=True) as grid:
        for axes, (values, label) in zip(grid, curves[-len(grid) :], strict=True):
            if values.ndim == 1:
                axes.plot(n, values, color=BLUE, linewidth=1)
            else:
                names = [f" {name}" for name in result.columns or ()]
                axes.legend(axes.plot(n, values, linewidth=1), names, fontsize=8, ncols=4)
            axes.set_ylabel(label)
            if at := result.extreme_at:
                axes.axvline(at, color=RED, linewidth=1.2, label=f"extreme at {at}")
        label_time(grid[-1], result, result.observations)
        if result.extreme_at:
            grid[-1].legend()
        for axes in grid:
            as_text(axes)
    return figure_of(grid[0])
