"""A batch of trajectories, and the summaries of them that leave the device."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import register_dataclass

NO_SIGNAL = np.inf


def static() -> Any:
    """Mark a field of a JAX dataclass as part of the compiled program, not of its data."""
    return field(metadata={"static": True})


def sign_of(tail: str) -> int:
    """The factor that makes a signal an upward crossing."""
    return 1 if tail == "upper" else -1


class Trace(NamedTuple):
    """The statistic times `sign_of(tail)`, as [cell, path].

    At fraction t of a cell it is before + (after − before)·t + bend·t(1 − t).
    """

    before: Array
    after: Array
    bend: Array
    peak: Array

    def at(self, t: float) -> Array:
        return self.before + (self.after - self.before) * t + self.bend * t * (1 - t)


def through_middles(before: Array, middle: Array, after: Array) -> Trace:
    """The trace of a smooth process: a parabola through three values in each cell."""
    rise, bend = after - before, 4 * middle - 2 * (before + after)
    summit = before + (rise + bend) * ((rise + bend) / (4 * bend))
    peak = jnp.where(bend > jnp.abs(rise), summit, jnp.maximum(before, after))
    return Trace(before, after, bend, peak)


def through_parts(whole: Trace, root: Trace, sign: int) -> Trace:
    """The trace of rest + sign·root², where the rest and the root are each nearly a parabola.

    The sum is a quartic, whose narrow dips one parabola would overshoot; each half gets its own.
    """

    def at(t: float) -> Array:
        squares = through_middles(root.before**2, root.at(0.5) ** 2, root.after**2)
        return whole.at(t) + sign * (root.at(t) ** 2 - squares.at(t))

    first = through_middles(whole.before, at(0.25), whole.at(0.5))
    second = through_middles(whole.at(0.5), at(0.75), whole.after)
    return whole._replace(peak=jnp.maximum(first.peak, second.peak))


def through_peaks(before: Array, peak: Array, after: Array) -> Trace:
    """The trace of a rough process, whose maximum in each cell was drawn separately."""
    peak = jnp.maximum(peak, jnp.maximum(before, after))
    return Trace(before, after, (jnp.sqrt(peak - before) + jnp.sqrt(peak - after)) ** 2, peak)


@register_dataclass
@dataclass(frozen=True)
class Extremes:
    """The extreme of the statistic in each window, from the edge `first` to the edge `last`."""

    first: Any
    last: Any
    sign: int = static()

    def __call__(self, trace: Trace) -> Array:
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

    edges: Any
    first: Any
    limit: Any
    sign: int = static()
    discrete: bool = static()

    def __call__(self, trace: Trace) -> Array:
        level = self.sign * self.limit
        cell = jnp.arange(len(trace.peak))[:, None]
        opens, closes = self.edges[:-1, None], self.edges[1:, None]
        times = jnp.where((cell >= self.first - 1) & (trace.after > level), closes, NO_SIGNAL)
        if not self.discrete:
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

    def __call__(self, trace: Trace) -> Array:
        return self.sign * trace.after
