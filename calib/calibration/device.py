"""The programs that simulate paths and hold them against the series, on a device."""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import register_dataclass

from calib.calibration import simulate, spend
from calib.calibration.simulate import Block, Leg, Loadings, Models, Position, Walk
from calib.calibration.spend import Standing
from calib.engine.finite.traced import DEVICE
from calib.rules.arithmetic import Count
from calib.rules.blocks import BlockStatistic
from calib.spec.arrays import Float, Int, Tensor
from calib.spec.tails import Tail

register_dataclass(Models)

Peaks = Float[Tensor, "series path"]
ByRow = Float[Tensor, "block row series"]

_LEAST_SCALE = 1e-3
"""One huge error makes all paths agree, down to their rounding, which must not pass for spread."""
_HALVINGS = 20


class Questions(NamedTuple):
    """What is asked of the paths in a leg."""

    start: Int[Tensor, ""]
    rank: Int[Tensor, "block row series"] | None
    """That of the limit among the peaks; None if no limits are wanted."""
    own: ByRow
    """The `symmetric` statistic of the series itself."""
    centre: ByRow
    scale: ByRow
    """Those that earlier paths have set; a scale of 0 leaves both to these paths."""


def _total(x: Block) -> Array:
    """The sum over the paths. Adding slices first keeps `x` from being written out on a CPU."""
    return sum(jnp.split(x, math.gcd(x.shape[-1], 8), axis=-1), jnp.zeros((), x.dtype)).sum(axis=-1)


def _count(peaks: Block, level: Float[Array, "row series"]) -> Array:
    return _total((peaks >= level[..., None]).astype(peaks.dtype))


def _ranked(peaks: Block, rank: Int[Tensor, "row series"]) -> Array:
    """The peak of each rank from the top, by bisection: a sort is far slower on a CPU."""

    def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        is_low = _count(peaks, middle) >= rank
        return jnp.where(is_low, middle, ends[0]), jnp.where(is_low, ends[1], middle)

    low, _ = jax.lax.fori_loop(0, _HALVINGS, halve, (peaks.min(axis=-1), peaks.max(axis=-1)))
    return jnp.where(peaks >= low[..., None], peaks, jnp.inf).min(axis=-1)


def _standing(
    values: Block, is_watched: Tensor, peak: Peaks, asked: Questions, at: Count, tail: Tail
) -> tuple[Peaks, Array]:
    """Hold a block of statistics against the series: the new peaks, and a stacked `Standing`."""
    shaped = spend.symmetric(jnp, values, tail)
    mean = _total(shaped) / shaped.shape[-1]
    sd = jnp.sqrt(_total((shaped - mean[..., None]) ** 2) / shaped.shape[-1])
    sd = jnp.maximum(sd, _LEAST_SCALE * jnp.abs(mean))
    is_set = asked.scale[at] > 0
    centre = jnp.where(is_set, asked.centre[at], mean)
    scale = jnp.where(is_set, asked.scale[at], sd)
    scores = (shaped - centre[..., None]) * (1 / scale)[..., None]
    scores = jnp.where(is_watched[..., None], scores, -jnp.inf)
    peak, peaks = jax.lax.scan(lambda so_far, row: (jnp.maximum(so_far, row),) * 2, peak, scores)
    reached = _count(peaks, (asked.own[at] - centre) / scale)
    if asked.rank is None:
        return peak, jnp.stack([mean, sd, reached, 0 * mean, 0 * mean])
    level = _ranked(peaks, asked.rank[at])
    return peak, jnp.stack([mean, sd, reached, level, _count(peaks, level - spend.NEARLY)])


@partial(jax.jit, static_argnames="tail")
def watch(
    statistic: BlockStatistic,
    models: Models,
    loadings: Loadings,
    given: Leg,
    asked: Questions,
    so_far: tuple[Position, Peaks],
    tail: Tail,
) -> tuple[tuple[Position, Peaks], Float[Tensor, "block part row series"]]:
    """Run a leg. The parts are those of a `Standing`, and are 0 in blocks before the start."""

    def step(at: Count, kept: tuple[Position, Peaks, Tensor]) -> tuple[Position, Peaks, Tensor]:
        position, peak, standings = kept
        position, values = simulate.next_block(
            DEVICE, statistic, models, loadings, given, at, position
        )
        is_watched = statistic.ordinals(DEVICE, given.first + at) >= asked.start

        def judged() -> tuple[Peaks, Array]:
            return _standing(values, is_watched, peak, asked, at, tail)

        peak, standing = jax.lax.cond(is_watched[-1, 0], judged, lambda: (peak, 0 * standings[0]))
        return position, peak, DEVICE.put(standings, at, standing)

    blocks, rows, series = given.size.shape
    empty = jnp.zeros((blocks, len(Standing._fields), rows, series), given.size.dtype)
    first: tuple[Position, Peaks, Tensor] = (*so_far, empty)
    position, peak, standings = DEVICE.loop(0, given.blocks, step, first)
    return (position, peak), standings


@jax.jit
def refitted(models: Models, given: Leg, walk: Walk, loadings: Loadings) -> tuple[Walk, Loadings]:
    return simulate.refitted(DEVICE, models, given, walk, loadings)
