"""The limits of a law at one horizon, as a function of α: docs/tables.md#statistics"""

from functools import cached_property, lru_cache

import numpy as np

from calib.arguments.tails import Tail
from calib.maths.arrays import Numbers
from calib.steland.processes.monitored import Point
from calib.tables.finite import FiniteLayout
from calib.tables.layout import Arrays
from calib.tables.response import ResponseSurface
from calib.tables.surface import SLACK, Found, Surface

_FARTHEST = 1e100
"""Spreads from the median. A statistic beyond this is beyond every limit."""
_MOST_KEPT = 256
_NOWHERE = "zeta", "kappa"
"""A `Surface` needs two axes before α. With one node each, they change nothing."""


class QuantileCurve:
    """It answers as a `Surface` does, for values of any sign and size.

    The cubics run through asinh((value − median) / spread), which is nearly straight in the log
    odds of α for light and for heavy tails. A law with ties has steps, and so no cubics: it answers
    only for the limits at the nodes.
    """

    def __init__(self, layout: FiniteLayout, arrays: Arrays) -> None:
        """`arrays` are those that `FiniteLayout.simulated` gives, for one law."""
        self.has_ties, self.is_doubtful = bool(arrays["ties"]), bool(arrays["doubts"])
        self.is_invertible = len(layout.levels) > 1 and not self.has_ties
        self._alpha, on_axis = (
            np.array(layout.axes["alpha"]),
            np.isin(layout.levels, layout.axes["alpha"]),
        )
        self._nodes = {name: arrays[name][on_axis].astype(float) for name in ("value", "stderr")}
        self._median, self._paths = float(arrays["median"]), int(arrays["paths"])
        self._spread = float(arrays["spread"]) or np.finfo(float).tiny
        if not self.has_ties:
            value = arrays["value"]
            warped = self._warped(value)
            errors = warped * arrays["stderr"] / self._slope(value)
            axes = {name: [1.0] for name in _NOWHERE} | {"alpha": layout.levels}
            grids = [warped[None, None], errors[None, None], np.full((1, 1), self._paths)]
            self._surface = Surface(axes, Tail(layout.tail), grids)

    def _warped(self, value: Numbers) -> Numbers:
        """A positive number, whose logarithm the surface interpolates."""
        reach = _FARTHEST * self._spread
        return np.exp(np.arcsinh(np.clip(value - self._median, -reach, reach) / self._spread))

    def _slope(self, value: Numbers) -> Numbers:
        """How much a value moves with that logarithm."""
        return np.hypot(self._spread, value - self._median)

    def _nearest(self, alpha: Numbers) -> tuple[Numbers, Numbers]:
        """The nearest node, and whether α is that very node."""
        node = np.searchsorted((self._alpha[1:] + self._alpha[:-1]) / 2, alpha)
        return node, np.abs(self._alpha[node] - alpha) <= SLACK

    def covers(self, point: Point) -> Numbers:
        if not self.has_ties:
            return self._surface.covers(point)
        return "alpha" in point and self._nearest(point["alpha"])[1]

    def limit(self, point: Point) -> Found:
        """The limit at a covered α: a float, or a flat array."""
        node, at_node = self._nearest(point["alpha"])
        value, stderr = self._nodes["value"][node], self._nodes["stderr"][node]
        added = np.zeros_like(value)
        if not at_node.all():
            found = self._surface.limit(_placed("alpha", point["alpha"]))
            between = self._median + self._spread * np.sinh(np.log(found.value))
            slope = self._slope(between)
            value = np.where(at_node, value, between)
            stderr = np.where(at_node, stderr, slope * found.stderr / found.value)
            added = np.where(at_node, added, slope * found.interpolation)
        size, paths = np.maximum(np.abs(value), self._spread), np.full(value.shape, self._paths)
        return Found(value, stderr, paths, added / size, stderr / size)

    def pvalue(self, point: Point) -> Found:
        """The α whose limit is `point["statistic"]`, or the end of the α axis as a bound."""
        found = self._surface.pvalue(_placed("statistic", self._warped(point["statistic"])))
        limit = self.limit({"alpha": found.value[()]})
        coarseness = np.minimum(limit.coarseness, found.stderr / found.value)
        return found._replace(
            interpolation=limit.interpolation, coarseness=np.where(found.bound, 0, coarseness)
        )


def _placed(name: str, values: Numbers) -> Point:
    """A point of the surface."""
    ones = np.ones(len(values)) if np.ndim(values) else 1.0
    return dict.fromkeys(_NOWHERE, ones) | {name: values if np.ndim(values) else float(values)}


class Horizons:
    """The curves of the laws that differ only in their horizon. Each is made on first use."""

    def __init__(self, layout: FiniteLayout, arrays: Arrays) -> None:
        """`arrays` have the simulated horizons as their first axis."""
        self._layout, self._arrays = layout, arrays
        self.curve = lru_cache(maxsize=_MOST_KEPT)(self._curve)

    def answers(self, horizon: float) -> bool:
        """Whether it does at a horizon that its layout covers. A law with ties moves in jumps."""
        return horizon in self._layout.axes["horizon"] or not self._arrays["ties"].any()

    @cached_property
    def _surface(self) -> ResponseSurface:
        return ResponseSurface(self._layout.horizons, self._arrays["value"], self._arrays["stderr"])

    def _curve(self, horizon: float) -> QuantileCurve:
        horizons = self._layout.horizons
        after = int(np.searchsorted(horizons, horizon))
        arrays = {name: array[after] for name, array in self._arrays.items()}
        if horizon not in self._layout.axes["horizon"]:
            value, arrays["stderr"] = self._surface.at(int(horizon))
            # Each level has a fit of its own, which can put close ones out of order.
            arrays["value"] = np.sort(value)[:: -Tail(self._layout.tail).sign]
        return QuantileCurve(self._layout, arrays)
