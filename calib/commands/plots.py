"""Every picture that calib draws. matplotlib is imported only when one is drawn."""

import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.design import Design
from calib.errors import CalibError
from calib.results import Monitoring, Paths, RunLength
from calib.store.files import check_target, write_whole

if TYPE_CHECKING:
    from calib.store.export import Panel

_SUFFIXES = (".png", ".pdf", ".svg")
_MOST_PANELS = 12
_BLUE, _RED, _GREY = "#1f5fa8", "#c8372d", "#6b6b6b"
_STYLE: Any = {
    # A user's label is text, whatever dollar signs it has.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "font.size": 10,
    "axes.titlesize": 10,
    "legend.frameon": False,
    "legend.fontsize": 9,
}


def check(path: Path) -> None:
    """Refuse, before any work, a picture that could not be drawn or saved."""
    if path.suffix.lower() not in _SUFFIXES:
        raise CalibError(f"plot = {str(path)!r} must end in {', '.join(_SUFFIXES)}. Rename it.")
    check_target(path, force=True)
    if find_spec("matplotlib") is None:
        raise CalibError(
            "plot needs matplotlib. Install the extra from the checkout: pip install '.[plot]'."
        )


@contextmanager
def _figure(
    path: Path, title: str, rows: int = 1, columns: int = 1, **options: Any
) -> Iterator[Any]:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    size = options.pop("size", (max(8, 4.8 * columns), 0.8 + 3.6 * rows))
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=size, layout="constrained")
        figure.suptitle(title, fontsize=11)
        yield figure.subplots(rows, columns, squeeze=False, **options).ravel()
        buffer = io.BytesIO()
        figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=120)
    write_whole(path, buffer.getvalue())


def _logarithmic(axis: Any) -> None:
    """A log scale with plain numbers, since the usual powers of ten are typeset as mathematics."""
    from matplotlib import ticker

    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    low, high = axis.get_view_interval()
    if high < 300 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def _title(what: str, design: Design) -> str:
    return f"{what}\n{fill(str(design).replace(' = ', '='), 95)}"


def paths(result: Paths, path: Path) -> None:
    """Trajectories, on a log scale where it is the small values that signal."""
    with _figure(path, _title("Sample paths", result.design)) as (axes,):
        axes.plot(result.s, result.values.T, linewidth=1, marker="o" if len(result.s) == 1 else "")
        axes.set(xlabel="time s, as a share of the horizon", ylabel=result.design.process)
        if result.design.tail == "lower" and result.values.min() > 0:
            _logarithmic(axes.yaxis)


