"""The logarithm of a limit over one interval of α: docs/tables.md#monotone-lookups

Every step after the first keeps the order that the earlier ones have made:

1. Along the smooth axes, interpolate the four levels of α around the interval. Do so for a row of
   nodes of κ, and for the two inner controls of the cubic in κ. Add the `Lifts`.
2. Join the levels of each column by a rising cubic in α.
3. Put the row in order.
4. Join the two nodes around κ by a cubic whose inner controls lie between them.

Step 1 is written twice, since slices are fastest for one point and gathers for many.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from calib.maths.arrays import Float, Numbers
from calib.tables.axis import Axis, Place, bernstein
from calib.tables.ordering import Lifts, Logs, Mending, gentler_mending, mend_forwards

_ROW, _WHOLE_ROW = 40, 50
"""Nodes of κ over which a lookup keeps limits monotone: the longest flat stretch it can mend.
A row that is not much longer is taken whole."""
_SHARES = np.array([0.1, 0.2, 0.8, 0.9])
"""How far from its start to its end the two inner controls of a cubic in α lie at the least, and at
the most. Its slope then stays above 0.3 of its mean, so that a p-value is well defined."""
_FROM_ENDS = np.column_stack([1 - _SHARES, _SHARES])

Curve = Callable[[Numbers], tuple[Numbers, Numbers]]
"""From the fraction of an interval of α to the signed log of the limit, and how far that was moved
to keep it monotone."""
Block = Float[np.ndarray, "... level column"]


class Curves:
    """The curves of one surface. Its methods take numbers, or flat arrays of one length."""

    def __init__(
        self, smooth: list[Axis], alpha: Axis, kappa: Axis, logs: Logs, mend: Mending | None
    ) -> None:
        self._smooth, self._alpha, self._kappa, self._logs = smooth, alpha, kappa, logs
        self._lifts, self.mend = Lifts(smooth, kappa, logs), mend or gentler_mending(smooth, logs)
        count = len(kappa.nodes)
        self.row = row = count if count <= _WHOLE_ROW else _ROW
        self._rows = sliding_window_view(logs.ravel(), row).view(f"V{row * logs.itemsize}")[:, 0]
        """The row that begins at each node, as one item: NumPy gathers those fastest."""
        # A row holds the stencil of an interval, and lies on the side that the mending comes from.
        firsts = kappa.starts + kappa.order - row if self.mend is mend_forwards else kappa.starts
        self._firsts = firsts.clip(0, count - row)
        inner = count + np.arange(2 * len(firsts)).reshape(-1, 2)
        self._columns = np.hstack([self._firsts[:, None] + np.arange(row), inner])
        weights = kappa.spread(kappa.controls[:, 1:3]).mT
        to_inner = np.take_along_axis(weights, self._columns[:, :row, None], axis=1)
        self._to_columns = np.dstack([np.tile(np.eye(row), (len(firsts), 1, 1)), to_inner])
        """[interval, node of its row, column]: the row, and the inner controls of its cubic."""

    def through(self, smooth: list[Place], interval: Numbers, start: Place) -> Curve:
        """The curve over an interval of α, at these places on the smooth axes and on κ."""
        j, u = start
        if isinstance(interval, np.ndarray):
            return self._of_many(smooth, interval, j, u)
        return self._of_one(smooth, interval, j, u)

    def _of_one(self, smooth: list[Place], i: int, j: int, u: float) -> Curve:
        alpha, first, cell = self._alpha, self._firsts.item(j), tuple([k for k, _ in smooth])
        stencils = [self._smooth[n].slices[k] for n, k in enumerate(cell)]
        block = self._logs[*stencils, alpha.slices[i], first : first + self.row]
        for n, (k, t) in enumerate(smooth):
            weights = self._smooth[n].controls[k].T.dot(bernstein(t))
            block = weights.dot(block.reshape(len(weights), -1))
        block = block.reshape(alpha.order, -1).dot(self._to_columns[j])
        left, right, nearest = self._ends(j - first, u)
        lifted = 0.0
        if self._lifts.are_needed(cell):
            fractions = [t for _, t in smooth]
            lifts = self._lifts.at(cell, fractions, alpha.stencils[i], self._columns[j])
            block, lifted = block + lifts, lifts[:, nearest].max().item()
        controls = alpha.controls[i].dot(block)
        _make_rising(controls)

        def curve(t: float) -> tuple[float, float]:
            row = controls.T.dot(bernstein(t))
            raw = row.item(nearest)
            self.mend(row[:-2])
            log = _between(row.item(left), row.item(-2), row.item(-1), row.item(right), u)
            return log, lifted + abs(row.item(nearest) - raw)

        return curve

    def _rows_of_many(self, smooth: list[Place], i: np.ndarray, j: np.ndarray) -> Block:
        """Each point's levels of its row, interpolated along the smooth axes."""
        count, levels = len(i), self._alpha.order
        # `weights` and `offsets` run over the nodes of a stencil, whose first node is `corner`.
        weights, offsets, corner = np.ones((1, count)), np.zeros(1, int), np.zeros(count, int)
        for axis, k in (*zip(self._smooth, [k for k, _ in smooth], strict=True), (self._alpha, i)):
            corner = corner * len(axis.nodes) + axis.starts[k]
            offsets = np.add.outer(offsets * len(axis.nodes), np.arange(axis.order)).ravel()
        for axis, (k, t) in zip(self._smooth, smooth, strict=True):
            along = np.einsum("cn,nco->on", np.array(bernstein(t)), axis.controls[k])
            weights = (weights[:, None] * along).reshape(-1, count)
        length = len(self._kappa.nodes)
        firsts = np.add.outer(corner * length + self._firsts[j], offsets * length)
        rows = self._rows[firsts.ravel()].view(float).reshape(count, len(weights), -1)
        return (np.ascontiguousarray(weights.T)[:, None] @ rows).reshape(count, levels, -1)

    def _of_many(self, smooth: list[Place], i: np.ndarray, j: np.ndarray, u: np.ndarray) -> Curve:
        alpha, kappa, each, first = self._alpha, self._kappa, np.arange(len(i)), self._firsts[j]
        left, right, nearest = self._ends(j - first, u)
        # The cubic in α comes before the inner columns, and the points' axis goes last, where
        # NumPy's loops are long. Both maps are linear, so their order is immaterial.
        to_controls, controls = alpha.controls[i], np.empty((4, self.row + 2, len(i)))
        controls[:, :-2] = (to_controls @ self._rows_of_many(smooth, i, j)).transpose(1, 2, 0)
        near = controls.reshape(4, -1).take((kappa.stencils[j].T - first) * len(i) + each, axis=1)
        inner = np.ascontiguousarray(kappa.controls[j, 1:3].T)
        controls[:, -2:] = np.einsum("con,okn->ckn", near, inner)
        lifted = np.zeros(len(i))
        for cell, own in self._lifts.points_by_cell([k for k, _ in smooth]):
            fractions = [t[own] for _, t in smooth]
            lifts = self._lifts.at(cell, fractions, alpha.stencils[i[own]], self._columns[j[own]])
            controls[..., own] += (to_controls[own] @ lifts).transpose(1, 2, 0)
            lifted[own] = lifts[np.arange(len(own)), :, nearest[own]].max(axis=1)
        _make_rising(controls.reshape(4, -1))

        def curve(t: Numbers) -> tuple[np.ndarray, np.ndarray]:
            weights = np.array(bernstein(t))
            row = np.einsum("crn,cn->rn" if weights.ndim > 1 else "crn,c->rn", controls, weights)
            raw = row[nearest, each]
            self.mend(row[:-2])
            log = _between(row[left, each], row[-2], row[-1], row[right, each], u)
            return log, lifted + abs(row[nearest, each] - raw)

        return curve

    def _ends(self, left: Numbers, u: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        """The places in a row of the nodes before κ, after it and nearest to it."""
        return left, left + (self.row > 1), left + (u > 0.5)


def _make_rising(controls: Float[np.ndarray, "4 cubic"]) -> None:
    """Bound the inner controls of cubics in α, in place."""
    inner, bounds = controls[1:3], _FROM_ENDS.dot(controls[::3])
    np.maximum(inner, bounds[:2], out=inner)
    np.minimum(inner, bounds[2:], out=inner)


def _between(start: Numbers, first: Numbers, second: Numbers, end: Numbers, t: Numbers) -> Numbers:
    """A cubic at fraction t. With its inner controls held between its ends, it rises."""
    if not isinstance(start, float):
        first, second = (np.minimum(np.maximum(inner, start), end) for inner in (first, second))
    elif not (start <= first <= end and start <= second <= end):
        first, second = min(max(first, start), end), min(max(second, start), end)
    on_start, on_first, on_second, on_end = bernstein(t)
    return on_start * start + on_first * first + on_second * second + on_end * end
