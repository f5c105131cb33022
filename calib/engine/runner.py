"""Runs a program over ranges of paths, in batches, on all the devices."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, Device
from jax.stages import Compiled
from jax.tree_util import register_dataclass

from calib.arguments.settings import REPLICATES
from calib.engine import budget, devices, fusing
from calib.engine.clock import DeviceClock
from calib.engine.compiling import compiled
from calib.engine.jax_settings import own_settings
from calib.engine.law import Law
from calib.engine.marks import has_nan
from calib.engine.plan import Plan
from calib.engine.program import Counter, Program, State, Summaries, Weights, cast
from calib.engine.sampling.net import Net, batches, make_net
from calib.maths.arrays import Bool, Float, Int, UInt
from calib.maths.sizes import power_of_two

Found = TypeVar("Found")
_CALL_SECONDS = 0.2
"""About how long a CPU works on one call, and so how long Ctrl-C may have to wait."""
_SLOWEST_CALL_SECONDS = 1
_GPU_CALL_PATHS = 2**22


class Sample(NamedTuple):
    """The summaries of a few paths, on the host."""

    values: Float[np.ndarray, "summary path"]
    weights: Float[np.ndarray, "1 path"]


def replicate_sizes(paths: int) -> Int[np.ndarray, " replicate"]:
    """How many of the first `paths` paths each replicate has."""
    return paths // REPLICATES + (np.arange(REPLICATES) < paths % REPLICATES)


class Drawn(NamedTuple, Generic[State]):
    """A tally, whether any path so far was NaN, and the last batch, which a pilot asks for."""

    tally: State
    is_broken: Bool[Array, ""]
    summaries: Summaries
    weights: Weights


@partial(jax.jit, static_argnames=("count", "dtype"))
def draw(
    program: Program,
    counter: Counter[State],
    net: Net,
    tally: State,
    task: UInt[Array, " 3"],
    *,
    count: int,
    dtype: str,
) -> Drawn[State]:
    """Add the points of a `task` (replicate, start, stop) to its tally, `count` at a time."""
    replicate, start, stop = task
    points_from = batches(net, replicate, count)

    def add(batch: Array, before: Drawn[State]) -> Drawn[State]:
        summaries, weights = program(points_from(batch * count), np.dtype(dtype))
        weights = jnp.ones_like(summaries[:1]) if weights is None else weights
        index = batch * count + jnp.arange(count, dtype=jnp.uint32)
        wanted = (index >= start) & (index < stop)
        tally = counter(before.tally, summaries, weights * wanted)
        is_broken = before.is_broken | has_nan(summaries) | has_nan(weights)
        return Drawn(tally, is_broken, summaries, weights)

    blanks = (jnp.zeros((rows, count), dtype) for rows in (program.summaries, 1))
    first = Drawn(tally, jnp.zeros((), bool), *blanks)
    return jax.lax.fori_loop(start // count, (stop - 1) // count + 1, add, first)


@register_dataclass
@dataclass(frozen=True)
class NoCounter:
    """For paths that are only looked at."""

    def empty(self) -> None:
        return None

    def __call__(self, tally: None, summaries: Summaries, weights: Weights) -> None:
        return None


def place(tree: Found, device: Device) -> Found:
    """Arrays on a device, or `DeviceFull` if they do not fit."""
    with own_settings(), devices.watching_memory():
        return jax.block_until_ready(jax.device_put(tree, device))


def bytes_per_path(program: Program, dtype: str) -> int:
    """The memory that a batch is sized for. `make gpu-compile` checks that it is enough."""
    numbers = program.footprint + 8 * program.summaries * (program.summaries > 1)
    return numbers * np.dtype(dtype).itemsize


class Runner(Generic[State]):
    """A program placed on the devices. Path i is point i // 32 of replicate i % 32.

    Each replicate has a tally of its own, which stays on one of the devices. `seed` is added to the
    user's, for independent paths.
    """

    def __init__(
        self, plan: Plan[Law], program: Program, counter: Counter[State], seed: int = 0
    ) -> None:
        settings, self._plan, self._loops = plan.settings, plan, program.loops
        self.devices = devices.select(settings.device)
        net = make_net(settings.seed + seed, program.dimension)
        data = *cast((program, counter), plan.dtype), net
        self._placed = [place(data, device) for device in self.devices]
        empty = [place(counter.empty(), device) for device in self.devices]
        self.tallies: list[State] = [empty[r % len(empty)] for r in range(REPLICATES)]
        is_cpu = self.devices[0].platform == "cpu"
        self._call_paths = _CALL_SECONDS / plan.seconds_per_path if is_cpu else _GPU_CALL_PATHS
        size = bytes_per_path(program, plan.dtype)
        self.largest = settings.batch or min(
            power_of_two(int(self._call_paths)),
            *(devices.largest_batch(d, size, program.summaries) for d in self.devices),
        )
        if is_cpu and program.loops and not settings.batch:
            self.largest = min(self.largest, fusing.LANES)
        if settings.paths and not settings.batch:
            # A batch of the usual size shares its program, which is worth a few idle paths only.
            needed = power_of_two(2 * math.ceil(settings.paths / REPLICATES) - 1)
            idle = REPLICATES * (devices.batch_for(0, self.largest) - needed)
            if is_cpu and idle * plan.seconds_per_path > budget.COMPILE_SECONDS:
                self.largest = needed
        self._compiled: dict[tuple[int, int], Compiled] = {}
        self.clock = DeviceClock()

    def _draw(self, replicate: int, start: int, stop: int, count: int) -> Drawn[State]:
        number = replicate % len(self.devices)
        task = np.array([replicate, start, stop], np.uint32)
        arguments = *self._placed[number], self.tallies[replicate], task
        with own_settings(), devices.watching_memory():
            if (key := (number, count)) not in self._compiled:
                self._compiled[key] = compiled(
                    draw,
                    self.devices[number],
                    *arguments,
                    loops=self._loops,
                    count=count,
                    dtype=self._plan.dtype,
                )
            began = time.perf_counter()
            with self.clock.busy():
                drawn: Drawn[State] = jax.block_until_ready(self._compiled[key](*arguments))
            if np.asarray(drawn.is_broken):
                raise self._plan.law.not_a_number()
        # The plan's cost is a guess, above all for a user's function.
        pace = (stop - start) / (time.perf_counter() - began)
        self._call_paths = min(self._call_paths, pace * _SLOWEST_CALL_SECONDS)
        return drawn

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

        def add(replicate: int, start: int, stop: int) -> int:
            work = partial(self._draw, replicate, start, stop)
            self.tallies[replicate] = self._shrinking(work, batch).tally
            return stop - start

        end = starts.min() // batch * batch
        while end < stops.max():
            first, end = end, end + batch * math.ceil(self._call_paths / batch)
            ranges = zip(starts.clip(first), stops.clip(max=end), strict=True)
            tasks = [(r, int(a), int(b)) for r, (a, b) in enumerate(ranges) if a < b]
            yield from self._in_parallel(add, tasks)

    def fetched(self) -> State:
        """The replicates' tallies on the host, stacked along a first axis."""
        with own_settings():
            return jax.tree.map(lambda *arrays: np.stack(arrays), *self.tallies)

    def _points(
        self,
        replicates: int,
        points: int,
        batch: int,
        kept: slice = slice(None),
        report: Callable[[int], None] = lambda paths: None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Summaries and weights of the first points of the first replicates, which go last."""

        def fetch(count: int) -> tuple[np.ndarray, np.ndarray]:
            def one(replicate: int, first: int) -> np.ndarray:
                drawn = self._draw(replicate, first, first + count, count)
                with own_settings():
                    return np.vstack([np.asarray(drawn.summaries)[kept], drawn.weights])

            tasks = [(r, first) for r in range(replicates) for first in range(0, points, count)]
            parts = []
            for (_, first), part in zip(tasks, self._in_parallel(one, tasks), strict=True):
                parts.append(part)
                report(min(count, points - first))
            rows = np.hstack(parts)
            rows = rows.reshape(len(rows), replicates, -1)[..., :points].mT
            return rows[:-1], rows[-1:]

        return self._shrinking(fetch, batch)

    def pilot(self, paths: int, replicates: int, report: Callable[[int], None]) -> Sample:
        """The first paths of the first replicates, by the compiled program that counts."""
        batch = devices.batch_for(0, self.largest)
        found = self._points(replicates, paths // replicates, batch, report=report)
        return Sample(*(part.reshape(len(part), -1) for part in found))

    def sample(self, paths: int, kept: slice) -> Sample:
        """The `kept` summaries of the first paths, all at once. For small numbers only."""
        points = math.ceil(paths / REPLICATES)
        found = self._points(min(paths, REPLICATES), points, power_of_two(2 * points - 1), kept)
        values, weights = (part.reshape(len(part), -1)[:, :paths] for part in found)
        return Sample(values, weights)
