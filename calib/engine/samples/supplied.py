"""Runs a rule on series that the user supplies, in place of simulated ones."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import jax
import numpy as np
from jax import Array

from calib.engine import devices
from calib.engine.program import Model, Reducer, Summaries
from calib.engine.runner import Batch, cast
from calib.spec.arrays import Float
from calib.spec.settings import REPLICATES, Settings

T = TypeVar("T")


@jax.jit
def apply(rule: Model, reducer: Reducer, series: Float[Array, "time path"]) -> Summaries:
    """The summaries of these series."""
    with jax.default_matmul_precision("highest"):
        return reducer(rule(series))


class Supplied:
    """A sampler over `fetch(first, count)`, which gives those series as [time, series]."""

    def __init__(
        self,
        rule: Model,
        reducer: Reducer,
        fetch: Callable[[int, int], np.ndarray],
        settings: Settings,
    ) -> None:
        self._fetch, self._dtype = fetch, settings.dtype or "float64"
        self._device = devices.select(settings.device)[0]
        with jax.enable_x64(self._dtype == "float64"):
            self._program = jax.device_put(cast((rule, reducer), self._dtype), self._device)
        # A power of two, so that the chunks do not depend on where the rounds end.
        self._chunk = REPLICATES << min((2**17 // rule.footprint).bit_length(), 5)

    def batches(
        self, done: int, total: int, digest: Callable[[Batch], T]
    ) -> Iterator[tuple[int, T]]:
        for first in range(done, total, self._chunk):
            count = min(self._chunk, total - first)
            series = np.pad(self._fetch(first, count), ((0, 0), (0, self._chunk - count)), "edge")
            with jax.enable_x64(self._dtype == "float64"):
                values = np.asarray(apply(*self._program, series.astype(self._dtype)))
            batch = Batch(values.reshape(len(values), -1, REPLICATES).transpose(2, 0, 1), None)
            yield from ((part.paths, digest(part)) for part in batch.leading(count))
