"""What a device does in one call: it draws stretches of several replicates, and tallies them."""

from dataclasses import dataclass
from functools import partial
from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import register_dataclass

from calib.engine.marks import has_nan
from calib.engine.program import Counter, Program, State, Summaries, Weights
from calib.engine.sampling.net import Net, batches
from calib.maths.arrays import Bool, Float, Tensor, UInt

Stretches = UInt[Tensor, "stretch 3"]
"""For each stretch its replicate, its first point, and the point before which it stops."""


class BatchShape(NamedTuple):
    """So many points of each of so many stretches, side by side. Both are powers of two."""

    stretches: int
    points: int

    @property
    def paths(self) -> int:
        return self.stretches * self.points


class Drawn(NamedTuple, Generic[State]):
    """For each stretch its tally and its last batch, which a pilot asks for; and any NaN."""

    tallies: State
    last: Float[Array, "stretch summary+1 point"]
    """The summaries, and then the weights."""
    is_broken: Bool[Array, ""]


@register_dataclass
@dataclass(frozen=True)
class NoCounter:
    """For paths that are only looked at."""

    def empty(self) -> None:
        return None

    def __call__(self, tally: None, summaries: Summaries, weights: Weights) -> None:
        return None


def _counted(counter: Counter[State], tallies: State, summaries: Array, weights: Array) -> State:
    """The counter on each stretch. A CPU has one, whose tally it updates best without `vmap`."""
    if len(summaries) > 1:
        return jax.vmap(counter)(tallies, summaries, weights)
    alone = jax.tree.map(lambda x: x[0], (tallies, summaries, weights))
    return jax.tree.map(lambda x: x[None], counter(*alone))


def _side_by_side(
    program: Program, counter: Counter[State], net: Net, stretches: Array, before: Drawn[State]
) -> Drawn[State]:
    """Add these stretches to their tallies, in batches of the shape of `before.last`."""
    (count, _, points), (replicates, starts, stops) = before.last.shape, stretches.T
    points_from = batches(net, replicates, points)

    def add(turn: Array, before: Drawn[State]) -> Drawn[State]:
        firsts = (starts // points + turn) * points
        summaries, weights = program(points_from(firsts), before.last.dtype)
        weights = jnp.ones_like(summaries[:1]) if weights is None else weights
        last = jnp.vstack([summaries, weights]).reshape(-1, count, points).swapaxes(0, 1)
        index = firsts[:, None] + jnp.arange(points, dtype=jnp.uint32)
        wanted = (index >= starts[:, None]) & (index < stops[:, None])
        tallies = _counted(counter, before.tallies, last[:, :-1], last[:, -1:] * wanted[:, None])
        return Drawn(tallies, last, before.is_broken | has_nan(last))

    turns = jnp.where(starts < stops, (stops - 1) // points + 1 - starts // points, 0)
    return lax.fori_loop(np.uint32(0), turns.max(), add, before)


@partial(jax.jit, static_argnames=("batch", "dtype"))
def draw(
    program: Program,
    counter: Counter[State],
    net: Net,
    tallies: State,
    stretches: Stretches,
    *,
    batch: BatchShape,
    dtype: str,
) -> Drawn[State]:
    """Add the points of each stretch to its tally. The tallies are stacked along a first axis."""

    def some(is_broken: Array, part: tuple[State, Array]) -> tuple[Array, tuple[State, Array]]:
        blank = jnp.zeros((batch.stretches, program.summaries + 1, batch.points), dtype)
        drawn = _side_by_side(program, counter, net, part[1], Drawn(part[0], blank, is_broken))
        return drawn.is_broken, (drawn.tallies, drawn.last)

    if len(stretches) == batch.stretches:
        is_broken, found = some(jnp.zeros((), bool), (tallies, jnp.asarray(stretches)))
        return Drawn(*found, is_broken)
    in_turn = len(stretches) // batch.stretches, batch.stretches
    parts = jax.tree.map(lambda x: x.reshape(*in_turn, *x.shape[1:]), (tallies, stretches))
    is_broken, found = lax.scan(some, jnp.zeros((), bool), parts)
    tallies, last = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), found)
    return Drawn(tallies, last, is_broken)
