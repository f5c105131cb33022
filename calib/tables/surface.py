"""The limits of one process, kernel and detrending, as a function of the numeric axes."""

import itertools
import math
from collections.abc import Callable, Mapping
from operator import getitem
from typing import NamedTuple

import numpy as np

from calib.arguments.tails import Tail
from calib.maths.arrays import Numbers
from calib.maths.odds import from_log_odds
from calib.steland.processes.monitored import Point
from calib.tables.axis import Axis, Place
from calib.tables.curves import Curves
from calib.tables.ordering import Mending

_CHUNK, _FEW = 512, 8
"""Points in one array. Up to a few are found faster one by one."""
_AT_THE_END = 1e-9
_SOLVED = 1e-11
SLACK = 1e-12
"""A number this close to a node differs from it by rounding only."""
_TINY = 1e-100

Functions = tuple[Callable[..., Numbers], Callable[..., Numbers]]
_FOR_ONE: Functions = math.exp, np.ndarray.item
_FOR_MANY: Functions = np.exp, getitem
"""The exponential, and how to read an array. Python's own floats are faster for one point."""


class Found(NamedTuple):
    """An interpolated number. `stderr` includes `interpolation`, which is relative to a limit."""

    value: Numbers
    stderr: Numbers
    paths: Numbers
    interpolation: Numbers
    coarseness: Numbers
    """The relative standard error; for a p-value, the less of its own and that of the limit."""
    bound: Numbers = None
    """For p-values an array of "<", ">" and None."""

    @classmethod
    def blank(cls, size: int) -> "Found":
        """Arrays for `size` answers, to be filled in."""
        return cls(
            value=np.zeros(size),
            stderr=np.zeros(size),
            paths=np.zeros(size, int),
            interpolation=np.zeros(size),
            coarseness=np.zeros(size),
            bound=np.full(size, None),
        )


