"""What is kept of a trajectory: its extremes, its first passage, or all of it."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import register_dataclass

from calib.engine.layouts import by_rows, iterated, rows_of
from calib.engine.marks import BROKEN, NO_SIGNAL, as_extreme, as_time, marked
from calib.engine.program import Summaries, static
from calib.maths.arrays import Bool, Float, Int, Tensor
from calib.steland.limits.trace import Trace

_GROUP = 8


@register_dataclass
@dataclass(frozen=True)
class Extreme:
    """The extreme of the statistic in one window, from the edge `first` to the edge `last`."""

    first: int
    last: int
    sign: int = static()
    summaries = 1

    def __call__(self, trace: Trace) -> Summaries:
        cell = jnp.arange(len(trace.peak), dtype=np.int32)[:, None]
        inside = jnp.where((cell >= self.first) & (cell < self.last), trace.peak, -jnp.inf)
        at_end = jnp.where(cell == self.last - 1, trace.after, -jnp.inf)
        return as_extreme(
            jnp.maximum(marked(inside), marked(at_end)).max(0, keepdims=True), self.sign
        )


def _doubled(maxima: Float[Array, "row path"], levels: int) -> Float[Array, "level*row path"]:
    """The maxima over runs of 1, 2, 4, … rows from each row on."""
    rows = np.arange(len(maxima), dtype=np.int32)
    later = np.minimum(rows + 2 ** np.arange(levels, dtype=np.int32)[:, None], rows[-1])
    runs = iterated(lambda run, later: jnp.maximum(run, rows_of(run, later)), maxima, later)
    return runs.reshape(-1, maxima.shape[1])


class Runs(NamedTuple):
    """Where `_doubled` has the longest run that opens each range, and the one that closes it."""

    opening: Int[Tensor, " range"]
    closing: Int[Tensor, " range"]
    is_empty: Bool[Tensor, "range 1"]

    @classmethod
    def of(cls, rows: int, first: np.ndarray, last: np.ndarray, levels: int) -> "Runs":
        is_empty = first >= last
        first, last = np.where(is_empty, 0, first), np.where(is_empty, 1, last)
        level = np.minimum(np.log2(last - first).astype(int), levels - 1)
        return cls(level * rows + first, level * rows + last - 2**level, is_empty[:, None])

    def maxima(self, doubled: Float[Array, "level*row path"]) -> Float[Array, "range path"]:
        either = jnp.maximum(rows_of(doubled, self.opening), rows_of(doubled, self.closing))
        return jnp.where(self.is_empty, -jnp.inf, either)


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
    ends: Runs
    middles: Runs
    sign: int = static()

    @classmethod
    def of(
        cls, first: np.ndarray, last: np.ndarray, lead: np.ndarray, cells: int, sign: int
    ) -> "Extremes":
        """The windows up to the edges `last`, of a trace of so many cells."""
        ends, groups = Runs.of(cells, first, last, _short_levels(cells)), max(cells // _GROUP, 1)
        middles = Runs.of(groups, -(-first // _GROUP), last // _GROUP, groups.bit_length())
        return cls(first - 1, lead[:, None], ends, middles, sign)

    @property
    def summaries(self) -> int:
        return len(self.lead)

    def __call__(self, trace: Trace) -> Summaries:
        cells = len(trace.peak)
        short, size = _doubled(marked(trace.peak), _short_levels(cells)), min(cells, _GROUP)
        groups = short[-cells:][: cells - size + 1 : size]
        long = _doubled(groups, len(groups).bit_length())

        def extremes(windows: Extremes) -> Summaries:
            opening = jax.tree.map(partial(rows_of, rows=windows.opening), trace)
            whole = jnp.maximum(windows.ends.maxima(short), windows.middles.maxima(long))
            return as_extreme(
                jnp.maximum(marked(opening.peak_in_last(windows.lead)), whole), self.sign
            )

        return by_rows(extremes, self)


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
    summaries = 1

    def __call__(self, trace: Trace) -> Summaries:
        level = self.sign * self.limit
        cell = jnp.arange(len(trace.peak), dtype=np.int32)[:, None]
        opens, closes = self.edges[:-1, None], self.edges[1:, None]
        watched = (cell >= self.first - 1) & (cell < self.last)
        times = jnp.where(watched & (trace.after > level), closes, NO_SIGNAL)
        # The earlier root of the cell's parabola, in the form that does not cancel.
        gap = jnp.maximum(level - trace.before, 0)
        slope = trace.after - trace.before + trace.bend
        root = slope + jnp.sqrt(jnp.maximum(slope**2 - 4 * trace.bend * gap, 0))
        share = jnp.where(root > 2 * gap, 2 * gap / root, jnp.sign(gap))
        crosses = (cell >= self.first) & (trace.peak > level)
        times = jnp.where(crosses, opens + (closes - opens) * share, times)
        return as_time(jnp.where(watched & jnp.isnan(trace.after), BROKEN, times))


@register_dataclass
@dataclass(frozen=True)
class Trajectories:
    """The statistic at the end of every cell."""

    sign: int = static()
    summaries: int = static()

    def __call__(self, trace: Trace) -> Summaries:
        return self.sign * trace.after


Reducer = Extreme | Extremes | Passage | Trajectories
