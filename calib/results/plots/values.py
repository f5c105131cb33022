"""Arrays of limits and of p-values."""

import numpy as np
from matplotlib.figure import Figure

from calib.errors import CalibError
from calib.results.base import Given
from calib.results.plots.canvas import RED, figure_of, logarithmic, panels, title_of
from calib.results.values import Valued

_MOST_NAMED = 12


def curves(result: Valued, ax: Given = None, *, what: str, asked: str) -> Figure:
    """The values against the first setting that varies, a curve for each value of the others."""
    each = [vars(one.design) | vars(one) for one in result.split()]
    varied = [name for name in (*result.varied(), asked) if len({one[name] for one in each}) > 1]
    if not varied:
        raise CalibError(f"One {what} makes no picture. Give an array for {asked}, or for zeta.")
    across, *others = varied
    points: dict[str, list[tuple[float, float, float]]] = {}
    for one in each:
        label = ", ".join(f"{name} = {one[name]:g}" for name in others)
        points.setdefault(label, []).append((one[across], one["value"], 1.96 * one["stderr"]))
    with panels(title_of(f"{what.capitalize()}s", result.design), ax) as (axes,):
        for label, curve in points.items():
            axes.errorbar(*np.transpose(sorted(curve)), marker=".", label=label)
        for bound, marker in ("<", "v"), (">", "^"):
            if ends := [(one[across], one["value"]) for one in each if one.get("bound") == bound]:
                axes.plot(*np.transpose(ends), marker, color=RED, label=f"a bound ({bound})")
        axes.set(xlabel=across, ylabel=what)
        if 0 < 8 * result.value.min() < result.value.max():
            logarithmic(axes.yaxis)
        if 0 < len(axes.get_legend_handles_labels()[1]) <= _MOST_NAMED:
            axes.legend()
    return figure_of(axes)
