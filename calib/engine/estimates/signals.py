"""First passage times, counted on the device."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.tree_util import register_dataclass

from calib.engine.marks import NO_SIGNAL
from calib.engine.program import Summaries, Weights, static
from calib.maths.arrays import Float, Int, Tensor
from calib.maths.sizes import change_point, padded_length

TICKS = 2**14
"""Times are summed in whole numbers, of which a step has this many."""
_STEPS = 2000
"""The continuous run length's distribution is kept at this many steps from κ to 1."""


class Signals(NamedTuple):
    """One replicate's signals. Times are counted in ticks from the start."""

    counts: Int[Tensor, " step"]
    times: Int[Tensor, ""]
    delays: Int[Tensor, ""]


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

    def empty(self) -> Signals:
        zero = np.zeros((), np.int64)
        return Signals(np.zeros(self.size, np.int64), zero, zero)

    def __call__(self, tally: Signals, summaries: Summaries, weights: Weights) -> Signals:
        (time,), (weight,) = summaries, weights
        signalled = (time < NO_SIGNAL) & (weight > 0)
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
        )


class Timeline(NamedTuple):
    """The times at which signals are counted."""

    times: Float[np.ndarray, " time"]
    step: float
    size: int
    """The length of a tally, which is shared by many timelines."""
    change: float | None
    unit: int
    """A time is reported as a multiple of this."""
    is_discrete: bool

    @classmethod
    def discrete(cls, start: int, horizon: int, theta: float | None) -> "Timeline":
        times, change = np.arange(start, horizon + 1.0), change_point(horizon, theta or 0)
        return cls(times, 1.0, padded_length(horizon), change if theta else None, 1, True)

    @classmethod
    def continuous(cls, kappa: float, theta: float | None, unit: int) -> "Timeline":
        # With κ at or next to 1 there are fewer steps, none of them below float32's rounding.
        step = max(1 - kappa, 1e-3) / _STEPS
        before_the_end = kappa + step * np.arange(math.ceil((1 - kappa) / step - 1e-6))
        return cls(np.append(before_the_end, 1.0), step, _STEPS + 1, theta, unit, False)

    def counter(self) -> SignalCounter:
        # Delays are counted from the start at the earliest, which keeps their ticks within range.
        origin = float(max(self.change or 0, self.times[0]))
        return SignalCounter(self.times[0], self.step, origin, len(self.times) - 1, self.size)
