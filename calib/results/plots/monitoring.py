"""A monitored series above its statistic."""

from textwrap import fill

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calib.arguments.tails import Tail
from calib.results.base import Given
from calib.results.change import Change
from calib.results.monitoring import Monitoring
from calib.results.plots.canvas import BLUE, GREY, RED, as_text, figure_of, logarithmic, panels
from calib.results.screening import Screened
from calib.results.series import OnSeries

_AMBER = "#d98e04"


def _draw_limit(axes: Axes, result: Monitoring) -> np.ndarray:
    """Draw a constant or a calibrated limit, and return the values that it takes."""
    if result.limits is None:
        limit = result.limit or 0.0
        axes.axhline(limit, color=RED, linestyle="--", label=f"limit {limit:.4g}")
        return np.array([limit])
    n = np.arange(1, result.observations + 1)
    marker = "_" if np.isfinite(result.limits).sum() == 1 else ""
    axes.plot(n, result.limits, "--", color=RED, marker=marker, label="calibrated limit")
    return result.limits[np.isfinite(result.limits)]


def _draw_statistic(axes: Axes, result: Monitoring, start: int, horizon: int) -> None:
    n, is_lower = np.arange(1, result.observations + 1), Tail(result.design.tail) is Tail.LOWER
    axes.plot(n[:start], result.statistic[:start], color=GREY, linewidth=1, alpha=0.4)
    axes.plot(n[start - 1 :], result.statistic[start - 1 :], color=BLUE, linewidth=1.4)
    axes.set_ylabel("statistic U" if is_lower else "statistic Ũ")
    shown = np.append(result.statistic[start - 1 : horizon], _draw_limit(axes, result))
    if not len(shown):
        axes.set_ylim(0, None)
    elif is_lower and shown.min() > 0:
        axes.set_ylim(shown.min() / 2, shown.max() * 2)
        logarithmic(axes.yaxis)
    else:
        axes.set_ylim(0, 1.2 * shown.max())


def label_time(axes: Axes, result: OnSeries | Screened, last: int, most: int = 6) -> None:
    """Number at most so many observations up to `last`, with their labels below."""
    labels = [] if result.labels is None else result.labels

    def tick(n: int) -> str:
        label = str(labels[n - 1])[:19] if n <= len(labels) else ""
        return f"{n}\n{label.removesuffix(' 00:00:00')}".strip()

    places = ticker.MaxNLocator(most, integer=True, steps=[1, 2, 2.5, 5, 10]).tick_values(1, last)
    ticks = [int(n) for n in places if 1 <= n <= last]
    axes.set_xticks(ticks, [tick(n) for n in ticks])
    axes.set(xlabel="observation", xlim=(1, last))


def change_label(change: Change) -> str:
    kind = f"{change.kind}{'' if change.settled else '?'}"
    return f"{kind} from {change.at} ({change.first} to {change.last})"


def shade_change(axes: Axes, change: Change, is_named: bool) -> None:
    """The interval in which the change began, and the likeliest observation."""
    label = change_label(change) if is_named else None
    axes.axvspan(
        change.first - 0.5, change.last + 0.5, color=_AMBER, alpha=0.25, linewidth=0, label=label
    )
    axes.axvline(change.at, color=_AMBER, linewidth=1)


def monitoring(result: Monitoring, ax: Given = None) -> Figure:
    """The series above its statistic, with the limit, the start and the signal.

    One axes of the user's gets the statistic alone.
    """
    start, horizon = result.design.start or 1, result.design.horizon or 1
    marks = [(start, "start", GREY, ":"), (result.signal_at, "signal", RED, "-")]
    if horizon != result.observations:
        marks.append((horizon, "horizon", GREY, "-."))
    with panels(fill(result.verdict(), 100), ax, rows=2, size=(8, 5.4), sharex=True) as grid:
        top, bottom = grid[0], grid[-1]
        if top is not bottom:
            watched, name = result.series, (result.column or "series")[:80]
            if result.residuals is not None:
                watched, name = result.residuals, f"residual of {name}"
            top.plot(np.arange(1, result.observations + 1), watched, color=BLUE, linewidth=1)
            top.set_ylabel(fill(name, 28))
            rows = np.array(result.outliers or (), int)
            top.plot(
                rows,
                watched[rows - 1],
                "o",
                color=RED,
                fillstyle="none",
                label="outlier" * bool(len(rows)),
            )
        _draw_statistic(bottom, result, start, horizon)
        label_time(bottom, result, max(result.observations, horizon))
        for axes in grid:
            axes.axvspan(1, start, color=GREY, alpha=0.08, linewidth=0)
            for at, name, colour, style in marks:
                if at:
                    label = f"{name} at {at}" if axes is bottom else None
                    axes.axvline(at, color=colour, linestyle=style, linewidth=1.2, label=label)
            if result.change is not None:
                shade_change(axes, result.change, axes is bottom)
            as_text(axes)
        if ax is None:
            figure_of(bottom).legend(loc="outside lower center", ncols=5)
        else:
            bottom.legend()
    return figure_of(bottom)
