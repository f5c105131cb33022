"""Runs a program over ranges of paths, in batches, on all the devices."""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, Device
from jax.stages import Compiled

from calib.engine import devices
from calib.engine.clock import DeviceClock
from calib.engine.compiling import compiled
from calib.engine.context import cast, own_settings
from calib.engine.program import Counter, Program, State, Summaries, Weights
from calib.engine.sampling.net import Net, batches, make_net
from calib.planning.sizes import power_of_two
from calib.spec.arrays import Float, Int, UInt
from calib.spec.settings import REPLICATES, Settings

Found = TypeVar("Found")
_CALL_SECONDS = 0.2
"""About how long a CPU works on one call, and so how long Ctrl-C may have to wait."""
_GPU_CALL_PATHS = 2**22


class Sample(NamedTuple):
    """The summaries of a few paths, on the host."""

    values: Float[np.ndarray, "summary path"]
    weights: Float[np.ndarray, "1 path"]


def replicate_sizes(paths: int) -> Int[np.ndarray, " replicate"]:
    """How many of the first `paths` paths each replicate has."""
    return paths // REPLICATES + (np.arange(REPLICATES) < paths % REPLICATES)


def not_a_number() -> FloatingPointError:
    return FloatingPointError(
        "The simulation left the range of its number type. Try dtype 'float64'."
    )


