"""What is kept of a trajectory: its extremes, its first passage, or all of it."""

from dataclasses import dataclass
from functools import partial, reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import register_dataclass

from calib.engine.layouts import iterated, rows_of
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


def _doubled(maxima: Float[Array, "row path"], levels: int) -> Float[Array, "level*row path"]:
    """The maxima over runs of 1, 2, 4, … rows from each row on."""
    rows = np.arange(len(maxima), dtype=np.int32)
    later = np.minimum(rows + 2 ** np.arange(levels, dtype=np.int32)[:, None], rows[-1])
    runs = iterated(lambda run, later: jnp.maximum(run, rows_of(run, later)), maxima, later)
    return runs.reshape(-1, maxima.shape[1])


def _runs(rows: int, first: np.ndarray, last: np.ndarray, levels: int) -> Int[np.ndarray, "2 run"]:
    """Where `_doubled` has the longest run that opens each range, and the one that closes it."""
    first, last = np.where(first < last, first, 0), np.where(first < last, last, 1)
    level = np.minimum(np.log2(last - first).astype(int), levels - 1)
    return level * rows + np.array([first, last - 2**level])


@register_dataclass
@dataclass(frozen=True)
class Extremes:
    """The same for many windows, each of which opens `lead` of a cell before its edge `first`.

    From that edge on, a window is the union of two short runs of cells at its ends and two long
    runs of whole groups of cells between them. The maxima of all such runs are found once.
    """

    opening: Int[Tensor, " window"]
    """The cell that ends at the edge `first`."""
    lead: Float[Tensor, "window 1"]
    ends: Int[Tensor, "2 window"]
    has_ends: Bool[Tensor, "window 1"]
    middles: Int[Tensor, "2 window"]
    has_middle: Bool[Tensor, "window 1"]
    sign: int = static()

    @classmethod
    def of(
        cls, first: np.ndarray, last: np.ndarray, lead: np.ndarray, cells: int, sign: int
    ) -> "Extremes":
        """The windows up to the edges `last`, of a trace of so many cells."""
        ends = _runs(cells, first, last, _short_levels(cells))
        opens, closes, groups = -(-first // _GROUP), last // _GROUP, max(cells // _GROUP, 1)
        middles = _runs(groups, opens, closes, groups.bit_length())
        has_ends, has_middle = (first < last)[:, None], (opens < closes)[:, None]
        return cls(first - 1, lead[:, None], ends, has_ends, middles, has_middle, sign)

    def __call__(self, trace: Trace) -> Summaries:
        cells = len(trace.peak)
        short, size = _doubled(trace.peak, _short_levels(cells)), min(cells, _GROUP)
        groups = short[-cells:][: cells - size + 1 : size]
        long = _doubled(groups, len(groups).bit_length())
        parts = [jax.tree.map(partial(rows_of, rows=self.opening), trace).peak_in_last(self.lead)]
        for runs, rows, wanted in (
            (short, self.ends, self.has_ends),
            (long, self.middles, self.has_middle),
        ):
            parts += [jnp.where(wanted, rows_of(runs, each), -jnp.inf) for each in rows]
        return self.sign * reduce(jnp.maximum, parts)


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
