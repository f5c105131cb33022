"""A slice of some tables, as one record for each limit."""

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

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
from calib.steland.processes import MONITORED
from calib.tables.finite import FiniteLayout, Place
from calib.tables.layout import LABEL_AXES, NUMBER_AXES, Axes, Group, Layout
from calib.tables.matching import is_same, law_at, nodes_around
from calib.tables.table import Table, horizons, layouts, surface

_MOST_VALUES = 1_000_000


class TabledLimit(NamedTuple):
    """A record: one limit, with the keywords that ask for it."""

    settings: Fields
    value: float
    stderr: float
    derived: Collection[str] = ()
    """Those of its settings that follow from the others, such as a default window."""


def covers(layout: Group, name: str, nodes: list[Any], value: Any) -> bool:
    """Whether a group answers at a value of one of its axes, which need not be a node."""
    if isinstance(layout, FiniteLayout) and name == "horizon":
        return bool(nodes_around(layout, value))
    if name == "alpha" or (isinstance(layout, Layout) and name in NUMBER_AXES):
        return not isinstance(value, str) and nodes[0] <= value <= nodes[-1]
    return any(is_same(node, value) for node in nodes)


def axes_of(layout: Group) -> Axes:
    """The axes by which a group can be chosen."""
    return {"process": [layout.process], "tail": [layout.tail], **layout.axes}


def derived_of(layout: Group) -> list[str]:
    """The other settings by which its laws can be. An axis keeps its values as they were listed."""
    return [name for name in getattr(layout, "derived", ()) if name not in layout.axes]


def _narrowed(layout: Group, wanted: Axes) -> Axes | None:
    """The part of the selection that a group covers; None if it covers none."""
    axes, derived = axes_of(layout), derived_of(layout)
    if not wanted.keys() <= {*axes, *derived}:
        return None
    for name in wanted.keys() - derived:
        axes[name] = [value for value in wanted[name] if covers(layout, name, axes[name], value)]
    if math.prod(len(axes[name]) for name in layout.axes) > _MOST_VALUES:
        raise CalibError(f"This slice has more than {_MOST_VALUES:,} values. Narrow it.")
    return axes if all(axes.values()) else None


def _of_limit_law(table: Table, group: str, layout: Layout, axes: Axes) -> Iterator[TabledLimit]:
    names = layout.numeric_axes
    points = list(itertools.product(*(axes[name] for name in names)))
    mesh = dict(zip(names, np.transpose(points), strict=True))
    for kernel, detrend in itertools.product(axes["kernel"], axes["detrend"]):
        fixed: Fields = {"process": layout.process, "kernel": kernel, "detrend": detrend}
        fixed |= {"tail": layout.tail, **layout.extras()}
        found = surface(table, group, layout, kernel, detrend).limit(mesh)
        limits = zip(points, found.value.tolist(), found.stderr.tolist(), strict=True)
        for point, value, stderr in limits:
            yield TabledLimit(fixed | dict(zip(names, point, strict=True)), value, stderr)


def settings_at(layout: FiniteLayout, place: Place, horizon: float, wanted: Axes) -> Fields | None:
    """What a record says of a law; None if there is none, or its derived settings are unwanted."""
    fixed: Fields = {"process": layout.process, **({"null": layout.null} if layout.digest else {})}
    fixed |= {"finite": True} if layout.process in MONITORED else {}
    fixed |= layout.point(place) | {"horizon": horizon}
    design: Fields = {}
    if horizon in layout.axes["horizon"]:
        design = layout.derived_at(place, horizon)
    elif not layout.digest:
        try:
            design = law_at(layout, layout.process, place, horizon).design().settings()
        except CalibError:
            return None
    derived = derived_of(layout)
    for name in wanted.keys() & derived:
        if not any(is_same(design.get(name), value) for value in wanted[name]):
            return None
    return fixed | {name: design[name] for name in derived if name in design}


def places(layout: FiniteLayout, wanted: Axes) -> Iterator[Place]:
    """The places of a group whose parameters are wanted, in the order in which they are."""
    indices = (
        [k for x in wanted.get(name, nodes) for k, node in enumerate(nodes) if is_same(node, x)]
        for name, nodes in layout.parameters.items()
    )
    return itertools.product(*indices)


def _by_horizon(
    table: Table, group: str, layout: FiniteLayout, axes: Axes, wanted: Axes
) -> Iterator[TabledLimit]:
    derived = derived_of(layout)
    for place in places(layout, wanted):
        found = horizons(table, group, layout, place)
        for horizon in filter(found.answers, axes["horizon"]):
            if (fixed := settings_at(layout, place, horizon, wanted)) is None:
                continue
            answerer = found.curve(horizon)
            levels = [alpha for alpha in axes["alpha"] if answerer.covers({"alpha": alpha})]
            limits = answerer.limit({"alpha": np.array(levels)})
            rows = zip(levels, limits.value.tolist(), limits.stderr.tolist(), strict=True)
            for alpha, value, stderr in rows:
                yield TabledLimit(fixed | {"alpha": alpha}, value, stderr, derived)


def _records(table: Table, wanted: Axes) -> Iterator[TabledLimit]:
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


def wanted_of(tables: Sequence[Table], selection: Mapping[str, Sequence[object]]) -> Axes:
    """The checked values of each axis that a selection names."""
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
    return wanted


def check_all_found(tables: Sequence[Table], wanted: Axes, found: Sequence[Fields]) -> None:
    """Refuse a selection that has a value which is among none of the settings that were found."""
    absent = [
        f"{name} = {value}"
        for name, values in wanted.items()
        for value in dict.fromkeys(values)
        if not any(is_same(settings.get(name), value) for settings in found)
    ]
    if absent:
        held = "".join(f"\n  {g.coverage()}" for table in tables for g in layouts(table).values())
        raise CalibError(
            f"No limits are tabled for {', '.join(absent)} in this slice. A parameter must be "
            "a node; so must the horizon, unless the table has enough of them, and alpha if the "
            f"law has ties. Choose within:{held}"
        )


def select(tables: Sequence[Table], wanted: Axes) -> list[TabledLimit]:
    """One record for each limit. An axis that is not named gives its nodes.

    Values between the nodes are interpolated. Where groups overlap the first one answers.
    """
    records: dict[tuple[object, ...], TabledLimit] = {}
    for record in (record for table in tables for record in _records(table, wanted)):
        records.setdefault(tuple(record.settings.items()), record)
    check_all_found(tables, wanted, [record.settings for record in records.values()])
    return list(records.values())
