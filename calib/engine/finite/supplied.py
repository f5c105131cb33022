"""Applies a statistic to series that the user supplies, in place of simulated ones."""

from collections.abc import Iterator
from typing import Generic

import jax
import numpy as np
from jax import Array

from calib.arguments.settings import REPLICATES
from calib.engine import devices
from calib.engine.compiling import compiled
from calib.engine.finite.law import Fetch
from calib.engine.finite.programs import Applicable, Panel
from calib.engine.finite.simulation import FiniteSimulation
from calib.engine.jax_settings import own_settings
from calib.engine.marks import has_nan
from calib.engine.program import Counter, State, cast
from calib.engine.runner import place
from calib.maths.arrays import Bool, Float
from calib.maths.sizes import power_of_two

_MOST_NUMBERS = 2**25


@jax.jit
def apply(
    statistic: Applicable,
    counter: Counter[State],
    tallies: State,
    series: Panel,
    weights: Float[Array, "1 path"],
) -> tuple[State, Bool[Array, ""]]:
    """Add series to the stacked tallies, dealing them to the replicates in turn; and any NaN."""
    found = statistic.applied(series)
    summaries, weights = (part.reshape(len(part), -1, REPLICATES) for part in (found, weights))
    return jax.vmap(counter, in_axes=(0, 2, 2))(tallies, summaries, weights), has_nan(found)


class Supplied(Generic[State]):
    """A sampler over the user's series, on one device."""

    def __init__(
        self, simulation: FiniteSimulation, limit: float, counter: Counter[State], fetch: Fetch
    ) -> None:
        self._fetch, self._length, self._law = fetch, simulation.length, simulation.law
        self._dtype = simulation.plan.dtype
        self._device = devices.select(simulation.settings.device)[0]
        statistic = simulation.watched(simulation.signal(limit))
        self._stages = place(cast((statistic, counter), self._dtype), self._device)
        empty = jax.tree.map(lambda part: np.stack([part] * REPLICATES), counter.empty())
        self._tallies = place(empty, self._device)
        # Powers of two, so that the chunks do not depend on where the rounds end.
        self._chunk = REPLICATES * min(power_of_two(2**15 // self._law.unit), 32)
        fitting = power_of_two(_MOST_NUMBERS // (statistic.footprint + 1))
        self._batch = min(self._chunk, max(fitting, REPLICATES))

    def _add(self, series: np.ndarray) -> None:
        """Add as many series as fit in a batch."""
        length, *variables, count = series.shape
        padding = (0, self._length - length), *[(0, 0) for _ in variables], (0, self._batch - count)
        padded = np.pad(series.astype(self._dtype), padding, "edge")
        weights = (np.arange(self._batch) < count)[None].astype(self._dtype)
        arguments = *self._stages, self._tallies, padded, weights
        with own_settings(), devices.watching_memory():
            add = compiled(apply, self._device, *arguments, loops=True)
            self._tallies, is_broken = jax.block_until_ready(add(*arguments))
            if np.asarray(is_broken):
                raise self._law.not_a_number()

    def count(self, done: int, total: int) -> Iterator[int]:
        for first in range(done, total, self._chunk):
            left = self._fetch(first, min(self._chunk, total - first))
            while left.size:
                taken, rest = np.split(left, [self._batch], axis=-1)
                try:
                    self._add(taken)
                except devices.DeviceFull:
                    if self._batch == REPLICATES:
                        raise
                    self._batch //= 2
                else:
                    left = rest
                    yield taken.shape[-1]

    def fetched(self) -> State:
        with own_settings():
            return jax.device_get(self._tallies)
