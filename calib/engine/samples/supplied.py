"""Runs a rule on series that the user supplies, in place of simulated ones."""

from collections.abc import Iterator
from typing import Generic

import jax
import numpy as np
from jax import Array

from calib.engine import devices
from calib.engine.compiling import compiled
from calib.engine.context import cast, own_settings
from calib.engine.program import Counter, Model, Reducer, State
from calib.engine.runner import place
from calib.engine.simulation import Simulation
from calib.planning.models import Fetch
from calib.planning.sizes import power_of_two
from calib.spec.arrays import Float
from calib.spec.settings import REPLICATES


@jax.jit
def apply(
    rule: Model,
    reducer: Reducer,
    counter: Counter[State],
    tallies: State,
    series: Float[Array, "time path"],
    weights: Float[Array, "1 path"],
) -> State:
    """Add series to the stacked tallies, dealing them to the replicates in turn."""
    summaries, weights = (
        part.reshape(len(part), -1, REPLICATES) for part in (reducer(rule(series)), weights)
    )
    return jax.vmap(counter, in_axes=(0, 2, 2))(tallies, summaries, weights)


class Supplied(Generic[State]):
    """A sampler over the user's series, on one device."""

    def __init__(
        self, simulation: Simulation, reducer: Reducer, counter: Counter[State], fetch: Fetch
    ) -> None:
        self._fetch, self._length = fetch, simulation.plan.length
        self._dtype = simulation.settings.dtype or "float64"
        self._device = devices.select(simulation.settings.device)[0]
        self._stages = place(cast((simulation.model, reducer, counter), self._dtype), self._device)
        empty = jax.tree.map(lambda part: np.stack([part] * REPLICATES), counter.empty())
        self._tallies = place(empty, self._device)
        horizon = simulation.job.design.horizon or 1
        # Powers of two, so that the chunks do not depend on where the rounds end.
        self._chunk = REPLICATES * min(power_of_two(2**15 // horizon), 32)
        self._batch = self._chunk

    def _add(self, series: np.ndarray) -> None:
        """Add as many series as fit in a batch."""
        length, count = series.shape
        padding = (0, self._length - length), (0, self._batch - count)
        padded = np.pad(series.astype(self._dtype), padding, "edge")
        weights = (np.arange(self._batch) < count)[None].astype(self._dtype)
        arguments = *self._stages, self._tallies, padded, weights
        with own_settings(), devices.watching_memory():
            add = compiled(apply, self._device, *arguments)
            self._tallies = jax.block_until_ready(add(*arguments))

    def count(self, done: int, total: int) -> Iterator[int]:
        for first in range(done, total, self._chunk):
            left = self._fetch(first, min(self._chunk, total - first))
            while left.size:
                taken, rest = np.split(left, [self._batch], axis=1)
                try:
                    self._add(taken)
                except devices.DeviceFull:
                    if self._batch == REPLICATES:
                        raise
                    self._batch //= 2
                else:
                    left = rest
                    yield taken.shape[1]

    def fetched(self) -> State:
        with own_settings():
            return jax.device_get(self._tallies)
