"""Where a table's cubics put its limits out of order: docs/tables.md#monotone-lookups

Along the smooth axes, which are all but α and κ, a cubic is a mean of its four Bézier controls with
positive weights. So is one along κ. If every control rises with α, then so does every such mean.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np

from calib.maths.arrays import Float, Int, Numbers
from calib.tables.axis import Axis, bernstein

Logs = Float[np.ndarray, "... alpha kappa"]
"""The logarithms of the limits, with the sign that makes them rise with α and κ."""
Cell = tuple[int, ...]
Mending = Callable[[np.ndarray], None]
_ROUNDING = 1e-13
_LEVELS_TRIED = 16


def mend_forwards(rows: Float[np.ndarray, "kappa ..."]) -> None:
    """Raise each value to the greatest before it."""
    _accumulate(np.maximum, rows)


def mend_backwards(rows: Float[np.ndarray, "kappa ..."]) -> None:
    """Lower each value to the least after it."""
    _accumulate(np.minimum, rows[::-1])


def _accumulate(extreme: np.ufunc, rows: np.ndarray) -> None:
    if rows.ndim == 1:
        extreme.accumulate(rows, out=rows)
        return
    # NumPy's own `accumulate` would take one column at a time.
    for mended, row in itertools.pairwise(rows):
        extreme(mended, row, out=row)


def gentler_mending(smooth: list[Axis], logs: Logs) -> Mending:
    """The way of putting κ in order that moves the limits less, at the centres of the cells.

    Forwards suits a dip at the foot of a cliff, and backwards an overshoot before a flat stretch.
    """
    step = math.ceil(logs.shape[-2] / _LEVELS_TRIED)
    centres = np.ascontiguousarray(np.moveaxis(logs[..., ::step, :], (-1, -2), (0, 1)))
    for axis in reversed(smooth):
        weights = axis.spread(np.dot(bernstein(0.5), axis.controls))
        centres = np.moveaxis(centres @ weights.T, -1, 2)
    centres = np.ascontiguousarray(centres)

    def moved(mend: Mending) -> float:
        mended = centres.copy()
        mend(mended)
        return np.square(mended - centres).sum()

    return min(mend_forwards, mend_backwards, key=moved)


class Lifts:
    """How far each control must be raised to be the greatest up to its α.

    They are found for a cell of the smooth axes when it is first used. Few cells need any.
    The columns are the nodes of κ, and after them the two inner controls of each interval.
    """

    def __init__(self, smooth: list[Axis], kappa: Axis, logs: Logs) -> None:
        self._smooth, self._kappa, self._logs = smooth, kappa, logs
        self._found: dict[Cell, Float[np.ndarray, "alpha column control"]] = {}
        self._may_need = np.ones([len(a.widths) for a in smooth], bool)
        """False for the cells that are known to need none."""

    def _find(self, cell: Cell) -> None:
        places, kappa = list(zip(self._smooth, cell, strict=True)), self._kappa
        logs = self._logs[*(axis.slices[k] for axis, k in places)]
        steps = np.diff(logs.reshape(-1, *logs.shape[-2:]), axis=1)
        # The steps from level to level, as [column, control, step]. These are many small products:
        # a large one would wait for the threads of the BLAS.
        to_controls = reduce(np.kron, (axis.controls[k] for axis, k in places))
        at_nodes = to_controls @ np.ascontiguousarray(steps.transpose(2, 0, 1))
        inner = kappa.controls[:, 1:3] @ at_nodes.reshape(len(at_nodes), -1)[kappa.stencils]
        if min(at_nodes.min(initial=0), inner.min(initial=0)) > -_ROUNDING:
            self._may_need[cell] = False
            return
        steps = np.concatenate([at_nodes, inner.reshape(-1, *at_nodes.shape[1:])])
        controls = np.insert(np.moveaxis(steps, -1, 0).cumsum(axis=0), 0, 0, axis=0)
        self._found[cell] = np.maximum.accumulate(controls) - controls

    def are_needed(self, cell: Cell) -> bool:
        if self._may_need.item(cell) and cell not in self._found:
            self._find(cell)
        return cell in self._found

    def points_by_cell(self, cells: list[np.ndarray]) -> Iterator[tuple[Cell, np.ndarray]]:
        """Given the interval of many points on each axis: each cell in need, and its points."""
        shape = self._may_need.shape
        numbers = np.ravel_multi_index(cells, shape)
        for number in np.unique(numbers[self._may_need.ravel()[numbers]]):
            cell = tuple(map(int, np.unravel_index(number, shape)))
            if self.are_needed(cell):
                yield cell, np.flatnonzero(numbers == number)

    def at(
        self,
        cell: Cell,
        fractions: list[Numbers],
        levels: Int[np.ndarray, "... level"],
        columns: Int[np.ndarray, "... column"],
    ) -> Float[np.ndarray, "... level column"]:
        """The lifts at one point of a cell that needs them, or at an array of points."""
        weights = np.array([math.prod(w) for w in itertools.product(*map(bernstein, fractions))])
        chosen = self._found[cell][levels[..., None], columns[..., None, :]]
        return np.einsum("...lkc,c...->...lk", chosen, weights)
