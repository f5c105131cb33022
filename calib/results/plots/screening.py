"""The series of a screen that signal."""

from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calib.results.base import Given
from calib.results.plots.canvas import BLUE, GREY, RED, as_text, figure_of, logarithmic, panels
from calib.results.plots.monitoring import change_label, label_time, shade_change
from calib.results.screening import Screened, Screening, printable

_MOST_PANELS = 12


def _draw_series(axes: Axes, row: Screened) -> None:
    if row.watched is None or row.change is None:
        return
    axes.plot(np.arange(1, len(row.watched) + 1), row.watched, color=BLUE, linewidth=1)
    axes.axvspan(1, row.start or 1, color=GREY, alpha=0.08, linewidth=0)
    axes.axvline(row.signal_at or 1, color=RED, linewidth=1.2)
    shade_change(axes, row.change, is_named=False)
    axes.set_title(
        f"{printable(row.name)}: adjusted p {row.bound or '='} {row.adjusted_pvalue:.2g}"
        f"{', borderline' if row.borderline else ''}\n"
        f"{change_label(row.change)}; signal at {row.signal_at}"
    )
    label_time(axes, row, len(row.watched), most=4)
    axes.set_xlabel("")
    as_text(axes)


def _draw_pvalues(axes: Axes, result: Screening) -> None:
    ranked = result.ranked()
    rank, pvalues = np.arange(1, len(ranked) + 1), np.array([row.pvalue for row in ranked])
    axes.scatter(rank, pvalues, 12, [RED if row.signal else BLUE for row in ranked])
    if near := [place for place, row in enumerate(ranked) if row.borderline]:
        axes.scatter(rank[near], pvalues[near], 60, "none", edgecolors=GREY, label="borderline")
    axes.axhline(result.level, color=RED, linestyle="--", label=f"level {result.level:.2g}")
    axes.set(
        xlabel="series, by rank", ylabel="p-value", ylim=(min(result.level, pvalues.min()) / 2, 1.2)
    )
    logarithmic(axes.yaxis)
    axes.legend(loc="lower right")


def screening(result: Screening, ax: Given = None) -> Figure:
    """The series that signal and when they changed; if none does, or on given axes, p-values."""
    shown = [row for row in result.ranked() if row.signal][:_MOST_PANELS]
    title = result.verdict()
    if not shown or ax is not None:
        with panels(fill(title, 100), ax) as (axes,):
            _draw_pvalues(axes, result)
        return figure_of(axes)
    if len(result.signals) > len(shown):
        title += f" These are the {len(shown)} strongest."
    columns = 1 + (len(shown) > 1) + (len(shown) > 6)
    rows = -(-len(shown) // columns)
    with panels(title, None, rows, columns, size=(max(8, 4.8 * columns), 0.6 + 2.6 * rows)) as grid:
        for axes, row in zip(grid, shown, strict=False):
            _draw_series(axes, row)
        for axes in grid[len(shown) :]:
            axes.remove()
    return figure_of(grid[0])
