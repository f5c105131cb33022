"""The programs that simulate units of paths through one segment, on a device."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import register_dataclass

import calib.steland.finite.program  # noqa: F401  (it makes `BlockStatistic` a pytree)
from calib.engine.arithmetic import DEVICE
from calib.engine.fusing import as_one_kernel
from calib.maths.arithmetic import Count, Kept
from calib.maths.arrays import Float, Int, Tensor
from calib.monitoring.calibration.simulate import PathState, next_block
from calib.nulls.fitted.series import Draws, FittedSeries, History, Loadings
from calib.steland.rules.blocks import BlockStatistic

register_dataclass(Draws)

Found = TypeVar("Found")
Statistics = Float[Tensor, "*unit block row path"]


def _over_units(
    run: Callable[[FittedSeries, Kept], Found], series: FittedSeries, state: Kept, in_turn: bool
) -> Found:
    """Run each unit. A CPU takes them in turn, so that one stays in its cache."""

    def one(unit: Array) -> Found:
        def own(array: Tensor) -> Tensor:
            return array[0] if len(array) == 1 else DEVICE.row(array, unit)

        return run(series.select(own), jax.tree.map(own, state))

    units = jnp.arange(len(series.draws.keys), dtype=jnp.int32)
    return as_one_kernel(lambda: jax.lax.map(one, units)) if in_turn else jax.vmap(one)(units)


def _through_segment(
    statistic: BlockStatistic, first: Count, unit: FittedSeries, state: PathState
) -> tuple[PathState, Statistics]:
    def add(block: Count, so_far: tuple[PathState, Statistics]) -> tuple[PathState, Statistics]:
        state, statistics = so_far
        state, values = next_block(DEVICE, unit, statistic, state, block, first)
        return state, DEVICE.put(statistics, block, values)

    size, paths = unit.segment.size, len(unit.draws.keys)
    room: Statistics = jnp.zeros((*size.shape[:2], paths), size.dtype)
    return DEVICE.loop(0, unit.segment.blocks, add, (state, room))


@partial(jax.jit, static_argnames="in_turn")
def continued(
    series: FittedSeries,
    state: PathState,
    statistic: BlockStatistic,
    first: Int[Tensor, ""],
    in_turn: bool,
) -> tuple[PathState, Statistics]:
    """The statistic of every path in a segment that follows `first` blocks, and what it leaves."""
    return _over_units(partial(_through_segment, statistic, first), series, state, in_turn)


@partial(jax.jit, static_argnames="in_turn")
def whole(
    series: FittedSeries, history: History, statistic: BlockStatistic, in_turn: bool
) -> Statistics:
    """The same for series of one segment, whose state is never copied in or out."""

    def run(unit: FittedSeries, history: History) -> Statistics:
        state = PathState(history, statistic.empty(DEVICE, len(unit.draws.keys)))
        return _through_segment(statistic, 0, unit, state)[1]

    return _over_units(run, series, history, in_turn)


@partial(jax.jit, static_argnames="in_turn")
def refitted(series: FittedSeries, history: History, in_turn: bool) -> tuple[History, Loadings]:
    """`FittedSeries.refitted` for every unit."""
    return _over_units(lambda unit, own: unit.refitted(DEVICE, own), series, history, in_turn)
