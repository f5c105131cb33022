"""The limits of one process, kernel and detrending, as a function of the numeric axes."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from calib.processes.monitored import Point
from calib.spec.arrays import Float, Numbers
from calib.spec.odds import from_log_odds
from calib.store.axis import Axis, hermite

_CHUNK = 512
_ROW, _WHOLE_ROW = 40, 50
"""Nodes of κ over which a lookup keeps limits monotone: the longest flat stretch it can mend.
A row that is not much longer is taken whole."""
_ALPHA_SLOPE = 0.3
"""A limit rises strictly with α, by a margin that the later step along κ does not use up."""
_AT_THE_END = 1e-9
_SOLVED = 1e-11
_SLACK = 1e-12

Place = tuple[Numbers, Numbers]
"""An interval of an axis, and the fraction of the way through it: numbers, or flat arrays."""
Curve = Callable[[Numbers], tuple[Numbers, Numbers]]
"""From the fraction of an interval of α to the signed log of the limit, and how far that was lifted
to keep it monotone in κ."""


class Found(NamedTuple):
    """An interpolated number. `stderr` includes `interpolation`, which is relative to a limit."""

    value: Numbers
    stderr: Numbers
    paths: Numbers
    interpolation: Numbers
    coarseness: Numbers
    """The relative standard error; for a p-value, the less of its own and that of the limit."""
    bound: Any = None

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


def _keep_rising(cubics: Float[np.ndarray, "4 ..."], least: float) -> np.ndarray:
    """Limit the end slopes in place, so that each cubic's slope stays above `least` of its mean."""
    rise, slopes = cubics[1], cubics[2:]
    np.maximum(rise, 0.0, out=rise)
    np.maximum(slopes, least * rise, out=slopes)
    np.minimum(slopes, (3 - 2 * least) * rise, out=slopes)
    return cubics


def _rising_at(cubic: list[float], t: float) -> float:
    """One cubic, limited as by `_keep_rising` with a least slope of 0, at the fraction t."""
    start, rise, first, second = cubic
    rise = max(rise, 0.0)
    first, second = min(max(first, 0.0), 3 * rise), min(max(second, 0.0), 3 * rise)
    _, on_rise, on_first, on_second = hermite(t)
    return start + on_rise * rise + on_first * first + on_second * second


