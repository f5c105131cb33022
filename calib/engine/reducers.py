"""What is kept of a trajectory: its extremes, its first passage, or all of it."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax.tree_util import register_dataclass

from calib.engine.program import Summaries, static
from calib.engine.trace import Trace
from calib.spec.arrays import Float, Int, Tensor

NO_SIGNAL = np.inf


@register_dataclass
@dataclass(frozen=True)
class Extremes:
    """The extreme of the statistic in each window, from the edge `first` to the edge `last`."""

    first: Int[Tensor, " window"]
    last: Int[Tensor, " window"]
    sign: int = static()

    def __call__(self, trace: Trace) -> Summaries:
        cells = len(trace.peak)
        if len(self.first) == 1:
            cell = jnp.arange(cells)[:, None]
            inside = jnp.where((cell >= self.first) & (cell < self.last), trace.peak, -jnp.inf)
            at_end = jnp.where(cell == self.last - 1, trace.after, -jnp.inf)
            return self.sign * jnp.maximum(inside, at_end).max(0, keepdims=True)
        # Any window is the union of two runs of 2^level cells, whose maxima are shared by all.
        runs = [trace.after, trace.peak]
        for level in range(cells.bit_length() - 1):
            runs.append(jnp.maximum(runs[-1], jnp.roll(runs[-1], -(2**level), axis=0)))
        table = jnp.concatenate(runs)
        length = self.last - self.first
        level_of = (length[:, None] >= 2 ** np.arange(cells.bit_length())).sum(1)
        left = jnp.where(length > 0, self.first, self.last - 1)
        right = self.last - 2 ** jnp.maximum(level_of - 1, 0)
        return self.sign * jnp.maximum(
            table[level_of * cells + left], table[level_of * cells + right]
        )


@register_dataclass
@dataclass(frozen=True)
class Passage:
    """The first time from the edge `first` on at which the statistic is past `limit`."""

    edges: Float[Tensor, " edge"]
    first: int
    limit: float
    sign: int = static()
    discrete: bool = static()

    def __call__(self, trace: Trace) -> Summaries:
        level = self.sign * self.limit
        cell = jnp.arange(len(trace.peak))[:, None]
        opens, closes = self.edges[:-1, None], self.edges[1:, None]
        times = jnp.where((cell >= self.first - 1) & (trace.after > level), closes, NO_SIGNAL)
        if not self.discrete:
            # The earlier root of the cell's parabola, in the form that does not cancel.
            gap = jnp.maximum(level - trace.before, 0)
            slope = trace.after - trace.before + trace.bend
            root = slope + jnp.sqrt(jnp.maximum(slope**2 - 4 * trace.bend * gap, 0))
            share = jnp.where(root > 2 * gap, 2 * gap / root, jnp.sign(gap))
            crosses = (cell >= self.first) & (trace.peak > level)
            times = jnp.where(crosses, opens + (closes - opens) * share, times)
        # A NaN is past no limit, and must not pass for the absence of a signal.
        broken = (cell >= self.first - 1) & jnp.isnan(trace.after)
        return jnp.where(broken, jnp.nan, times).min(0, keepdims=True)


@register_dataclass
@dataclass(frozen=True)
class Trajectories:
    """The statistic at the end of every cell."""

    sign: int = static()

    def __call__(self, trace: Trace) -> Summaries:
        return self.sign * trace.after
