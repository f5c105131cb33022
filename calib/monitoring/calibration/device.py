"""The programs that simulate paths and hold them against the series, on a device."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import register_dataclass

from calib.arguments.tails import Tail
from calib.engine.arithmetic import DEVICE
from calib.engine.fusing import as_one_kernel
from calib.maths.arithmetic import Count, Kept
from calib.maths.arrays import Float, Int, Tensor
from calib.monitoring.calibration import simulate, spend
from calib.monitoring.calibration.simulate import Leg, Loadings, Models, Position, Walk
from calib.monitoring.calibration.spend import Standing
from calib.steland.rules.blocks import BlockStatistic

register_dataclass(Models)

Found = TypeVar("Found")
Block = Float[Tensor, "row series path"]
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


def _over_units(
    run: Callable[[Models, Leg, Kept], Found], models: Models, given: Leg, kept: Kept, in_turn: bool
) -> Found:
    """Run each unit. A CPU takes them in turn, so that one stays in its cache."""
    units, series = len(models.keys), given.size.shape[2]

    def one(own: tuple[Array, Tensor, Tensor, Kept]) -> Found:
        place, keys, coefficients, kept = own
        drawn = replace(models, keys=keys, coefficients=coefficients)
        return run(drawn, given.of_series(place), kept)

    each = jnp.arange(units) // (units // series), models.keys, models.coefficients, kept
    found: Found = as_one_kernel(lambda: jax.lax.map(one, each)) if in_turn else jax.vmap(one)(each)
    return found


def _simulated(
    statistic: BlockStatistic, models: Models, given: Leg, kept: tuple[Loadings, Position]
) -> tuple[Position, Float[Tensor, "block row path"]]:
    """The statistics of one unit through a leg."""
    loadings, position = kept

    def step(at: Count, so_far: tuple[Position, Tensor]) -> tuple[Position, Tensor]:
        position, values = simulate.next_block(
            DEVICE, statistic, models, loadings, given, at, so_far[0]
        )
        return position, DEVICE.put(so_far[1], at, values)

    room: Tensor = jnp.zeros((*given.size.shape, len(models.keys)), given.size.dtype)
    return DEVICE.loop(0, given.blocks, step, (position, room))


@partial(jax.jit, static_argnames=("tail", "in_turn"))
def watch(
    statistic: BlockStatistic,
    models: Models,
    loadings: Loadings,
    given: Leg,
    asked: Questions,
    so_far: tuple[Position, Peaks],
    tail: Tail,
    in_turn: bool,
) -> tuple[tuple[Position, Peaks], Float[Tensor, "block part row series"]]:
    """Run a leg. The parts are those of a `Standing`, and are 0 in blocks before the start."""
    (position, peak), (blocks, rows, series) = so_far, given.size.shape
    run = partial(_simulated, statistic)
    position, values = _over_units(run, models, given, (loadings, position), in_turn)

    def judge(at: Count, kept: tuple[Peaks, Tensor]) -> tuple[Peaks, Tensor]:
        # A series' last unit may have more paths than were asked for.
        block = values[:, at].swapaxes(0, 1).reshape(rows, series, -1)[..., : peak.shape[1]]
        is_watched = statistic.ordinals(DEVICE, given.first + at) >= asked.start
        risen, standing = _standing(block, is_watched, kept[0], asked, at, tail)
        return risen, DEVICE.put(kept[1], at, standing)

    first = jnp.maximum(statistic.skipped - given.first, 0)
    room: Tensor = jnp.zeros((blocks, len(Standing._fields), rows, series), given.size.dtype)
    peak, standings = as_one_kernel(lambda: DEVICE.loop(first, given.blocks, judge, (peak, room)))
    return (position, peak), standings


@partial(jax.jit, static_argnames="in_turn")
def refitted(
    models: Models, given: Leg, walk: Walk, loadings: Loadings, in_turn: bool
) -> tuple[Walk, Loadings]:
    def run(models: Models, given: Leg, kept: tuple[Walk, Loadings]) -> tuple[Walk, Loadings]:
        return simulate.refitted(DEVICE, models, given, *kept)

    return _over_units(run, models, given, (walk, loadings), in_turn)
