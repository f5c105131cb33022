"""The limits of one process, kernel and detrending, as a function of the numeric axes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from calib.spec.arrays import Numbers
from calib.spec.odds import from_log_odds
from calib.store.axis import Axis, Scalar, hermite

_CHUNK = 512
_ROW = 40
"""Nodes of κ over which a lookup keeps limits monotone: the longest flat stretch it can mend."""
_ALPHA_SLOPE = 0.3
"""A limit rises strictly with α, by a margin that the later step along κ does not use up."""
_AT_THE_END = 1e-9


class Found(NamedTuple):
    """An interpolated number. `stderr` includes `interpolation`, which is relative to a limit."""

    value: Numbers
    stderr: Numbers
    paths: Any
    interpolation: Numbers
    bound: Any = None

    @classmethod
    def blank(cls, size: int) -> "Found":
        """Arrays for `size` answers, to be filled in."""
        return cls(
            value=np.zeros(size),
            stderr=np.zeros(size),
            paths=np.zeros(size, int),
            interpolation=np.zeros(size),
            bound=np.full(size, None),
        )


def _rising(cubic: Any, t: Numbers, least: float, xp: Any = np) -> Numbers:
    """Evaluate cubics, given as [4, …], keeping each one's slope above `least` times its mean."""
    rise = xp.maximum(cubic[1], 0.0)
    flattest, steepest = least * rise, (3 - 2 * least) * rise
    first = xp.minimum(xp.maximum(cubic[2], flattest), steepest)
    second = xp.minimum(xp.maximum(cubic[3], flattest), steepest)
    _, on_rise, on_first, on_second = hermite(t)
    return cubic[0] + on_rise * rise + on_first * first + on_second * second