class Surface:
    """Local cubics in the logarithm of the limit: exact at the nodes, and monotone in α and κ.

    The last two `axes` are κ, or a coordinate that rises with it, and α. If they are not the
    design's own, `to_axes` adds them to a point, and `covered` has the design's. `mend` says
    how κ is put in order, if not in the gentler way.
    """

    def __init__(
        self,
        axes: Mapping[str, list[float]],
        tail: Tail,
        arrays: list[np.ndarray],
        covered: Mapping[str, list[float]] | None = None,
        to_axes: Callable[[Point], Point] | None = None,
        mend: Mending | None = None,
    ) -> None:
        *self._smooth, self._kappa, self._alpha = (Axis(*item) for item in axes.items())
        # κ goes last: a lookup reads a row of it, to keep them monotone.
        self._axes = [*self._smooth, self._alpha, self._kappa]
        self._ranges = {k: (v[0] - SLACK, v[-1] + SLACK) for k, v in (covered or axes).items()}
        self._to_axes = to_axes
        self.is_invertible = len(self._alpha.nodes) > 1
        value, stderr = (np.ascontiguousarray(a.swapaxes(-1, -2), float) for a in arrays[:2])
        self._paths = np.broadcast_to(arrays[2][..., None, :], value.shape)
        self._sign = -tail.sign
        self._logs = np.log(value)
        self._logs *= self._sign
        self.curves = Curves(self._smooth, self._alpha, self._kappa, self._logs, mend)
        self._noise = stderr / value
        self._errors = self._cell_errors()

    def _cell_errors(self) -> list[np.ndarray]:
        """For each axis, the largest error of interpolating along it in each cell of the grid."""
        # Single precision is ample for an error, and halves the wait for a first lookup.
        logs, variance = self._logs.astype(np.float32), self._noise.astype(np.float32) ** 2
        each = []
        for k, along in enumerate(self._axes):
            parts = [np.moveaxis(part, k, 0) for part in (logs, variance)]
            errors = along.errors(*(part.reshape(len(part), -1) for part in parts))
            errors = np.moveaxis(errors.reshape(-1, *parts[0].shape[1:]), 0, k)
            for other, axis in enumerate(self._axes):
                if other != k and len(axis.nodes) > 1:
                    moved = errors.swapaxes(other, 0)
                    errors = np.maximum(moved[1:], moved[:-1]).swapaxes(other, 0)
            each.append(errors)
        return each

    def covers(self, point: Point) -> Numbers:
        """Whether each element of the point lies within the axes that it names."""
        inside = True
        for name, (low, high) in self._ranges.items():
            if (value := point.get(name)) is not None:
                inside = inside & (value >= low) & (value <= high)
        return inside

    def _found(self, places: list[Place], log: Numbers, lift: Numbers) -> Found:
        cell, nearest = tuple([i for i, _ in places]), tuple([i + (t > 0.5) for i, t in places])
        exp, read = _FOR_ONE if isinstance(log, float) else _FOR_MANY
        value, noise, variance = exp(self._sign * log), read(self._noise, nearest), lift * lift
        for n, (_, t) in enumerate(places):
            added = 4 * t * (1 - t) * read(self._errors[n], cell)
            variance += added * added
        error = (noise**2 + variance) ** 0.5
        return Found(value, value * error, read(self._paths, nearest), variance**0.5, error)

    def _in_chunks(self, find: Callable[[Point], Found], point: Point) -> Found:
        point = self._to_axes(point) if self._to_axes else point
        if isinstance(point["kappa"], float):
            return find(point)
        count = len(point["kappa"])
        if count <= _FEW:
            parts = [find({name: x.item(k) for name, x in point.items()}) for k in range(count)]
        else:
            cuts = (slice(k, k + _CHUNK) for k in range(0, count, _CHUNK))
            parts = [find({name: x[cut] for name, x in point.items()}) for cut in cuts]
        columns = zip(*parts, strict=True)
        return Found._make(None if c[0] is None else np.concatenate(c, axis=None) for c in columns)

    def _limit(self, point: Point) -> Found:
        places = [axis.locate(point[axis.name]) for axis in self._axes]
        (interval, t), start = places[-2:]
        log, lift = self.curves.through(places[:-2], interval, start)(t)
        return self._found(places, log, lift)

    def limit(self, point: Point) -> Found:
        """The limit at a covered point: all floats, or all flat arrays of one length."""
        return self._in_chunks(self._limit, point)

    def _rough_interval(self, smooth: list[Place], start: Place, target: Numbers) -> Numbers:
        """The interval of α in which straight lines between the nodes reach the target."""
        ends = [
            [(i, 1 - t), (i + 1, t)][: len(axis.nodes)]
            for axis, (i, t) in zip((*self._smooth, self._kappa), (*smooth, start), strict=True)
        ]
        logs = 0.0
        for corner in itertools.product(*ends):
            nodes, weights = zip(*corner, strict=True)
            logs = logs + math.prod(weights) * self._logs[*nodes[:-1], 1:-1, nodes[-1]].T
        intervals = np.sum(logs < target, axis=0)
        return intervals if intervals.ndim else int(intervals)

    def _pvalue(self, point: Point) -> Found:
        *smooth, start = (axis.locate(point[axis.name]) for axis in (*self._smooth, self._kappa))
        alpha, target = self._alpha, self._sign * np.log(np.maximum(point["statistic"], 1e-300))
        # Python's own numbers and tests are several times faster than NumPy's on one value.
        target, some = (float(target), bool) if isinstance(target, float) else (target, np.any)
        interval, last = self._rough_interval(smooth, start, target), len(alpha.nodes) - 2
        may_fall = may_rise = True
        while True:
            curve = self.curves.through(smooth, interval, start)
            under, over = curve(0.0)[0] - target, curve(1.0)[0] - target
            may_fall = may_fall & (under > 0) & (interval > 0)
            # On a flat stretch, rounding may put `under` above 0 and `over` below it.
            may_rise = may_rise & (under < 0) & (over < 0) & (interval < last)
            if not some(may_fall | may_rise):
                break
            interval = interval + 1 * may_rise - 1 * may_fall
        t = _root(lambda t: curve(t)[0] - target, under, over, some)
        bound = np.full(np.shape(target), None)
        bound[(under > _AT_THE_END) & (interval == 0)] = "<"
        bound[(over < -_AT_THE_END) & (interval == last)] = ">"
        width = alpha.widths[interval]
        between = from_log_odds(alpha.x[interval] + t * width)
        p = np.where(t % 1 == 0, alpha.values[interval + (t > 0.5)], between)
        found = self._found([*smooth, (interval, t), start], *curve(t))
        # The limit's error, over the slope of the limit in the log odds of α.
        slope = np.maximum(over - under, 1e-9) / width
        stderr = p * (1 - p) * found.stderr / found.value / slope
        coarseness = np.where(bound, 0, np.minimum(found.coarseness, stderr / p))
        return Found(p, stderr, found.paths, found.interpolation, coarseness, bound)

    def pvalue(self, point: Point) -> Found:
        """The α whose limit is `point["statistic"]`, or the end of the α axis as a bound."""
        return self._in_chunks(self._pvalue, point)


def _root(
    function: Callable[[Numbers], Numbers],
    under: Numbers,
    over: Numbers,
    some: Callable[[Numbers], object],
) -> Numbers:
    """Where a rising function passes 0 in [0, 1], given its ends; else the nearer end.

    It takes the secant's step, or halves the bracket where that step would leave it.
    """
    inside = (under < -_SOLVED) & (over > _SOLVED)
    t, value, slope = 1.0 * (under < -_SOLVED), over * inside, over - under
    low, high = 0.0, 1.0
    for _ in range(100):
        if not some(value):
            break
        moved = t - value / (abs(slope) + _TINY)
        astray = ((moved <= low) | (moved >= high)) & (value != 0)
        moved = astray * (low + high) / 2 + (1 - astray) * moved
        new = function(moved) * inside
        slope = abs(new - value) / (abs(moved - t) + _TINY)
        low, high = low + (moved - low) * (new < 0), high + (moved - high) * (new > 0)
        t, value = moved, new * (abs(new) >= _SOLVED)
    return t
