"""First passage times, counted on the device."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.tree_util import register_dataclass

from calib.engine.program import Summaries, Weights, static
from calib.engine.reducers import BROKEN, NO_SIGNAL
from calib.spec.arrays import Int, Tensor

TICKS = 2**14
"""Times are summed in whole numbers, of which a step has this many."""


class Signals(NamedTuple):
    """One replicate's signals. Times are counted in ticks from the start."""

    counts: Int[Tensor, " step"]
    times: Int[Tensor, ""]
    delays: Int[Tensor, ""]
    broken: Int[Tensor, ""]


@register_dataclass
@dataclass(frozen=True)
class SignalCounter:
    """Counts each signal at the first of the times `start`, `start + step`, … not before it."""

    start: float
    step: float
    change: float
    """The time from which delays are measured."""
    last: int
    """The step of the horizon, beyond which no rounding may carry a signal."""
    size: int = static()

    @property
    def summaries(self) -> int:
        return 1

    def empty(self) -> Signals:
        zero = np.zeros((), np.int64)
        return Signals(np.zeros(self.size, np.int64), zero, zero, zero)

    def __call__(self, tally: Signals, summaries: Summaries, weights: Weights) -> Signals:
        (time,), (weight,) = summaries, weights
        signalled = (time != NO_SIGNAL) & (weight > 0)
        time = jnp.where(signalled, time, self.start)

        def ticks_from(origin: float) -> Tensor:
            ticks = jnp.rint(jnp.maximum(time - origin, 0) / self.step * TICKS)
            return signalled * ticks.astype(np.int64)

        ticks = ticks_from(self.start)
        step = jnp.minimum((ticks + TICKS - 1) // TICKS, self.last)
        return Signals(
            jnp.asarray(tally.counts).at[step].add(signalled.astype(np.int64)),
            tally.times + ticks.sum(),
            tally.delays + ticks_from(self.change).sum(),
            tally.broken + (time == BROKEN).sum(),
        )
