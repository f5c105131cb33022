"""What is kept of a trajectory: its extremes, its first passage, or all of it."""

from dataclasses import dataclass
from functools import partial, reduce

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import register_dataclass

from calib.engine.layouts import each, rows_of
from calib.engine.program import Summaries, static
from calib.engine.trace import Trace
from calib.spec.arrays import Bool, Float, Int, Tensor

NO_SIGNAL = np.inf
BROKEN = -1.0
"""The passage time of a path whose statistic is not a number."""
_GROUP = 8


@register_dataclass
@dataclass(frozen=True)
class Extreme:
    """The extreme of the statistic in one window, from the edge `first` to the edge `last`."""

    first: int
    last: int
    sign: int = static()

    def __call__(self, trace: Trace) -> Summaries:
        cell = jnp.arange(len(trace.peak), dtype=np.int32)[:, None]
        inside = jnp.where((cell >= self.first) & (cell < self.last), trace.peak, -jnp.inf)
        at_end = jnp.where(cell == self.last - 1, trace.after, -jnp.inf)
        peaks = jnp.maximum(inside, at_end)
        # A CPU's reduction can pass over a NaN, but not over infinity.
        extreme = jnp.where(jnp.isnan(peaks), jnp.inf, peaks).max(0, keepdims=True)
        return jnp.where(extreme == jnp.inf, jnp.nan, self.sign * extreme)


def _doubled(maxima: Array, levels: int) -> list[Array]:
    """The maxima over runs of 1, 2, 4, … rows from each row on."""
    runs = [maxima]
    for level in range(levels - 1):
        runs.append(jnp.maximum(runs[-1][: -(2**level)], runs[-1][2**level :]))
    return runs


def _run_rows(rows: int, first: np.ndarray, last: np.ndarray, levels: int) -> list[np.ndarray]:
    """Where `_doubled` has the longest run that opens each window, and the one that closes it."""
    level = np.minimum(np.log2(last - first).astype(int), levels - 1)
    starts = np.cumsum([0, *(rows + 1 - 2 ** np.arange(levels))])
    return [starts[level] + first, starts[level] + last - 2**level]


@register_dataclass
@dataclass(frozen=True)
class Extremes:
    """The same for many windows.

    A window is the union of two short runs of cells at its ends and two long runs of whole groups
    of cells between them. The maxima of all such runs are found once, for all the windows.
    """

    ends: Int[Tensor, "2 window"]
    middles: Int[Tensor, "2 window"]
    has_middle: Bool[Tensor, "window 1"]
    sign: int = static()

    @classmethod
    def of(cls, first: np.ndarray, last: np.ndarray, cells: int, sign: int) -> "Extremes":
        """The windows from the edges `first` to the edges `last`, of a trace of so many cells."""
        is_point = first == last
        ends = _run_rows(cells, np.where(is_point, last - 1, first), last, _short_levels(cells))
        # The values at the cells' ends come before the runs.
        ends = [np.where(is_point, last - 1, cells + rows) for rows in ends]
        opens, closes, groups = -(-first // _GROUP), last // _GROUP, max(cells // _GROUP, 1)
        has_middle = opens < closes
        opens, closes = np.where(has_middle, opens, 0), np.where(has_middle, closes, 1)
        middles = _run_rows(groups, opens, closes, groups.bit_length())
        return cls(np.array(ends), np.array(middles), has_middle[:, None], sign)

    def __call__(self, trace: Trace) -> Summaries:
        short = _doubled(trace.peak, _short_levels(len(trace.peak)))
        size = min(len(trace.peak), _GROUP)
        groups = len(trace.peak) // size
        members = trace.peak[: groups * size].reshape(groups, size, -1).swapaxes(0, 1)
        long = _doubled(reduce(jnp.maximum, members), groups.bit_length())
        ends = each(partial(rows_of, jnp.concatenate([trace.after, *short])), self.ends)
        middles = each(partial(rows_of, jnp.concatenate(long)), self.middles)
        middles = jnp.where(self.has_middle, middles, -jnp.inf)
        return self.sign * reduce(jnp.maximum, [*ends, *middles])


def _short_levels(cells: int) -> int:
    return min(cells, _GROUP).bit_length()


@register_dataclass
@dataclass(frozen=True)
class Passage:
    """The first time between the edges `first` and `last` when the statistic is past `limit`."""

    edges: Float[Tensor, " edge"]
    first: int
    last: int
    limit: float
    sign: int = static()
    discrete: bool = static()

    def __call__(self, trace: Trace) -> Summaries:
        level = self.sign * self.limit
        cell = jnp.arange(len(trace.peak), dtype=np.int32)[:, None]
        opens, closes = self.edges[:-1, None], self.edges[1:, None]
        watched = (cell >= self.first - 1) & (cell < self.last)
        times = jnp.where(watched & (trace.after > level), closes, NO_SIGNAL)
        if not self.discrete:
            # The earlier root of the cell's parabola, in the form that does not cancel.
            gap = jnp.maximum(level - trace.before, 0)
            slope = trace.after - trace.before + trace.bend
            root = slope + jnp.sqrt(jnp.maximum(slope**2 - 4 * trace.bend * gap, 0))
            share = jnp.where(root > 2 * gap, 2 * gap / root, jnp.sign(gap))
            crosses = (cell >= self.first) & (trace.peak > level)
            times = jnp.where(crosses, opens + (closes - opens) * share, times)
        # A NaN is past no limit, and must not pass for the absence of a signal.
        return jnp.where(watched & jnp.isnan(trace.after), BROKEN, times).min(0, keepdims=True)


@register_dataclass
@dataclass(frozen=True)
class Trajectories:
    """The statistic at the end of every cell."""

    sign: int = static()

    def __call__(self, trace: Trace) -> Summaries:
        return self.sign * trace.after
