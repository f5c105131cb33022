"""Laws by horizon in an exported file: the limits at each node, and the surface between nodes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.arguments.ranges import LONGEST_HORIZON
from calib.maths.arrays import Fields
from calib.maths.odds import from_log_odds, log_odds
from calib.steland.processes import MONITORED
from calib.tables.axis import Axis
from calib.tables.export.code.compression import packed
from calib.tables.export.code.entry import Blob, ExportedLaw, Probe
from calib.tables.export.code.grids import least_slopes, overlap
from calib.tables.export.code.literals import Shared
from calib.tables.export.records import as_text
from calib.tables.finite import FiniteLayout, Format3Layout, Place
from calib.tables.layout import Arrays, Axes, listed, span
from calib.tables.levels import Horizons
from calib.tables.matching import is_same
from calib.tables.selection import axes_of, derived_of, places, settings_at
from calib.tables.table import Table, arrays_at, horizons

_AT_NODES, _BETWEEN = 1e-5, 1e-4
"""The tolerance of a limit: a share of its size, or the same in the log odds of its level."""
_SAMPLED = 40
"""Horizons at which a response surface is kept. They are densest where it bends, at short ones."""
_PER_LEVEL = 2


def _rounded(value: float, tolerance: float) -> float:
    return round(float(value), -math.floor(math.log10(tolerance))) if tolerance else float(value)


@dataclass(frozen=True)
class HorizonSlice:
    """The laws at one place of a group, as far as they are wanted."""

    table: Table
    group: str
    layout: FiniteLayout
    place: Place
    wanted: Axes

    @property
    def _curves(self) -> Horizons:
        return horizons(self.table, self.group, self.layout, self.place)

    @cached_property
    def _arrays(self) -> Arrays:
        """By simulated horizon."""
        count = len(self.layout.parts)
        part = self.layout.simulated(arrays_at(self.table, self.group, self.place[:count]))
        return {name: array[self.place[count:]] for name, array in part.items()}

    @property
    def alpha(self) -> list[float]:
        return overlap(self.layout.axes["alpha"], self.wanted.get("alpha"))

    @property
    def _reach(self) -> list[float]:
        return overlap(self.layout.axes["horizon"], self.wanted.get("horizon"))

    @cached_property
    def _levels(self) -> list[float]:
        """Those that the cubics of the wanted levels go through."""
        axis = Axis("alpha", self.layout.levels)
        first, last = (axis.slices[axis.locate(float(end))[0]] for end in self.alpha)
        return self.layout.levels[first.start : last.stop]

    @cached_property
    def nodes(self) -> list[float]:
        low, high = self._reach
        every = (n for n in self.layout.axes["horizon"] if low <= n <= high)
        return [n for n in every if settings_at(self.layout, self.place, n, self.wanted)]

    @cached_property
    def between(self) -> list[int]:
        """The least and the greatest horizon that its response surface is to give, if any."""
        if not self.layout.has_surface or self._arrays["ties"].any():
            return []
        nodes, (low, high) = self.layout.axes["horizon"], self._reach
        high = min(high, LONGEST_HORIZON)
        while low in nodes and low <= high:
            low += 1
        while high in nodes:
            high -= 1
        if low > high or any(self._varies(name) for name in self.wanted):
            return []
        return [int(low), int(high)]

    def _varies(self, name: str) -> bool:
        """Whether a derived setting has another value than the wanted ones at some node."""
        each = (self.layout.derived_at(self.place, n) for n in self.layout.axes["horizon"])
        return name in derived_of(self.layout) and not all(
            any(is_same(derived.get(name), x) for x in self.wanted[name]) for derived in each
        )

    def found(self) -> Iterator[Fields]:
        """The settings of its nodes, and of the wanted horizons and levels that it answers for."""
        low, high = self.between or (1, 0)
        inner = [n for n in self.wanted.get("horizon", ()) if low <= n <= high]
        for horizon in (*self.nodes, *inner):
            if settings := settings_at(self.layout, self.place, horizon, self.wanted):
                curve = self._curves.curve(horizon)
                levels = self.wanted.get("alpha", self.alpha)
                yield from (settings | {"alpha": x} for x in levels if curve.covers({"alpha": x}))

    def settings(self, horizon: float) -> Fields:
        layout = self.layout
        found = layout.point(self.place)
        if isinstance(layout, Format3Layout):
            found |= layout.derived_at(self.place, horizon)
        return found | ({"finite": True} if layout.process in MONITORED else {})

    @cached_property
    def _holds(self) -> str:
        layout, words = self.layout, []
        for name, nodes in layout.parameters.items():
            if name in layout.point(self.place):
                kept = [x for x in nodes if any(is_same(x, w) for w in self.wanted.get(name, [x]))]
                words.append(listed(name, [*map(as_text, kept)]))
        if isinstance(layout, Format3Layout) and "window" in layout.derived:
            words.append(listed("window", [self.settings(n)["window"] for n in self.nodes]))
        reach = " to ".join(map(str, dict.fromkeys(self._reach)))
        words.append(f"horizon {reach}" if self.between else listed("horizon", self.nodes))
        words.append(span("alpha", sorted({*self.alpha})))
        if self._arrays["ties"].any():
            words[-1] += ", but with ties only " + listed("alpha", self._own_levels)
        finite = ", finite" if layout.process in MONITORED else ""
        return "; ".join([f"{layout.process}{finite}, {layout.tail} tail", *words])

    @property
    def _own_levels(self) -> list[float]:
        return [x for x in self.layout.axes["alpha"] if self.alpha[0] <= x <= self.alpha[1]]

    def _limits(self, horizon: float, levels: list[float]) -> np.ndarray:
        return self._curves.curve(horizon).limit({"alpha": np.array(levels)}).value

    def _sizes(self, limits: np.ndarray, spread: np.ndarray) -> np.ndarray:
        """What the tolerance of each limit is a share of."""
        slopes = least_slopes(limits, log_odds(np.array(self._levels)))
        return np.clip(np.minimum(np.abs(limits), slopes), spread / 1e4, spread * 1e4)

    def _warp(self) -> tuple[list[float], list[float]]:
        """The median and the spread at each simulated horizon."""
        spreads = [float(f"{x or np.finfo(float).tiny:.6g}") for x in self._arrays["spread"]]
        pairs = zip(self._arrays["median"], spreads, strict=True)
        return [_rounded(median, _AT_NODES * spread) for median, spread in pairs], spreads

    def _law(
        self, reach: list[float], data: Fields, needs: set[str], at: list[float]
    ) -> ExportedLaw:
        settings = self.settings(reach[0])
        # A rule's limit law is asked for without a horizon.
        ranges = {} if "finite" in settings and reach[0] == math.inf else {"horizon": reach}
        about = {"process": self.layout.process, "settings": settings, "ranges": ranges}
        probes = (self._probe(settings, horizon) for horizon in at)
        return ExportedLaw(about | data, self._holds, {"curve", *needs}, probes)

    def _shared_levels(self) -> Shared:
        nodes = self.layout.axes["alpha"]
        return Shared(x if x in nodes else round(x, 10) for x in self._levels)

    def at_node(self, horizon: float) -> list[ExportedLaw]:
        """The law at a node; or nothing, if it has ties and none of its own levels is wanted."""
        data: Fields
        if self._curves.curve(horizon).has_ties:
            if not (levels := self._own_levels):
                return []
            data = {"alpha": levels, "steps": self._limits(horizon, levels).tolist()}
        else:
            median, spread = (each[self.layout.horizons.index(horizon)] for each in self._warp())
            limits = self._limits(horizon, self._levels)
            tolerances = _AT_NODES * self._sizes(limits, np.array(spread))
            data = {"alpha": self.alpha, "median": median, "spread": spread}
            data |= {
                "levels": self._shared_levels(),
                "limits": [*map(_rounded, limits, tolerances)],
            }
        return [self._law([horizon, horizon], data, set(), [horizon])]

    def _spread_out(self, count: int) -> list[int]:
        """Horizons from one end of `between` to the other, none of which is a node."""
        (low, high), nodes = self.between, self.layout.axes["horizon"]
        found = set()
        for n in (
            np.rint(low * (high / low) ** np.linspace(0, 1, count) ** 1.7).astype(int).tolist()
        ):
            while n in nodes:
                n += 1
            found.add(n)
        return sorted(found)

    def between_nodes(self) -> list[ExportedLaw]:
        if not self.between:
            return []
        sampled, (medians, spreads) = self._spread_out(_SAMPLED), self._warp()
        limits = np.array([self._limits(n, self._levels) for n in sampled])
        spread = np.array(spreads)[np.searchsorted(self.layout.horizons, sampled), None]
        axes = {"horizon": sampled, "alpha": self._shared_levels()}
        text, _ = packed(axes, limits, _BETWEEN * self._sizes(limits, spread))
        data: Fields = {"alpha": self.alpha, "except": self.layout.axes["horizon"]}
        data |= {"horizons": self.layout.horizons, "median": medians, "spread": spreads}
        data |= {"levels": self._shared_levels(), "between": Blob(text)}
        # These are the sampled horizons, and those half way between them.
        probed = self._spread_out(2 * _SAMPLED - 1)
        return [self._law([*self.between], data, {"between", "packed"}, [*probed])]

    def _probe(self, settings: Fields, horizon: float) -> Probe:
        curve, (low, high) = self._curves.curve(horizon), self.alpha
        levels = np.array(self._own_levels)
        if not curve.has_ties:
            odds = log_odds(np.array([low, *(x for x in self._levels if low < x < high), high]))
            steps = np.arange(_PER_LEVEL * (len(odds) - 1) + 1) / _PER_LEVEL
            levels = from_log_odds(np.interp(steps, np.arange(len(odds)), odds)).clip(low, high)
        return Probe(
            settings | {"horizon": horizon},
            levels,
            lambda alpha: curve.limit({"alpha": alpha}).value,
            (lambda x: curve.pvalue({"statistic": x}).value)
            if curve.is_invertible and low < high
            else None,
            self._arrays["spread"][np.searchsorted(self.layout.horizons, horizon)],
        )


def horizon_slices(
    table: Table, group: str, layout: FiniteLayout, wanted: Axes
) -> list[HorizonSlice]:
    """What a group by horizon has of a selection."""
    axes = axes_of(layout)
    if (
        not wanted.keys() <= {*axes, *derived_of(layout)}
        or not all(overlap(axes[name], wanted.get(name)) for name in ("horizon", "alpha"))
        or any(axes[name][0] not in wanted.get(name, axes[name]) for name in ("process", "tail"))
    ):
        return []
    each = dict.fromkeys(places(layout, wanted))
    return [HorizonSlice(table, group, layout, place, wanted) for place in each]
