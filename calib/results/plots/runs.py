"""Sample paths and run lengths."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calib.arguments.tails import Tail
from calib.results.base import Given
from calib.results.plots.canvas import BLUE, RED, figure_of, logarithmic, panels, title_of
from calib.results.runs import Paths, RunLength

_MOST_NAMED = 12


def paths(result: Paths, ax: Given = None) -> Figure:
    """Trajectories, on a log scale where it is the small values that signal."""
    with panels(title_of("Sample paths", result.design), ax) as (axes,):
        axes.plot(result.s, result.values.T, linewidth=1, marker="o" if len(result.s) == 1 else "")
        axes.set(xlabel="time s, as a share of the horizon", ylabel=result.design.process)
        if Tail(result.design.tail) is Tail.LOWER and result.values.min() > 0:
            logarithmic(axes.yaxis)
    return figure_of(axes)


def _distributions(axes: Axes, result: RunLength, varied: str | None, unit: str) -> None:
    each = result.split()
    for one in each:
        label = f"{varied} = {getattr(one.design, varied):g}" if varied else None
        times, cdf = np.append(one.times[0], one.times), np.append(0, one.cdf)
        axes.step(times, cdf, where="post", label=label)
    axes.set(xlabel=unit, ylabel="probability of a signal by then", ylim=(0, None))
    if varied and len(each) <= _MOST_NAMED:
        axes.legend()


def _power(axes: Axes, result: RunLength, varied: str) -> None:
    x = np.ravel(getattr(result.design, varied))
    order = np.argsort(x)
    power, error = result.signal_probability.ravel(), result.signal_probability_stderr.ravel()
    axes.errorbar(x[order], power[order], 1.96 * error[order], marker="o", color=BLUE)
    axes.set(xlabel=varied, ylabel="signal probability", ylim=(0, 1.02))


def _density(axes: Axes, result: RunLength, unit: str) -> None:
    """Signals at the very start are an atom, and are drawn apart from the rest."""
    last = len(result.times) - 1
    cuts = np.unique([*range(0, last, last // 41 + 1), last])
    times, cdf = result.times[cuts], result.cdf[cuts]
    axes.bar(times[:-1], np.diff(cdf), np.diff(times), align="edge", color=BLUE, label="later")
    axes.vlines(times[0], 0, cdf[0], color=RED, linewidth=3, label="at the start")
    axes.set(xlabel=unit, ylabel="probability of the first signal")
    axes.margins(y=0.3)
    title = f"no signal: {1 - result.signal_probability:.3f}"
    axes.legend(title=title, ncols=2, loc="upper center")


def run_lengths(result: RunLength, ax: Given = None) -> Figure:
    """The run length's distribution, beside its density or the power curve."""
    varied = next(iter(result.varied()), None)
    at = "calibrated limits" if result.limit is None else f"the limit {result.limit:.4g}"
    unit = "observation" if result.design.horizon else "time, as a share of the horizon"
    with panels(title_of(f"Run length at {at}", result.design), ax, columns=2) as grid:
        if len(grid) == 2 or not varied:
            _distributions(grid[0], result, varied, unit)
        if varied:
            _power(grid[-1], result, varied)
        elif len(grid) == 2:
            _density(grid[1], result, unit)
    return figure_of(grid[0])
