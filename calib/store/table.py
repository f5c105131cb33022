"""An open table: what it covers, and the surface that answers a design."""

import json
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from calib.design import Design
from calib.processes import MONITORED
from calib.spec import checks
from calib.spec.tails import Tail
from calib.store.format import LABEL_AXES, File, Layout
from calib.store.surface import Surface


def _spans(layout: Layout) -> str:
    """The numeric ranges of a group, in words."""
    return ", ".join(
        f"{name} {nodes[0]:g}" + (f" to {nodes[-1]:g}" if len(nodes) > 1 else "")
        for name, nodes in layout.numeric_axes.items()
    )


def coverage(layout: Layout) -> str:
    """All that a group covers, in words."""
    labels = (f"{name} {', '.join(layout.axes[name])}" for name in LABEL_AXES)
    fixed = (f"{name} {value:g}" for name, value in layout.extras().items())
    return "; ".join([f"{layout.process}, {layout.tail} tail", *labels, *fixed, _spans(layout)])


class Table:
    """A table of limits. Pass it, or its path, as `tables=` to `limit` and `pvalue`."""

    def __init__(self, path: str) -> None:
        self._file = File(path)
        self._surfaces: dict[tuple[str, str, str], Surface] = {}
        self.path = path
        self.recipe: str = self._file.about["recipe"]
        self.seed: int = self._file.about["seed"]
        self.versions: dict[str, str] = json.loads(self._file.about["versions"])

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_surfaces": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Surfaces are made again on first use, so that a pickle outlives changes to them.
        vars(self).update(state, _surfaces={})

    def __fspath__(self) -> str:
        return self.path

    def __repr__(self) -> str:
        return "\n  ".join([self.path, *map(coverage, self._file.layouts.values())])

    def to_dict(self) -> dict[str, Any]:
        """What the table covers and what made it, as `calib table show --json` prints it."""
        grids = [{**vars(layout), **layout.axes} for layout in layouts(self).values()]
        grids = [{k: v for k, v in grid.items() if k not in ("axes", "scaled")} for grid in grids]
        return {"path": self.path, "seed": self.seed, "versions": self.versions, "grids": grids}


def open_table(path: str | os.PathLike[str]) -> Table:
    """Open a table and check all its checksums. A damaged, foreign or newer file is refused."""
    table = Table(checks.file_name("path", path))
    for group, layout in layouts(table).items():
        for index in np.ndindex(layout.shape[:2]):
            table._file.arrays(group, index)
    return table


def layouts(table: Table) -> dict[str, Layout]:
    """What each group of the table covers."""
    return table._file.layouts


def surface_of(layout: Layout, arrays: list[np.ndarray]) -> Surface:
    """The surface through one kernel's and detrending's arrays, on the axes that were simulated."""
    numeric, tail = layout.numeric_axes, Tail(layout.tail)
    if layout.scaled is None:
        return Surface(numeric, tail, arrays)
    return Surface(layout.scaled, tail, arrays, numeric, MONITORED[layout.process].scaled)


def surface(table: Table, group: str, kernel: str, detrend: str) -> Surface:
    """One kernel and detrending of a group, read and checked on first use."""
    key = group, kernel, detrend
    if key not in table._surfaces:
        layout = layouts(table)[group]
        index = layout.axes["kernel"].index(kernel), layout.axes["detrend"].index(detrend)
        table._surfaces[key] = surface_of(layout, table._file.arrays(group, index))
    return table._surfaces[key]


def surfaces_for(table: Table, design: Design) -> Iterator[tuple[Surface, float]]:
    """The surfaces of this design's kind, each with the factor that its limits need."""
    for group, layout in layouts(table).items():
        # Without a drift, the variance ratio merely scales the process.
        factor = (design.variance_ratio or 1) / layout.variance_ratio
        if (
            (layout.process, layout.tail) == (design.process, design.tail)
            and design.kernel in layout.axes["kernel"]
            and design.detrend in layout.axes["detrend"]
            and layout.drift_slope == (design.drift_slope or 0)
            and ("theta" in layout.axes) == (design.theta is not None)
            and (factor == 1 or not layout.drift_slope)
        ):
            yield surface(table, group, str(design.kernel), design.detrend), factor
