"""A limit process in an exported file: the nodes that a slice reads, with fewer digits."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce

import numpy as np

from calib.arguments.tails import Tail
from calib.maths.arrays import Fields
from calib.steland.processes import MONITORED
from calib.tables.axis import Axis, bernstein
from calib.tables.export.code.compression import packed
from calib.tables.export.code.entry import Blob, ExportedLaw, Probe
from calib.tables.layout import NUMBER_AXES, Axes, Layout
from calib.tables.ordering import mend_forwards
from calib.tables.selection import axes_of
from calib.tables.surface import Surface
from calib.tables.table import Table, arrays_at, surface, surface_of

Ranges = dict[str, list[float]]
Points = dict[str, np.ndarray]

_ODDS_PER_SHARE = 13
"""A node may be off in the log odds of its level by so many times its relative tolerance."""
_USUAL_MAGNIFICATION = 1.4
"""Of the errors of four nodes, by their cubic. It is 1.25 in the middle of even ones."""
_ROUNDING = 1e-9
_VARIANCE_RATIOS = [1e-6, 1e6]
_SCOUTS = 2_000, 60_000
"""The fewest and the most random points in the search for the largest error."""
_CLIMBERS, _STEPS, _ROUNDS = 40, 25, 6
_WORST, _RANDOM = 10, 20
"""Points at which the exported code itself is run."""


@dataclass(frozen=True)
class GridSlice:
    """One kernel and detrending of a group, within the `ranges` of its numeric axes."""

    table: Table
    group: str
    layout: Layout
    labels: Axes
    """All those of the group that are exported."""
    kernel: str
    detrend: str
    ranges: Ranges

    @property
    def _surface(self) -> Surface:
        return surface(self.table, self.group, self.layout, self.kernel, self.detrend)

    @cached_property
    def _axes(self) -> list[Axis]:
        """The smooth axes, the start and α, as they were simulated."""
        return [Axis(*item) for item in (self.layout.scaled or self.layout.numeric_axes).items()]

    def _cells(self) -> np.ndarray:
        """Whether each cell of the axes before α may hold a point of the slice."""
        axes = self._axes[:-1]
        ends = [axis.values if len(axis.nodes) > 1 else axis.values.repeat(2) for axis in axes]
        point = dict(
            zip((axis.name for axis in axes), np.meshgrid(*ends, indexing="ij"), strict=True)
        )
        if self.layout.scaled:
            point = MONITORED[self.layout.process].unscaled(point)
        touched = np.ones([len(nodes) - 1 for nodes in ends], bool)
        # Each of the design's numbers is monotone along each axis, and so is extreme at a corner.
        for name, at_nodes in point.items():
            sides = itertools.product([np.s_[:-1], np.s_[1:]], repeat=len(axes))
            corners, (low, high) = np.array([at_nodes[side] for side in sides]), self.ranges[name]
            touched &= (corners.min(0) <= high + _ROUNDING) & (corners.max(0) >= low - _ROUNDING)
        return touched

    @cached_property
    def needed(self) -> np.ndarray:
        """Whether a lookup in the slice may read each node.

        To keep limits in order it reads every lower level, and a row of starts on one side.
        """
        *smooth, start, alpha = self._axes
        curves, cells = self._surface.curves, self._cells()
        found = np.zeros([len(axis.nodes) for axis in self._axes], bool)
        levels = alpha.slices[alpha.locate(float(self.ranges["alpha"][1]))[0]].stop
        intervals = np.flatnonzero(cells.any(axis=tuple(range(len(smooth)))))
        first, last = start.slices[intervals[0]], start.slices[intervals[-1]]
        starts = slice(first.start, last.start + curves.row)
        if curves.mend is mend_forwards:
            starts = slice(max(first.stop - curves.row, 0), last.stop)
        for cell in np.argwhere(cells.any(axis=-1)):
            stencils = (axis.slices[k] for axis, k in zip(smooth, cell, strict=True))
            found[*stencils, starts, :levels] = True
        return found

    @property
    def settings(self) -> Fields:
        layout = self.layout
        found: Fields = {"kernel": self.kernel, "detrend": self.detrend, "tail": layout.tail}
        if layout.drift_slope:
            found |= {"drift_slope": layout.drift_slope, "variance_ratio": layout.variance_ratio}
        return found

    def exported(self, tolerance: float) -> ExportedLaw:
        """With each node within this share of its value, and nearer where the levels are close."""
        layout, sign = self.layout, -Tail(self.layout.tail).sign
        index = layout.axes["kernel"].index(self.kernel), layout.axes["detrend"].index(self.detrend)
        value, *others = layout.simulated(arrays_at(self.table, self.group, index))
        ranges, ratio = dict(self.ranges), 1.0
        if "variance_ratio" in MONITORED[layout.process].keywords() and not layout.drift_slope:
            ranges["variance_ratio"], ratio = _VARIANCE_RATIOS, layout.variance_ratio
        logs = sign * np.log(value.astype(float) / ratio)
        allowed = tolerance * np.minimum(1, _ODDS_PER_SHARE * least_slopes(logs, self._axes[-1].x))
        allowed = np.minimum(allowed, tolerance * reduce(np.multiply.outer, map(_care, self._axes)))
        allowed = np.where(self.needed, np.maximum(allowed, tolerance / 1024), np.inf)
        box = tuple(slice(own.min(), own.max() + 1) for own in np.nonzero(self.needed))
        *smooth, start, alpha = (
            (axis.name, axis.nodes[cut]) for axis, cut in zip(self._axes, box, strict=True)
        )
        text, read = packed(
            dict([*smooth, alpha, start]), logs[box].swapaxes(-1, -2), allowed[box].swapaxes(-1, -2)
        )
        logs[box] = np.where(self.needed[box], read.swapaxes(-1, -2), logs[box])
        curves = self._surface.curves
        twin = surface_of(layout, [ratio * np.exp(sign * logs), *others], curves.mend)
        alpha_range = ranges.pop("alpha")
        data: Fields = {"process": layout.process, "settings": self.settings, "ranges": ranges}
        data |= {"alpha": alpha_range, "forwards": curves.mend is mend_forwards, "row": curves.row}
        spans = {name: sorted({*ends}) for name, ends in self.ranges.items()}
        return ExportedLaw(
            data | {"grid": Blob(text)},
            replace(layout, axes=self.labels | spans).coverage(),
            {"grid", "packed", "rule", start[0]},
            [*self._probes(twin)],
        )

    def _points(self, places: np.ndarray) -> Points:
        """The points at these shares of each range, in which its intervals all have one width."""
        points = {}
        for (name, (low, high)), shares in zip(self.ranges.items(), places.T, strict=True):
            nodes = [low, *(x for x in self.layout.axes[name] if low < x < high), high]
            points[name] = np.interp(shares, np.linspace(0, 1, len(nodes)), nodes)
        return points

    def _worst(self, twin: Surface, of_pvalues: bool, random: np.random.Generator) -> np.ndarray:
        """Where the twin is farthest off: the worst of many random places, each moved uphill."""

        def errors(places: np.ndarray) -> np.ndarray:
            points = self._points(places.reshape(-1, len(self.ranges)))
            found = twin.limit(points).value
            if of_pvalues:
                ratio = points["alpha"] / self._surface.pvalue({**points, "statistic": found}).value
            else:
                ratio = found / self._surface.limit(points).value
            return np.abs(ratio - 1).reshape(places.shape[:-1])

        count = np.clip(self.needed.sum() // 16, *_SCOUTS)
        # Cubics are at their worst in the outermost cells, and a few points lie on the very ends.
        places = random.uniform(-0.02, 1.02, (count, len(self.ranges))).clip(0, 1)
        places = places[np.argsort(-errors(places))[:_CLIMBERS]]
        for reach in 0.04 * 0.6 ** np.arange(_ROUNDS):
            moves = random.normal(0, reach, (_STEPS, *places.shape))
            tried = np.concatenate([places[None], places + moves]).clip(0, 1)
            places = tried[errors(tried).argmax(axis=0), np.arange(len(places))]
        return places[np.argsort(-errors(places))[:_WORST]]

    def _probes(self, twin: Surface) -> Iterator[Probe]:
        """The twin is calib's lookup on the exported numbers: as the file, but fast on arrays."""
        random, (low, high) = np.random.default_rng(0), self.ranges["alpha"]
        places = [random.random((_RANDOM, len(self.ranges))), self._worst(twin, False, random)]
        places += [self._worst(twin, True, random)] if low < high else []
        points = self._points(np.concatenate(places))
        for k, alpha in enumerate(points.pop("alpha")):
            point = {name: values.item(k) for name, values in points.items()}
            yield Probe(
                self.settings | self.layout.extras() | point,
                np.array([alpha]),
                partial(self._answers, point, "alpha"),
                partial(self._answers, point, "statistic") if low < high else None,
            )

    def _answers(self, point: Fields, given: str, values: np.ndarray) -> np.ndarray:
        find = self._surface.limit if given == "alpha" else self._surface.pvalue
        return np.array([find(point | {given: x}).value for x in values.tolist()])


