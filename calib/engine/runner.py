"""Runs a program over ranges of paths, in batches, on all the devices."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax import Array

from calib.engine import devices
from calib.engine.program import Program
from calib.engine.sampling.net import Net, make_net, points
from calib.spec.arrays import Float, Tensor
from calib.spec.settings import REPLICATES, Settings

T = TypeVar("T")


class Batch(NamedTuple):
    """The summaries of some paths, and their weights if they were tilted."""

    values: Float[Tensor, "replicate summary path"]
    weights: Float[Tensor, "replicate 1 path"] | None

    @property
    def paths(self) -> int:
        return int(self.values[:, 0].size)

    def leading(self, paths: int) -> list["Batch"]:
        """The first `paths` paths: those that all replicates have, then those that only some do."""
        full, extra = divmod(min(paths, self.paths), REPLICATES)
        parts = []
        if full:
            parts.append(jax.tree.map(lambda array: array[:, :, :full], self))
        if extra:
            parts.append(jax.tree.map(lambda array: array[:extra, :, full : full + 1], self))
        if any(np.isnan(part.values).any() for part in parts):
            raise FloatingPointError(
                "The simulation left the range of its number type. Try dtype 'float64'."
            )
        return parts


@partial(jax.jit, static_argnames=("count", "dtype", "wide"))
def draw(program: Program, net: Net, first: Array, *, count: int, dtype: str, wide: bool) -> Batch:
    """`count` paths of every replicate: side by side if `wide`, for a GPU, and else in turn."""
    words = points(net, first, count)

    def replicate(shift: Tensor) -> Batch:
        inputs, weights = program.source(words ^ shift[:, None], np.dtype(dtype))
        return Batch(program.reducer(program.model(inputs)), weights)

    with jax.default_matmul_precision("highest"):
        return jax.vmap(replicate)(net.shifts) if wide else jax.lax.map(replicate, net.shifts)


def cast(tree: T, dtype: str) -> T:
    """Give every float array of a program the working type, and every index 32 bits."""

    def leaf(value: Any) -> np.ndarray:
        array = np.asarray(value)
        return array.astype({"f": dtype, "i": "int32"}.get(array.dtype.kind, array.dtype))

    return jax.tree.map(leaf, tree)


class Runner:
    """A program placed on the devices. Path i is point i // 32 of replicate i % 32."""

    def __init__(self, program: Program, settings: Settings, summaries: int = 1) -> None:
        self.dtype = settings.dtype or "float32"
        self.devices = devices.select(settings.device)
        net = make_net(settings.seed, program.source.dimension)
        with self._precision():
            self._placed = [
                jax.device_put((cast(program, self.dtype), net), d) for d in self.devices
            ]
        footprint = program.model.footprint + program.source.footprint + 8 * summaries
        self.count = settings.batch or min(
            devices.batch_size(self.devices[0], footprint * np.dtype(self.dtype).itemsize),
            max(2**23 // (REPLICATES * summaries), 1),
        )

    def _precision(self) -> AbstractContextManager[None]:
        return jax.enable_x64(self.dtype == "float64")

    def _draw(self, device: int, first: int, count: int) -> Batch:
        """One batch, in smaller parts if the device runs out of memory."""
        size = min(count, self.count)
        try:
            wide = self.devices[device].platform != "cpu"
            with self._precision():
                parts = [
                    draw(
                        *self._placed[device], np.uint32(i), count=size, dtype=self.dtype, wide=wide
                    )
                    for i in range(first, first + count, size)
                ]
                parts = jax.device_get(parts)
        except jax.errors.JaxRuntimeError as error:
            if not devices.is_out_of_memory(error):
                raise
            if size == 1:
                raise MemoryError(
                    "The device has no room for even the smallest batch. Free its memory, "
                    "or choose device 'cpu'."
                ) from error
            self.count = min(self.count, size // 2)
            return self._draw(device, first, count)
        return parts[0] if len(parts) == 1 else jax.tree.map(lambda *v: np.dstack(v), *parts)

    def batches(
        self, done: int, total: int, digest: Callable[[Batch], T]
    ) -> Iterator[tuple[int, T]]:
        """Paths `done` (a multiple of 32) to `total` in order: how many, and their digest.

        The digest runs in the thread that fetched the batch, beside the next batches.
        """
        count = self.count

        def work(turn: int, first: int) -> list[tuple[int, T]]:
            batch = self._draw(turn % len(self.devices), first, count)
            return [(p.paths, digest(p)) for p in batch.leading(total - first * REPLICATES)]

        streams = devices.streams(self.devices)
        pool = ThreadPoolExecutor(streams)
        pending: deque[Future[list[tuple[int, T]]]] = deque()
        try:
            for turn, first in enumerate(range(done // REPLICATES, -(-total // REPLICATES), count)):
                pending.append(pool.submit(work, turn, first))
                if len(pending) > streams:
                    yield from pending.popleft().result()
            while pending:
                yield from pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)

    def sample(self, paths: int) -> Batch:
        """The first paths all at once, as [summary, path] and [1, path]. For small numbers only."""
        parts = [batch for _, batch in self.batches(0, paths, lambda batch: batch)]

        def join(*arrays: np.ndarray) -> np.ndarray:
            return np.hstack([a.transpose(1, 2, 0).reshape(a.shape[1], -1) for a in arrays])

        return jax.tree.map(join, *parts)
