"""A slice of some tables, as one record for each limit."""

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from calib.errors import CalibError
from calib.processes import PROCESSES
from calib.spec import checks, fits, kernels
from calib.spec.arrays import Fields
from calib.store.layout import NUMBER_AXES, Axes, Group, Layout, StatisticLayout
from calib.store.table import Table, curve, layouts, surface

_MOST_VALUES = 1_000_000


def _narrowed(layout: Group, wanted: Axes) -> Axes | None:
    """The part of the selection that a group covers; None if it covers none."""
    axes: Axes = {"process": [layout.process], **layout.axes}
    if isinstance(layout, StatisticLayout) and layout.window:
        axes["window"] = sorted(set(layout.window))
    if not wanted.keys() <= axes.keys():
        return None
    for name, values in wanted.items():
        nodes = axes[name]
        axes[name] = [
            v for v in values if (nodes[0] <= v <= nodes[-1] if name in NUMBER_AXES else v in nodes)
        ]
    if math.prod(len(axes[name]) for name in layout.axes) > _MOST_VALUES:
        raise CalibError(f"This slice has more than {_MOST_VALUES:,} values. Narrow it.")
    return axes if all(axes.values()) else None


def _of_limit_law(table: Table, group: str, layout: Layout, axes: Axes) -> Iterator[Fields]:
    names = layout.numeric_axes
    points = list(itertools.product(*(axes[name] for name in names)))
    mesh = dict(zip(names, np.transpose(points), strict=True))
    for kernel, detrend in itertools.product(axes["kernel"], axes["detrend"]):
        fixed: Fields = {"process": layout.process, "kernel": kernel, "detrend": detrend}
        fixed |= {"tail": layout.tail, **layout.extras()}
        found = surface(table, group, layout, kernel, detrend).limit(mesh)
        limits = zip(points, found.value.tolist(), found.stderr.tolist(), strict=True)
        for point, value, stderr in limits:
            yield fixed | dict(zip(names, point, strict=True)) | {"value": value, "stderr": stderr}


def _of_statistic(
    table: Table, group: str, layout: StatisticLayout, axes: Axes
) -> Iterator[Fields]:
    windows = dict(zip(layout.axes["horizon"], layout.window or (), strict=False))
    for detrend, horizon in itertools.product(axes["detrend"], axes["horizon"]):
        fixed: Fields = {"process": layout.process}
        # Whatever a user's function fits is its own affair.
        fixed |= {"null": layout.null} if layout.digest else {"detrend": detrend}
        fixed |= {"tail": layout.tail, "horizon": horizon}
        if windows:
            fixed["window"] = windows[horizon]
            if windows[horizon] not in axes["window"]:
                continue
        answerer = curve(table, group, layout, detrend, horizon)
        levels = [alpha for alpha in axes["alpha"] if answerer.covers({"alpha": alpha})]
        found = answerer.limit({"alpha": np.array(levels)})
        limits = zip(levels, found.value.tolist(), found.stderr.tolist(), strict=True)
        for alpha, value, stderr in limits:
            yield fixed | {"alpha": alpha, "value": value, "stderr": stderr}


def _records(table: Table, wanted: Axes) -> Iterator[Fields]:
    for group, layout in layouts(table).items():
        axes = _narrowed(layout, wanted)
        if axes and isinstance(layout, Layout):
            yield from _of_limit_law(table, group, layout, axes)
        elif axes and isinstance(layout, StatisticLayout):
            yield from _of_statistic(table, group, layout, axes)


def _users_names(tables: Sequence[Table]) -> Counter[str]:
    """For each statistic of a user's, how many of the tables have one of that name."""
    each = {table.path: {g.process for g in layouts(table).values()} for table in tables}
    return Counter(name for names in each.values() for name in sorted(names - PROCESSES.keys()))


def select(tables: Sequence[Table], selection: Mapping[str, Sequence[object]]) -> list[Fields]:
    """One record for each limit. An axis that is not named gives its nodes.

    Values between the nodes are interpolated. Where groups overlap the first one answers.
    """
    own = _users_names(tables)
    labels: dict[str, Collection[str]] = {
        "process": [*PROCESSES, *own],
        "kernel": kernels.FORMULAS,
        "detrend": fits.TERMS,
    }
    wanted: Axes = {}
    for name, values in selection.items():
        for value in values:
            if name in labels:
                value = checks.choice(name, value, labels[name])
            elif name in NUMBER_AXES:
                value = checks.number(name, value)
            else:
                value = checks.integer(name, value, 1, 2**62)
            wanted.setdefault(name, []).append(value)
    for name in wanted.get("process", own):
        if own[name] > 1:
            raise CalibError(
                f"Several of these tables have a statistic called {name}, which need not be one "
                "function. Export them one at a time."
            )
    records: dict[tuple[object, ...], Fields] = {}
    for record in (record for table in tables for record in _records(table, wanted)):
        place = tuple(item for item in record.items() if item[0] not in ("value", "stderr"))
        records.setdefault(place, record)
    found = list(records.values())
    absent = [
        f"{k} = {v}" for k, values in wanted.items() for v in {*values} - {r.get(k) for r in found}
    ]
    if absent:
        held = "".join(f"\n  {g.coverage()}" for table in tables for g in layouts(table).values())
        raise CalibError(
            f"No limits are tabled for {', '.join(absent)} in this slice. A horizon must be a "
            f"node, and so must alpha if the law has ties. Choose within:{held}"
        )
    return found
