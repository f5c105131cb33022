"""The program that holds simulated statistics against the series: docs/calibration.md#the-limit"""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from calib.arguments.tails import Tail
from calib.engine.arithmetic import DEVICE
from calib.engine.fusing import as_one_kernel
from calib.maths.arithmetic import Count
from calib.maths.arrays import Bool, Float, Int, Tensor
from calib.monitoring.calibration import spend
from calib.monitoring.calibration.spend import BootstrapSummary

Block = Float[Tensor, "row series path"]
Peaks = Float[Tensor, "series path"]
ByRow = Float[Tensor, "*block row series"]
Summaries = Float[Tensor, "block part row series"]
"""The parts are those of a `BootstrapSummary`."""

_LEAST_SCALE = 1e-3
"""One huge error makes all paths agree, down to their rounding, which must not pass for spread."""
_HALVINGS = 20


class Reference(NamedTuple):
    """What the paths are compared with, at each time."""

    is_watched: Bool[Tensor, "*block row 1"]
    own: ByRow
    """The `symmetric` statistic of the series itself."""
    centre: ByRow
    scale: ByRow
    """Those that earlier paths have set; a scale of 0 leaves both to these paths."""
    rank: Int[Tensor, "*block row series"] | None
    """That of the limit among the peaks; None if no limits are wanted."""


def _folded(x: Tensor, combine: Callable[[Tensor, Tensor], Array]) -> Array:
    """Up to eight slices of the paths, combined. A CPU does that in vectors, unlike a reduction."""
    return reduce(combine, jnp.split(x, math.gcd(x.shape[-1], 8), axis=-1))


def _total(x: Block) -> Array:
    return _folded(x, jnp.add).sum(axis=-1)


def _highest(x: Block) -> Array:
    """A maximum must heed NaN, and so is slow enough to be worth a second fold."""
    return _folded(_folded(x, jnp.maximum), jnp.maximum).max(axis=-1)


def _count(peaks: Block, level: ByRow) -> Array:
    return _total((peaks >= level[..., None]).astype(peaks.dtype))


def _moments(x: Block) -> tuple[Array, Array]:
    """The mean and the standard deviation over the paths."""
    mean = _total(x) / x.shape[-1]
    sd = jnp.sqrt(_total((x - mean[..., None]) ** 2) / x.shape[-1])
    return mean, jnp.maximum(sd, _LEAST_SCALE * jnp.abs(mean))


def _running_peaks(peak: Peaks, scores: Block) -> tuple[Peaks, Block]:
    return jax.lax.scan(lambda so_far, row: (jnp.maximum(so_far, row),) * 2, peak, scores)


def _ranked(peaks: Block, rank: Int[Tensor, "row series"]) -> Array:
    """The peak of each rank from the top, by bisection: a sort is far slower on a CPU."""

    def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        is_low = _count(peaks, middle) >= rank
        return jnp.where(is_low, middle, ends[0]), jnp.where(is_low, ends[1], middle)

    low, _ = jax.lax.fori_loop(0, _HALVINGS, halve, (-_highest(-peaks), _highest(peaks)))
    return -_highest(jnp.where(peaks >= low[..., None], -peaks, -jnp.inf))


def _summary(values: Block, peak: Peaks, given: Reference, tail: Tail) -> tuple[Peaks, Array]:
    """The peaks after one block of statistics, and its stacked `BootstrapSummary`."""
    shaped = spend.symmetric(jnp, values, tail)
    mean, sd = _moments(shaped)
    centre = jnp.where(given.scale > 0, given.centre, mean)
    scale = jnp.where(given.scale > 0, given.scale, sd)
    scores = (shaped - centre[..., None]) * (1 / scale)[..., None]
    peak, peaks = _running_peaks(peak, jnp.where(given.is_watched[..., None], scores, -jnp.inf))
    reached = _count(peaks, (given.own - centre) / scale)
    if given.rank is None:
        return peak, jnp.stack([mean, sd, reached, 0 * mean, 0 * mean])
    level = _ranked(peaks, given.rank)
    nearly = _count(peaks, level - spend.NEARLY)
    return peak, jnp.stack([mean, sd, reached, level, nearly])


@partial(jax.jit, static_argnames="tail")
def summarised(
    statistics: Float[Tensor, "unit block row path"], reference: Reference, peak: Peaks, tail: Tail
) -> tuple[Peaks, Summaries]:
    """The peaks after some blocks, and their summaries, which are 0 where no row is watched."""
    blocks, rows, series = reference.own.shape

    def add(block: Count, so_far: tuple[Peaks, Summaries]) -> tuple[Peaks, Summaries]:
        peak, summaries = so_far
        # A series' last unit may have more paths than were asked for.
        values = statistics[:, block].swapaxes(0, 1).reshape(rows, series, -1)[..., : peak.shape[1]]
        given = jax.tree.map(lambda x: DEVICE.row(x, block), reference)
        peak, summary = _summary(values, peak, given, tail)
        return peak, DEVICE.put(summaries, block, summary)

    is_watched = reference.is_watched.any(axis=(1, 2))
    first = is_watched.argmax()
    end = first + is_watched.sum()
    room: Summaries = jnp.zeros((blocks, len(BootstrapSummary._fields), rows, series), peak.dtype)
    return as_one_kernel(lambda: DEVICE.loop(first, end, add, (peak, room)))