def _care(axis: Axis) -> np.ndarray:
    """A factor for each node's tolerance: below 1 where uneven nodes would magnify its error."""
    weights = np.array([np.dot(bernstein(t), axis.controls) for t in (0.25, 0.5, 0.75)])
    magnified = np.abs(weights).sum(axis=-1).max(axis=0)
    by_node = axis.spread(np.repeat(magnified[:, None], axis.order, axis=1)).max(axis=0)
    return np.minimum(_USUAL_MAGNIFICATION / by_node, 1)


def least_slopes(values: np.ndarray, x: np.ndarray) -> np.ndarray:
    """At each node of the last axis, the less steep of the two chords that meet there."""
    slopes = np.abs(np.diff(values)) / np.diff(x)
    padded = np.pad(slopes, [(0, 0)] * (values.ndim - 1) + [(1, 1)], constant_values=np.inf)
    return np.minimum(padded[..., 1:], padded[..., :-1])


def overlap(nodes: list[float], wanted: list[float] | None) -> list[float]:
    """The part of an axis from the least to the greatest of the wanted values, if it has any."""
    if any(isinstance(value, str) for value in wanted or ()):
        return []
    low, high = max(nodes[0], min(wanted or nodes)), min(nodes[-1], max(wanted or nodes))
    return [low, high] if low <= high else []


def grid_slices(table: Table, group: str, layout: Layout, wanted: Axes) -> list[GridSlice]:
    """What a group of a limit process has of a selection."""
    axes = axes_of(layout)
    ranges = {name: overlap(x, wanted.get(name)) for name, x in layout.numeric_axes.items()}
    words = {
        k: [x for x in axes[k] if x in wanted.get(k, [x])] for k in axes if k not in NUMBER_AXES
    }
    if not (wanted.keys() <= axes.keys() and all(ranges.values()) and all(words.values())):
        return []
    labels = {name: words[name] for name in layout.labels}
    return [
        GridSlice(table, group, layout, labels, kernel, detrend, ranges)
        for kernel, detrend in itertools.product(*labels.values())
    ]