def run_lengths(result: RunLength, path: Path) -> None:
    """The run length's distribution, and the power curve if the result is one."""
    each, design = result.split(), result.design
    varied = next((name for name in ("a", "theta") if np.ndim(getattr(design, name))), None)
    at = "calibrated limits" if result.limit is None else f"the limit {result.limit:.4g}"
    title = _title(f"Run length at {at}", design)
    with _figure(path, title, columns=2) as (left, right):
        unit = "observation" if design.horizon else "time, as a share of the horizon"
        for one in each:
            label = f"{varied} = {getattr(one.design, varied):g}" if varied else None
            left.step(
                np.append(one.times[0], one.times), np.append(0, one.cdf), where="post", label=label
            )
        left.set(xlabel=unit, ylabel="probability of a signal by then", ylim=(0, None))
        if varied:
            x = np.ravel(getattr(design, varied))
            order = np.argsort(x)
            power, error = (
                result.signal_probability.ravel(),
                result.signal_probability_stderr.ravel(),
            )
            right.errorbar(x[order], power[order], 1.96 * error[order], marker="o", color=_BLUE)
            right.set(xlabel=varied, ylabel="signal probability", ylim=(0, 1.02))
            if len(each) <= 12:
                left.legend()
            return
        # Signals at the very start are an atom, and are drawn apart from the density.
        last = len(result.times) - 1
        cuts = np.unique([*range(0, last, last // 41 + 1), last])
        times, cdf = result.times[cuts], result.cdf[cuts]
        right.bar(
            times[:-1], np.diff(cdf), np.diff(times), align="edge", color=_BLUE, label="later"
        )
        right.vlines(times[0], 0, cdf[0], color=_RED, linewidth=3, label="at the start")
        right.set(xlabel=unit, ylabel="probability of the first signal")
        right.margins(y=0.3)
        right.legend(
            title=f"no signal: {1 - result.signal_probability:.3f}", ncols=2, loc="upper center"
        )


def _draw_limit(axes: Any, result: Monitoring) -> np.ndarray:
    """Draw a constant or a calibrated limit, and return the values that it takes."""
    if result.limits is None:
        axes.axhline(result.limit, color=_RED, linestyle="--", label=f"limit {result.limit:.4g}")
        return np.array([result.limit])
    n = np.arange(1, result.observations + 1)
    marker = "_" if np.isfinite(result.limits).sum() == 1 else ""
    axes.plot(n, result.limits, "--", color=_RED, marker=marker, label="calibrated limit")
    return result.limits[np.isfinite(result.limits)]


def monitoring(result: Monitoring, path: Path) -> None:
    """The series above its statistic, with the limit, the start and the signal."""
    from matplotlib import ticker

    design, n = result.design, np.arange(1, result.observations + 1)
    assert design.start and design.horizon
    title = fill(result.verdict(), 100)
    with _figure(path, title, rows=2, sharex=True, size=(8, 5.4)) as (top, bottom):
        top.plot(n, result.series, color=_BLUE, linewidth=1)
        top.set_ylabel(fill((result.column or "series")[:80], 28))
        start = design.start
        bottom.plot(n[:start], result.statistic[:start], color=_GREY, linewidth=1, alpha=0.4)
        bottom.plot(n[start - 1 :], result.statistic[start - 1 :], color=_BLUE, linewidth=1.4)
        for axes in top, bottom:
            axes.axvspan(1, start, color=_GREY, alpha=0.08, linewidth=0)
        limits = _draw_limit(bottom, result)
        bottom.set_ylabel("statistic U" if design.tail == "lower" else "statistic Ũ")
        shown = np.append(result.statistic[start - 1 : design.horizon], limits)
        if not len(shown):
            bottom.set_ylim(0, None)
        elif design.tail == "lower" and shown.min() > 0:
            bottom.set_ylim(shown.min() / 2, shown.max() * 2)
            _logarithmic(bottom.yaxis)
        else:
            bottom.set_ylim(0, 1.2 * shown.max())
        marks = [(start, "start", _GREY, ":"), (result.signal_at, "signal", _RED, "-")]
        if design.horizon != len(n):
            marks.append((design.horizon, "horizon", _GREY, "-."))
        for at, name, colour, style in (mark for mark in marks if mark[0]):
            top.axvline(at, color=colour, linestyle=style, linewidth=1.2)
            bottom.axvline(
                at, color=colour, linestyle=style, linewidth=1.2, label=f"{name} at {at}"
            )
        bottom.figure.legend(loc="outside lower center", ncols=4)
        labels = [] if result.labels is None else list(result.labels)

        def tick(x: float, _: object) -> str:
            label = str(labels[int(x) - 1])[:19] if 1 <= x <= len(labels) else ""
            return f"{x:.0f}\n{label.removesuffix(' 00:00:00')}".strip()

        bottom.xaxis.set_major_locator(
            ticker.MaxNLocator(6, integer=True, steps=[1, 2, 2.5, 5, 10])
        )
        bottom.xaxis.set_major_formatter(ticker.FuncFormatter(tick))
        bottom.set(xlabel="observation", xlim=(1, max(len(n), design.horizon)))


def table(panels: list["Panel"], path: Path) -> None:
    """A table's limits: a curve for each column of each panel."""
    from matplotlib import colormaps

    from calib.store.export import greek

    if len(panels) > _MOST_PANELS:
        raise CalibError(
            f"This slice makes {len(panels)} panels; the most is {_MOST_PANELS}. "
            "Narrow it, for instance with --kernel, --detrend and --alpha."
        )
    columns = min(len(panels), 2)
    with _figure(path, "Control limits", -(-len(panels) // columns), columns) as grid:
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
            if max(values) > 8 * min(values):
                _logarithmic(axes.yaxis)
            if panel.down == "zeta" and panel.rows[-1] > 8 * panel.rows[0]:
                _logarithmic(axes.xaxis)
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
        for unused in grid[len(panels) :]:
            unused.set_visible(False)


def bench(reports: Mapping[str, dict[str, Any]], path: Path) -> None:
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
    with _figure(path, "calib bench") as (axes,):
        drawn = []
        for index, speeds in enumerate(bars.values()):
            places = [workloads.index(w) - 0.4 + (index + 0.5) * height for w in speeds]
            drawn.append(axes.barh(places, list(speeds.values()), height))
            axes.bar_label(drawn[-1], fmt="%.3g", padding=2, fontsize=8)
        axes.set_yticks(range(len(workloads)), workloads)
        axes.invert_yaxis()
        axes.set_xlabel("million paths a second")
        axes.legend(drawn, [f" {label}" for label in bars])
