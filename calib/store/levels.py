"""The limits of a statistic at one horizon, as a function of α: docs/tables.md#statistics"""

import numpy as np

from calib.processes.monitored import Point
from calib.spec.arrays import Numbers
from calib.spec.tails import Tail
from calib.store.layout import Arrays, StatisticLayout
from calib.store.surface import SLACK, Found, Surface

_FARTHEST = 1e100
"""Spreads from the median. A statistic beyond this is beyond every limit."""
_NOWHERE = "zeta", "kappa"
"""A `Surface` needs two axes before α. With one node each, they change nothing."""


class QuantileCurve:
    """It answers as a `Surface` does, for values of any sign and size.

    The cubics run through asinh((value − median) / spread), which is nearly straight in the log
    odds of α for light and for heavy tails. A law with ties has steps, and so no cubics: it answers
    only for the limits at the nodes.
    """

    def __init__(self, layout: StatisticLayout, arrays: Arrays) -> None:
        """`arrays` are those of one detrending at one horizon."""
        self.has_ties = bool(arrays["ties"])
        self.is_invertible = len(layout.levels) > 1 and not self.has_ties
        self._alpha, self._nodes = np.array(layout.axes["alpha"]), arrays
        self._median, self._paths = float(arrays["median"]), int(arrays["paths"])
        self._spread = float(arrays["spread"]) or np.finfo(float).tiny
        if not self.has_ties:
            value = arrays["fine/value"]
            warped = self._warped(value)
            errors = warped * arrays["fine/stderr"] / self._slope(value)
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


class Horizons(dict[int, QuantileCurve]):
    """The curve at each horizon of one detrending, made on first use."""

    def __init__(self, layout: StatisticLayout, arrays: Arrays) -> None:
        self._layout, self._arrays = layout, arrays

    def __missing__(self, horizon: int) -> QuantileCurve:
        node = self._layout.axes["horizon"].index(horizon)
        arrays = {name: array[node] for name, array in self._arrays.items()}
        return self.setdefault(horizon, QuantileCurve(self._layout, arrays))