@partial(jax.jit, static_argnames=("count", "dtype"))
def draw(
    program: Program,
    counter: Counter[State] | None,
    net: Net,
    tally: State,
    task: UInt[Array, " 3"],
    *,
    count: int,
    dtype: str,
) -> tuple[State, Summaries, Weights]:
    """Add the points of a `task` (replicate, start, stop) to its tally, `count` at a time.

    The last batch comes with it, and stays on the device unless a pilot asks for it.
    """
    replicate, start, stop = task
    words_from = batches(net, replicate, count)

    def summarised(first: Array) -> tuple[Summaries, Weights]:
        inputs, weights = program.source(words_from(first), np.dtype(dtype))
        summaries = program.reducer(program.model(inputs))
        return summaries, jnp.ones_like(summaries[:1]) if weights is None else weights

    if counter is None:
        return tally, *summarised(start)

    def add(batch: Array, before: tuple[State, Summaries, Weights]) -> tuple[State, Array, Array]:
        summaries, weights = summarised(batch * count)
        index = batch * count + jnp.arange(count, dtype=jnp.uint32)
        wanted = (index >= start) & (index < stop)
        return counter(before[0], summaries, weights * wanted), summaries, weights

    blank = tally, jnp.zeros((counter.summaries, count), dtype), jnp.zeros((1, count), dtype)
    return jax.lax.fori_loop(start // count, (stop - 1) // count + 1, add, blank)


def place(tree: Found, device: Device) -> Found:
    """Arrays on a device, or `DeviceFull` if they do not fit."""
    with own_settings(), devices.watching_memory():
        return jax.block_until_ready(jax.device_put(tree, device))


def bytes_per_path(program: Program, summaries: int, dtype: str) -> int:
    """The memory that a batch is sized for. `make gpu-compile` checks that it is enough."""
    numbers = program.source.footprint + program.model.footprint
    if summaries > 1:
        numbers += 8 * summaries
    return numbers * np.dtype(dtype).itemsize


class Runner(Generic[State]):
    """A program placed on the devices. Path i is point i // 32 of replicate i % 32.

    Each replicate has a tally of its own, which stays on one of the devices.
    """

    def __init__(
        self,
        program: Program,
        settings: Settings,
        summaries: int,
        counter: Counter[State] | None,
        seconds_per_path: float,
    ) -> None:
        self.dtype = settings.dtype or "float32"
        self.devices = devices.select(settings.device)
        data = (
            *cast((program, counter), self.dtype),
            make_net(settings.seed, program.source.dimension),
        )
        self._placed = [place(data, device) for device in self.devices]
        empty = [place(counter.empty() if counter else None, device) for device in self.devices]
        self.tallies: list[State] = [empty[r % len(empty)] for r in range(REPLICATES)]  # type: ignore[misc]
        size = bytes_per_path(program, summaries, self.dtype)
        self.largest = settings.batch or min(
            devices.largest_batch(d, size, counter.summaries if counter else 1)
            for d in self.devices
        )
        is_cpu = self.devices[0].platform == "cpu"
        self._call_paths = _CALL_SECONDS / seconds_per_path if is_cpu else _GPU_CALL_PATHS
        self._compiled: dict[tuple[int, int], Compiled] = {}
        self.clock = DeviceClock()

    def _draw(
        self, replicate: int, start: int, stop: int, count: int
    ) -> tuple[State, Array, Array]:
        number = replicate % len(self.devices)
        task = np.array([replicate, start, stop], np.uint32)
        arguments = *self._placed[number], self.tallies[replicate], task
        with own_settings(), devices.watching_memory():
            if (key := (number, count)) not in self._compiled:
                self._compiled[key] = compiled(
                    draw, self.devices[number], *arguments, count=count, dtype=self.dtype
                )
            with self.clock.busy():
                return jax.block_until_ready(self._compiled[key](*arguments))

    def _shrinking(self, work: Callable[[int], Found], wanted: int) -> Found:
        """`work(batch)`, with half the batch for as long as the device runs out of memory."""
        while True:
            count = min(wanted, self.largest)
            try:
                return work(count)
            except devices.DeviceFull:
                if count == 1:
                    raise
                self.largest = min(self.largest, count // 2)

    def _in_parallel(
        self, work: Callable[..., Found], tasks: Iterable[tuple[int, ...]]
    ) -> Iterator[Found]:
        pool = ThreadPoolExecutor(devices.streams(self.devices))
        try:
            yield from pool.map(lambda task: work(*task), tasks)
        finally:
            pool.shutdown(cancel_futures=True)

    def count(self, done: int, total: int) -> Iterator[int]:
        """Add the paths from `done` to `total` to the tallies, yielding how many at each step."""
        starts, stops = replicate_sizes(done), replicate_sizes(total)
        batch = devices.batch_for(int((stops - starts).max()), self.largest)
        stride = batch * math.ceil(self._call_paths / batch)

        def add(replicate: int, start: int, stop: int) -> int:
            work = partial(self._draw, replicate, start, stop)
            self.tallies[replicate] = self._shrinking(work, batch)[0]
            return stop - start

        for first in range(starts.min() // batch * batch, stops.max(), stride):
            ranges = zip(starts.clip(first), stops.clip(max=first + stride), strict=True)
            tasks = [(r, int(a), int(b)) for r, (a, b) in enumerate(ranges) if a < b]
            yield from self._in_parallel(add, tasks)

    def fetched(self) -> State:
        """The replicates' tallies on the host, stacked along a first axis."""
        with own_settings():
            return jax.tree.map(lambda *arrays: np.stack(arrays), *self.tallies)

    def _points(self, replicates: int, points: int, batch: int) -> tuple[np.ndarray, np.ndarray]:
        """Summaries and weights of the first points of the first replicates, which go last."""

        def fetch(count: int) -> tuple[np.ndarray, np.ndarray]:
            def one(replicate: int, first: int) -> np.ndarray:
                _, values, weights = self._draw(replicate, first, first + count, count)
                with own_settings():
                    return np.vstack([values, weights])

            tasks = [(r, first) for r in range(replicates) for first in range(0, points, count)]
            rows = np.hstack(list(self._in_parallel(one, tasks)))
            rows = rows.reshape(len(rows), replicates, -1)[..., :points].mT
            return rows[:-1], rows[-1:]

        return self._shrinking(fetch, batch)

    def pilot(self, paths: int) -> Sample:
        """The first paths of one replicate, by the compiled program that counts."""
        values, weights = self._points(1, paths, devices.batch_for(0, self.largest))
        if np.isnan(values).any():
            raise not_a_number()
        return Sample(values[..., 0], weights[..., 0])

    def sample(self, paths: int) -> Sample:
        """The first paths all at once. For small numbers only."""
        points = math.ceil(paths / REPLICATES)
        found = self._points(min(paths, REPLICATES), points, power_of_two(2 * points - 1))
        values, weights = (part.reshape(len(part), -1)[:, :paths] for part in found)
        if np.isnan(values).any():
            raise not_a_number()
        return Sample(values, weights)