class Surface:
    """Local cubics in the logarithm of the limit: exact at the nodes, and monotone in α and κ."""

    def __init__(
        self, axes: Mapping[str, list[float]], tail: str, arrays: list[np.ndarray]
    ) -> None:
        # κ goes last: a lookup reads a row of it, to keep them monotone.
        names = [name for name in axes if name != "kappa"] + ["kappa"]
        self.axes = [Axis(name, axes[name]) for name in names]
        value, stderr = (np.ascontiguousarray(a.swapaxes(-1, -2), float) for a in arrays[:2])
        self._paths = np.broadcast_to(arrays[2][..., None, :], value.shape)
        self._sign = 1 if tail == "lower" else -1
        self._logs = self._sign * np.log(value)
        self._row = min(_ROW, value.shape[-1])
        self._runs = sliding_window_view(self._logs.ravel(), self._row)
        self._noise = stderr / value
        self._errors = [self._cell_errors(k) for k in range(len(names))]

    def _cell_errors(self, k: int) -> np.ndarray:
        """For each cell of the grid, the largest error of interpolating along axis k."""
        errors = self.axes[k].errors(self._logs.swapaxes(k, -1)).swapaxes(k, -1)
        for other, axis in enumerate(self.axes):
            if other != k and len(axis.nodes) > 1:
                moved = errors.swapaxes(other, 0)
                errors = np.maximum(moved[1:], moved[:-1]).swapaxes(other, 0)
        return errors

    def covers(self, point: Mapping[str, Numbers]) -> Any:
        """Whether each element of the point lies within the axes that it names."""
        inside: Any = True
        for axis in self.axes:
            if axis.name in point:
                inside = inside & axis.covers(point[axis.name])
        return inside

    def _log_of_one(self, places: list[tuple[int, float]]) -> tuple[float, float]:
        *smooth, alpha, kappa = self.axes
        (i, t), (j, u) = places[-2:]
        *starts, start = (axis.start_of[k] for axis, (k, _) in zip(self.axes, places, strict=True))
        first = max(start + kappa.order - self._row, 0)
        block = self._logs[*[slice(s, s + 4) for s in starts], first : first + self._row]
        for axis, (k, fraction) in zip(smooth, places, strict=False):
            block = np.dot(hermite(fraction), axis.cubics[k]).dot(block.reshape(axis.order, -1))
        raw = _rising(alpha.cubics[i].dot(block.reshape(alpha.order, -1)), t, _ALPHA_SLOPE)
        row, nearest = np.maximum.accumulate(raw), j + (u > 0.5) - first
        cubic = kappa.cubics[j].dot(row[start - first : start - first + 4])
        return float(_rising(cubic.tolist(), u, 0.0, Scalar)), float(row[nearest] - raw[nearest])

    def _log_of_many(self, places: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        *smooth, alpha, kappa = self.axes
        (i, t), (j, u) = places[-2:]
        count = len(i)
        # The element's axis goes last, where NumPy's loops are long.
        weights, offsets, corner = np.ones((1, count)), np.zeros(1, int), 0
        for axis, (k, fraction) in zip(self.axes[:-1], places, strict=False):
            corner = corner * len(axis.nodes) + axis.starts[k]
            offsets = np.add.outer(offsets * len(axis.nodes), np.arange(axis.order)).ravel()
            if axis in smooth:
                along = np.einsum("cn,nco->on", np.array(hermite(fraction)), axis.cubics[k])
                weights = (weights[:, None] * along).reshape(-1, count)
        start = kappa.starts[j]
        first = np.maximum(start + kappa.order - self._row, 0)
        block = self._runs[
            np.add.outer(corner * len(kappa.nodes) + first, offsets * len(kappa.nodes))
        ]
        block = np.ascontiguousarray(weights.T)[:, None] @ block.reshape(count, len(weights), -1)
        cubic = alpha.cubics[i] @ block.reshape(count, alpha.order, -1)
        row = _rising(np.ascontiguousarray(cubic.transpose(1, 2, 0)), t, _ALPHA_SLOPE)
        nearest = j + (u > 0.5) - first, np.arange(count)
        raw = row[nearest]
        for node in range(1, self._row):
            np.maximum(row[node - 1], row[node], out=row[node])
        near = row[np.add.outer(np.arange(kappa.order), start - first), np.arange(count)]
        logs = _rising(np.einsum("nco,on->cn", kappa.cubics[j], near), u, 0.0)
        return np.array([logs, row[nearest] - raw])

    def _log(self, places: list[tuple[Any, Numbers]]) -> Any:
        """The signed log of the limit, and how far it was lifted to keep it monotone in κ."""
        if isinstance(places[0][0], int):
            return self._log_of_one(places)
        parts = (slice(k, k + _CHUNK) for k in range(0, len(places[0][0]), _CHUNK))
        return np.hstack([self._log_of_many([(i[p], t[p]) for i, t in places]) for p in parts])

    def _found(self, places: list[tuple[Any, Numbers]]) -> Found:
        log, lift = self._log(places)
        value = np.exp(self._sign * log)
        cell, nearest = tuple([i for i, _ in places]), tuple([i + (t > 0.5) for i, t in places])
        variance = lift**2
        for errors, (_, t) in zip(self._errors, places, strict=True):
            variance += (4 * t * (1 - t) * errors[cell]) ** 2
        interpolation = variance**0.5
        stderr = value * (self._noise[nearest] ** 2 + interpolation**2) ** 0.5
        return Found(value, stderr, self._paths[nearest], interpolation)

    def limit(self, point: Mapping[str, Numbers]) -> Found:
        """The limit at a covered point: all floats, or all flat arrays of one length."""
        return self._found([axis.locate(point[axis.name]) for axis in self.axes])

    def pvalue(self, point: Mapping[str, Numbers]) -> Found:
        """The α whose limit is `point["statistic"]`, or the end of the α axis as a bound."""
        *smooth, alpha, kappa = self.axes
        fixed = [axis.locate(point[axis.name]) for axis in (*smooth, kappa)]
        target = self._sign * np.log(np.maximum(point["statistic"], 1e-300))
        last = len(alpha.nodes) - 1

        def places(position: Numbers) -> list[tuple[Any, Numbers]]:
            index = np.minimum(position, last - 1).astype(int)
            place = (
                (index, position - index) if index.ndim else (int(index), float(position - index))
            )
            return [*fixed[:-1], place, fixed[-1]]

        def excess(position: Numbers) -> Numbers:
            return self._log(places(position))[0] - target

        low, high = np.zeros_like(target), np.full_like(target, last)
        under, over = excess(low), excess(high)
        bound = np.full(np.shape(target), None)
        bound[under > _AT_THE_END] = "<"
        bound[over < -_AT_THE_END] = ">"
        position = _root(excess, low, high, under, over)
        # The limit's error, over the slope of the limit in α across half an interval either side.
        sides = np.maximum(position - 0.5, 0), np.minimum(position + 0.5, last)
        left, x, right = (
            np.interp(p, range(last + 1), alpha.x) for p in (sides[0], position, sides[1])
        )
        slope = np.maximum(excess(sides[1]) - excess(sides[0]), 1e-9) / (right - left)
        p = np.where(
            position == np.rint(position),
            np.take(alpha.nodes, np.rint(position).astype(int)),
            from_log_odds(x),
        )
        found = self._found(places(position))
        stderr = p * (1 - p) * found.stderr / found.value / slope
        return Found(p, stderr, found.paths, found.interpolation, bound)


def _root(function: Any, low: Numbers, high: Numbers, under: Numbers, over: Numbers) -> Numbers:
    """Where a rising function passes 0, or the nearer end if it does not. Ridders' method."""
    settled = (under >= -_AT_THE_END) | (over <= _AT_THE_END)
    end = np.where(under >= -_AT_THE_END, low, high)
    for _ in range(60):
        middle = (low + high) / 2
        centre = function(middle)
        scale = np.sqrt(np.abs(centre**2 - under * over)) + 1e-300
        best = np.clip(middle - (middle - low) * centre / scale, low, high)
        value = function(best)
        if np.all(settled | (np.abs(value) < 1e-12)):
            break
        for x, y in (middle, centre), (best, value):
            raises, lowers = (y <= 0) & (x > low), (y > 0) & (x < high)
            low, under = np.where(raises, x, low), np.where(raises, y, under)
            high, over = np.where(lowers, x, high), np.where(lowers, y, over)
    return np.where(settled, end, best)