class Surface:
    """Local cubics in the logarithm of the limit: exact at the nodes, and monotone in α and κ.

    The last two `axes` are κ, or a coordinate that rises with it, and α. If they are not the
    design's own, `to_axes` adds them to a point, and `covered` has the design's.

    Beside a corner the cubics overshoot. Along κ each value is therefore raised to the greatest
    before it, or, to mend `backwards`, lowered to the least after it.
    """

    def __init__(
        self,
        axes: Mapping[str, list[float]],
        tail: str,
        arrays: list[np.ndarray],
        covered: Mapping[str, list[float]] | None = None,
        to_axes: Callable[[Point], Point] | None = None,
        backwards: bool = False,
    ) -> None:
        *self._smooth, self._kappa, self._alpha = (Axis(*item) for item in axes.items())
        # κ goes last: a lookup reads a row of it, to keep them monotone.
        self._axes = [*self._smooth, self._alpha, self._kappa]
        self._ranges = {k: (v[0] - _SLACK, v[-1] + _SLACK) for k, v in (covered or axes).items()}
        self._to_axes, self._backwards = to_axes, backwards
        self.is_invertible = len(self._alpha.nodes) > 1
        value, stderr = (np.ascontiguousarray(a.swapaxes(-1, -2), float) for a in arrays[:2])
        self._paths = np.broadcast_to(arrays[2][..., None, :], value.shape)
        self._sign = 1 if tail == "lower" else -1
        self._logs = self._sign * np.log(value)
        self._row = value.shape[-1] if value.shape[-1] <= _WHOLE_ROW else _ROW
        self._runs = sliding_window_view(self._logs.ravel(), self._row)
        self._noise = stderr / value
        self._errors = self._cell_errors()

    def _cell_errors(self) -> list[np.ndarray]:
        """For each axis, the largest error of interpolating along it in each cell of the grid."""
        # Single precision is ample for an error, and halves the wait for a first lookup.
        logs, variance, each = (
            self._logs.astype(np.float32),
            self._noise.astype(np.float32) ** 2,
            [],
        )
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
            if name in point:
                inside = inside & (point[name] >= low) & (point[name] <= high)
        return inside

    def _curve_of_one(self, smooth: list[Place], i: int, start: Place) -> Curve:
        alpha, kappa, (j, u) = self._alpha, self._kappa, start
        stencil = kappa.start_of[j]
        if self._backwards:
            first, end = stencil, stencil + self._row
        else:
            first, end = max(stencil + kappa.order - self._row, 0), stencil + kappa.order
        near = slice(stencil - first, stencil - first + kappa.order)
        corners = [axis.start_of[k] for axis, (k, _) in zip(self._smooth, smooth, strict=True)]
        cuts = [slice(corner, corner + 4) for corner in (*corners, alpha.start_of[i])]
        block = self._logs[*cuts, first:end]
        for axis, (k, fraction) in zip(self._smooth, smooth, strict=True):
            block = np.dot(hermite(fraction), axis.cubics[k]).dot(block.reshape(axis.order, -1))
        cubics = _keep_rising(alpha.cubics[i].dot(block.reshape(alpha.order, -1)), _ALPHA_SLOPE)
        nearest = j + (u > 0.5) - first

        def curve(t: float) -> tuple[float, float]:
            raw = np.dot(hermite(t), cubics)
            if self._backwards:
                row = np.minimum.accumulate(raw[::-1])[::-1]
            else:
                row = np.maximum.accumulate(raw)
            cubic = kappa.cubics[j].dot(row[near]).tolist()
            return _rising_at(cubic, u), row.item(nearest) - raw.item(nearest)

        return curve

    def _curve_of_many(self, smooth: list[Place], i: np.ndarray, start: Place) -> Curve:
        alpha, kappa, (j, u) = self._alpha, self._kappa, start
        count, each = len(i), np.arange(len(i))
        # The element's axis goes last, where NumPy's loops are long.
        weights, offsets, corner = np.ones((1, count)), np.zeros(1, int), np.zeros(count, int)
        for axis, (k, fraction) in zip(self._axes, [*smooth, (i, None)], strict=False):
            corner = corner * len(axis.nodes) + axis.starts[k]
            offsets = np.add.outer(offsets * len(axis.nodes), np.arange(axis.order)).ravel()
            if axis is not alpha:
                along = np.einsum("cn,nco->on", np.array(hermite(fraction)), axis.cubics[k])
                weights = (weights[:, None] * along).reshape(-1, count)
        stencil = kappa.starts[j]
        if self._backwards:
            first = np.minimum(stencil, len(kappa.nodes) - self._row)
        else:
            first = np.maximum(stencil + kappa.order - self._row, 0)
        runs = np.add.outer(corner * len(kappa.nodes) + first, offsets * len(kappa.nodes))
        block = self._runs[runs].reshape(count, len(weights), -1)
        block = (np.ascontiguousarray(weights.T)[:, None] @ block).reshape(count, alpha.order, -1)
        cubics = np.ascontiguousarray((alpha.cubics[i] @ block).transpose(1, 2, 0))
        _keep_rising(cubics, _ALPHA_SLOPE)
        nearest = j + (u > 0.5) - first, each
        near = np.add.outer(np.arange(kappa.order), stencil - first), each
        along_kappa, at_u = np.ascontiguousarray(kappa.cubics[j].T), np.array(hermite(u))

        def curve(t: Numbers) -> tuple[np.ndarray, np.ndarray]:
            row = np.einsum("crn,cn->rn", cubics, np.array(hermite(t + np.zeros(count))))
            raw = row[nearest]
            mend, nodes = (np.minimum, row[::-1]) if self._backwards else (np.maximum, row)
            for mended, node in itertools.pairwise(nodes):
                mend(mended, node, out=node)
            cubic = _keep_rising(np.einsum("ocn,on->cn", along_kappa, row[near]), 0.0)
            return (cubic * at_u).sum(axis=0), row[nearest] - raw

        return curve

    def _curve(self, smooth: list[Place], interval: Numbers, start: Place) -> Curve:
        of = self._curve_of_many if isinstance(interval, np.ndarray) else self._curve_of_one
        return of(smooth, interval, start)

    def _found(self, places: list[Place], log: Numbers, lift: Numbers) -> Found:
        cell, nearest = tuple([i for i, _ in places]), tuple([i + (t > 0.5) for i, t in places])
        if isinstance(log, float):
            value, noise = math.exp(self._sign * log), self._noise.item(nearest)
            errors = [along.item(cell) for along in self._errors]
        else:
            value, noise = np.exp(self._sign * log), self._noise[nearest]
            errors = [along[cell] for along in self._errors]
        variance = lift**2
        for error, (_, t) in zip(errors, places, strict=True):
            variance += (4 * t * (1 - t) * error) ** 2
        error = (noise**2 + variance) ** 0.5
        return Found(value, value * error, self._paths[nearest], variance**0.5, error)

    def _in_chunks(self, find: Callable[[Point], Found], point: Point) -> Found:
        point = self._to_axes(point) if self._to_axes else point
        if isinstance(point["kappa"], float):
            return find(point)
        cuts = (slice(k, k + _CHUNK) for k in range(0, len(point["kappa"]), _CHUNK))
        parts = [find({name: values[cut] for name, values in point.items()}) for cut in cuts]
        columns = zip(*parts, strict=True)
        return Found._make(None if c[0] is None else np.concatenate(c) for c in columns)

    def _limit(self, point: Point) -> Found:
        places = [axis.locate(point[axis.name]) for axis in self._axes]
        *smooth, (interval, t), start = places
        return self._found(places, *self._curve(smooth, interval, start)(t))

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
        interval, last = self._rough_interval(smooth, start, target), len(alpha.nodes) - 2
        may_fall = may_rise = True
        while True:
            curve = self._curve(smooth, interval, start)
            under, over = curve(0.0)[0] - target, curve(1.0)[0] - target
            may_fall = may_fall & (under > 0) & (interval > 0)
            may_rise = may_rise & (over < 0) & (interval < last)
            if not np.any(may_fall | may_rise):
                break
            interval = interval + 1 * may_rise - 1 * may_fall
        t = _root(lambda t: curve(t)[0] - target, under, over)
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


def _root(function: Callable[[Numbers], Numbers], under: Numbers, over: Numbers) -> Numbers:
    """Where a rising function passes 0 in [0, 1], given its ends; else the nearer end.

    The function is a cubic of bounded slope, or nearly, so that the secant method is safe.
    """
    is_one = np.ndim(under) == 0
    larger, smaller = (max, min) if is_one else (np.maximum, np.minimum)
    inside = (under < -_SOLVED) & (over > _SOLVED)
    t, value, slope = 1.0 * (under < -_SOLVED), over * inside, larger(over - under, 1e-300)
    least_slope = slope / 20
    for _ in range(60):
        if abs(value) < _SOLVED if is_one else np.abs(value).max() < _SOLVED:
            break
        moved = smaller(larger(t - value / slope, 0.0), 1.0)
        new = function(moved) * inside
        slope = larger(abs(new - value) / (abs(moved - t) + 1e-300), least_slope)
        t, value = moved, new * (abs(new) >= _SOLVED)
    return t
