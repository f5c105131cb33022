"""A slice of some tables, as one record for each limit."""

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from calib.arguments import checks
from calib.arguments.declared import checked_value
from calib.design import DesignOptions
from calib.engine.finite.law import is_infinite
from calib.errors import CalibError
from calib.laws import PROCESSES
from calib.maths import fits
from calib.maths.arrays import Fields
from calib.steland import kernels
from calib.tables.finite import FiniteLayout, Place
from calib.tables.layout import LABEL_AXES, NUMBER_AXES, Axes, Group, Layout
from calib.tables.matching import is_same, law_at, nodes_around
from calib.tables.table import Table, horizons, layouts, surface

_MOST_VALUES = 1_000_000


def _covers(layout: Group, name: str, nodes: list[Any], value: Any) -> bool:
    """Whether a group answers at a value of one of its axes, which need not be a node."""
    if isinstance(layout, FiniteLayout) and name == "horizon":
        return bool(nodes_around(layout, value))
    if name == "alpha" or (isinstance(layout, Layout) and name in NUMBER_AXES):
        return not isinstance(value, str) and nodes[0] <= value <= nodes[-1]
    return any(is_same(node, value) for node in nodes)


def _narrowed(layout: Group, wanted: Axes) -> Axes | None:
    """The part of the selection that a group covers; None if it covers none."""
    axes: Axes = {"process": [layout.process], **layout.axes}
    derived = layout.derived if isinstance(layout, FiniteLayout) else {}
    if not wanted.keys() <= axes.keys() | derived.keys():
        return None
    for name in wanted.keys() - derived.keys():
        axes[name] = [value for value in wanted[name] if _covers(layout, name, axes[name], value)]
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


def _settings(layout: FiniteLayout, place: Place, horizon: float) -> Fields | None:
    """What a record says of a law; None if there is no such law between the nodes."""
    point = layout.point(place)
    fixed = {"process": layout.process, **({"null": layout.null} if layout.digest else {}), **point}
    if horizon in layout.axes["horizon"]:
        return fixed | {"horizon": horizon} | layout.derived_at(place, horizon)
    if layout.digest:
        return fixed | {"horizon": horizon}
    try:
        design = law_at(layout, layout.process, place, horizon).design().settings()
    except CalibError:
        return None
    return fixed | {"horizon": horizon} | {name: design[name] for name in layout.derived}


def _by_horizon(
    table: Table, group: str, layout: FiniteLayout, axes: Axes, wanted: Axes
) -> Iterator[Fields]:
    indices = (
        [next(k for k, node in enumerate(nodes) if is_same(node, value)) for value in axes[name]]
        for name, nodes in layout.parameters.items()
    )
    for place in itertools.product(*indices):
        found = horizons(table, group, layout, place)
        for horizon in filter(found.answers, axes["horizon"]):
            fixed = _settings(layout, place, horizon)
            asked = wanted.keys() & layout.derived.keys()
            if fixed is None or any(fixed.get(name) not in wanted[name] for name in asked):
                continue
            answerer = found.curve(horizon)
            levels = [alpha for alpha in axes["alpha"] if answerer.covers({"alpha": alpha})]
            limits = answerer.limit({"alpha": np.array(levels)})
            rows = zip(levels, limits.value.tolist(), limits.stderr.tolist(), strict=True)
            for alpha, value, stderr in rows:
                yield fixed | {"alpha": alpha, "value": value, "stderr": stderr}


def _records(table: Table, wanted: Axes) -> Iterator[Fields]:
    for group, layout in layouts(table).items():
        axes = _narrowed(layout, wanted)
        if axes and isinstance(layout, Layout):
            yield from _of_limit_law(table, group, layout, axes)
        elif axes and isinstance(layout, FiniteLayout):
            yield from _by_horizon(table, group, layout, axes, wanted)


def _users_names(tables: Sequence[Table]) -> Counter[str]:
    """For each statistic of a user's, how many of the tables have one of that name."""
    each = {table.path: {g.process for g in layouts(table).values()} for table in tables}
    return Counter(name for names in each.values() for name in sorted(names - {*PROCESSES}))


def _checked(name: str, value: object, groups: list[Group], own: Collection[str]) -> Any:
    """A value of an axis, spelt as the tables spell it."""
    if name == "process":
        return checks.choice(name, value, [*PROCESSES, *own])
    if name == "horizon":
        return math.inf if is_infinite(value) else checks.integer(name, value, 1, 2**62)
    names = [name for group in groups for name in (*group.axes, *getattr(group, "derived", ()))]
    checks.keywords([name], {*names, *DesignOptions.__optional_keys__}, "A slice of these tables")
    if any(value in group.axes.get(name, ()) for group in groups):
        return float(value) if name in NUMBER_AXES and isinstance(value, int) else value
    if name in LABEL_AXES:
        return checks.choice(name, value, kernels.FORMULAS if name == "kernel" else fits.TERMS)
    return checks.number(name, value) if name in NUMBER_AXES else checked_value(name, value, None)


def select(tables: Sequence[Table], selection: Mapping[str, Sequence[object]]) -> list[Fields]:
    """One record for each limit. An axis that is not named gives its nodes.

    Values between the nodes are interpolated. Where groups overlap the first one answers.
    """
    own = _users_names(tables)
    groups = [layout for table in tables for layout in layouts(table).values()]
    wanted = {
        name: [_checked(name, value, groups, own) for value in values]
        for name, values in selection.items()
        if values
    }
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
            f"No limits are tabled for {', '.join(absent)} in this slice. A parameter must be "
            "a node; so must the horizon, unless the table has enough of them, and alpha if the "
            f"law has ties. Choose within:{held}"
        )
    return found
