"""A rule's statistic on the series of a fitted null, in NumPy and on a device alike."""

from typing import NamedTuple

from calib.maths.arithmetic import Arithmetic, Count
from calib.nulls.fitted.series import Block, FittedSeries, History
from calib.steland.rules.blocks import BlockStatistic, Memory


class PathState(NamedTuple):
    """What a block leaves for the next: of the series, and of their statistic."""

    history: History
    memory: Memory


def next_block(
    ops: Arithmetic,
    series: FittedSeries,
    statistic: BlockStatistic,
    state: PathState,
    block: Count,
    first: Count = 0,
) -> tuple[PathState, Block]:
    """The statistic of every path in one block of a segment that follows `first` other blocks."""
    history, y = series.following(ops, state.history, block)
    memory, values = statistic.step(ops, state.memory, first + block, y)
    return PathState(history, memory), values
