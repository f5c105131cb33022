"""Runs a program over ranges of paths, in a few calls to each of the devices."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from functools import partial
from typing import Generic, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import jax
import numpy as np
from jax import Device
from jax.stages import Compiled

from calib.arguments.settings import REPLICATES
from calib.engine import budget, devices, fusing
from calib.engine.clock import DeviceClock
from calib.engine.compiling import compiled
from calib.engine.drawing import BatchShape, Drawn, Stretches, draw
from calib.engine.jax_settings import own_settings
from calib.engine.law import Law
from calib.engine.plan import Plan
from calib.engine.program import Counter, Program, State, cast
from calib.engine.sampling.net import make_net
from calib.maths.arrays import Float, Int
from calib.maths.sizes import power_of_two

Found = TypeVar("Found")
_CALL_SECONDS = 0.25
"""About how long a device works on one call, and so how long Ctrl-C may have to wait."""
_CARRIED_BYTES = 2**18
"""A smaller array is sent with each call, which takes far less time than to place it once."""
_slowness: WeakKeyDictionary[Compiled, float] = WeakKeyDictionary()
"""The time of each program's latest call, over the time that its plan had guessed."""


class Sample(NamedTuple):
    """The summaries of a few paths, on the host."""

    values: Float[np.ndarray, "summary path"]
    weights: Float[np.ndarray, "1 path"]


def replicate_sizes(paths: int) -> Int[np.ndarray, " replicate"]:
    """How many of the first `paths` paths each replicate has."""
    return paths // REPLICATES + (np.arange(REPLICATES) < paths % REPLICATES)


def place(tree: Found, device: Device) -> Found:
    """Arrays on a device, or `DeviceFull` if they do not fit."""
    with own_settings(), devices.watching_memory():
        return jax.block_until_ready(jax.device_put(tree, device))


def _within_reach(tree: Found, device: Device) -> Found:
    """The same, but for the small arrays, which stay on the host."""
    return jax.tree.map(lambda x: place(x, device) if x.nbytes > _CARRIED_BYTES else x, tree)


def bytes_per_path(program: Program, dtype: str) -> int:
    """The memory that a batch is sized for. `make gpu-compile` checks that it is enough."""
    numbers = program.footprint + 8 * program.summaries * (program.summaries > 1)
    return numbers * np.dtype(dtype).itemsize


def _interleaved(workers: Sequence[Iterator[int]], threads: int) -> Iterator[int]:
    """The paths that workers yield, as they come. So many of them take a step at once."""
    pool = ThreadPoolExecutor(threads)
    try:
        steps = {pool.submit(next, worker, 0): worker for worker in workers}
        while steps:
            for step in wait(steps, return_when=FIRST_COMPLETED).done:
                worker = steps.pop(step)
                if paths := step.result():
                    steps[pool.submit(next, worker, 0)] = worker
                    yield paths
    finally:
        pool.shutdown(cancel_futures=True)


class Runner(Generic[State]):
    """A program made ready for the devices. Path i is point i // 32 of replicate i % 32.

    Each replicate has a tally of its own. The replicates are in groups, each of which stays on one
    device and has one call at a time. `seed` is added to the user's, for independent paths.
    """

    def __init__(
        self, plan: Plan[Law], program: Program, counter: Counter[State], seed: int = 0
    ) -> None:
        settings, self._plan, self._loops = plan.settings, plan, program.loops
        self.devices = devices.select(settings.device)
        self._is_cpu = devices.is_cpu(settings.device)
        net = make_net(settings.seed + seed, program.dimension)
        data = *cast((program, counter), plan.dtype), net
        self._data = [_within_reach(data, device) for device in self.devices]
        self.largest = settings.batch or self._largest_batch(program)

        empty = counter.empty()
        kept = program.summaries * self.largest * np.dtype(plan.dtype).itemsize * self._is_cpu
        each = kept + sum(part.nbytes for part in jax.tree.leaves(empty))
        self._together = devices.replicates_together(self.devices, self._is_cpu, each)
        stacked = jax.tree.map(lambda part: np.repeat(part[None], self._together, 0), empty)
        empties = [_within_reach(stacked, device) for device in self.devices]
        groups = range(REPLICATES // self._together)
        self.tallies: list[State] = [empties[group % len(empties)] for group in groups]
        """Those of each group, stacked."""
        self._compiled: dict[tuple[int, BatchShape], Compiled] = {}
        self.clock = DeviceClock()

    def _largest_batch(self, program: Program) -> int:
        size, seconds = bytes_per_path(program, self._plan.dtype), self._plan.seconds_per_path
        largest = min(devices.largest_batch(d, size, program.summaries) for d in self.devices)
        if self._is_cpu:
            largest = min(largest, power_of_two(int(_CALL_SECONDS / seconds)))
            largest = min(largest, fusing.LANES) if program.loops else largest
        if paths := self._plan.settings.paths:
            # A batch of the usual size shares its program, which is worth a few idle paths only.
            abreast = 1 if self._is_cpu else REPLICATES
            needed = abreast * power_of_two(2 * math.ceil(paths / REPLICATES) - 1)
            usual = min(abreast * devices.points_for(0), largest)
            if REPLICATES / abreast * (usual - needed) * seconds > budget.COMPILE_SECONDS:
                return needed
        return largest

    def _batch(self, points: int) -> BatchShape:
        """Up to so many points of a stretch. A CPU takes stretches in turn, a GPU side by side."""
        stretches = 1 if self._is_cpu else min(self._together, self.largest)
        return BatchShape(stretches, min(points, self.largest // stretches))

    def _program(self, group: int, batch: BatchShape) -> Compiled:
        number = group % len(self.devices)
        if (number, batch) not in self._compiled:
            stretches = np.zeros((self._together, 3), np.uint32)
            arguments = *self._data[number], self.tallies[group], stretches
            device, static = self.devices[number], {"batch": batch, "dtype": self._plan.dtype}
            with devices.watching_memory():
                found = compiled(draw, device, *arguments, loops=self._loops, **static)
            self._compiled[number, batch] = found
        return self._compiled[number, batch]

    def _turns(self, group: int, batch: BatchShape) -> int:
        """The batches that a call may have. A plan's cost is a guess, so the first call has one."""
        slowness = _slowness.get(self._program(group, batch), math.inf)
        return max(int(_CALL_SECONDS / (slowness * self._plan.seconds_per_path * batch.paths)), 1)

    def _draw(
        self, group: int, stretches: Stretches, batch: BatchShape, turns: int
    ) -> Drawn[State]:
        """One round trip to the group's device, for stretches that take so many turns."""
        program, data = self._program(group, batch), self._data[group % len(self.devices)]
        began = time.perf_counter()
        with own_settings(), devices.watching_memory(), self.clock.busy():
            drawn: Drawn[State] = program(*data, self.tallies[group], stretches.astype(np.uint32))
            is_broken = np.asarray(jax.block_until_ready(drawn).is_broken)
        if is_broken:
            raise self._plan.law.not_a_number()
        guessed = turns * batch.paths * self._plan.seconds_per_path
        _slowness[program] = (time.perf_counter() - began) / guessed
        return drawn

    def _shrinking(self, work: Callable[[BatchShape], Found], points: int) -> Found:
        """`work(batch)`, with half the batch for as long as the device runs out of memory."""
        while True:
            batch = self._batch(points)
            try:
                return work(batch)
            except devices.DeviceFull:
                if batch.paths == 1:
                    raise
                self.largest = min(self.largest, batch.paths // 2)

    def _advance(self, group: int, left: Stretches, batch: BatchShape) -> int:
        """Count as much of what is `left` as one call may, take that off, and return its paths."""
        replicates, starts, stops = left.T
        firsts = starts // batch.points
        needed = np.where(starts < stops, -(-stops // batch.points) - firsts, 0)
        needed = needed.reshape(-1, batch.stretches).max(axis=1)
        turns = np.diff(np.minimum(needed.cumsum(), self._turns(group, batch)), prepend=0)
        ends = np.clip((firsts + turns.repeat(batch.stretches)) * batch.points, starts, stops)
        stretches = np.column_stack([replicates, starts, ends])
        self.tallies[group] = self._draw(group, stretches, batch, int(turns.sum())).tallies
        paths, left[:, 1] = int((ends - starts).sum()), ends
        return paths

    def count(self, done: int, total: int) -> Iterator[int]:
        """Add the paths from `done` to `total` to the tallies, yielding how many at each step."""
        starts, stops = replicate_sizes(done), replicate_sizes(total)
        points = devices.points_for(int((stops - starts).max()))

        def steps(group: int, left: Stretches) -> Iterator[int]:
            while (left[:, 1] < left[:, 2]).any():
                yield self._shrinking(partial(self._advance, group, left), points)

        every = np.column_stack([np.arange(REPLICATES), starts, stops])
        workers = [steps(*each) for each in enumerate(every.reshape(-1, self._together, 3))]
        return _interleaved(workers, devices.streams(self.devices))

    def fetched(self) -> State:
        """The replicates' tallies on the host, stacked along a first axis."""
        with own_settings():
            return jax.tree.map(lambda *arrays: np.concatenate(arrays), *self.tallies)

    def _points(
        self,
        replicates: int,
        points: int,
        kept: slice,
        report: Callable[[int], None],
        batch: BatchShape,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Summaries and weights of the first points of the first replicates, which go last."""
        replicate, start = np.mgrid[:replicates, : points : batch.points].reshape(2, -1)
        every = np.column_stack([replicate, start, np.minimum(start + batch.points, points)])
        parts: list[list[np.ndarray]] = [[] for _ in self.tallies]

        def steps(group: int, left: Stretches) -> Iterator[int]:
            while len(left):
                count = min(self._turns(group, batch) * batch.stretches, self._together, len(left))
                stretches = np.zeros((self._together, 3), int)
                stretches[:count], left = left[:count], left[count:]
                drawn = self._draw(group, stretches, batch, math.ceil(count / batch.stretches))
                with own_settings():
                    last = np.asarray(drawn.last)[:count]
                parts[group].append(np.hstack([last[:, :-1][:, kept], last[:, -1:]]))
                yield int((stretches[:, 2] - stretches[:, 1]).sum())

        workers = [steps(*each) for each in enumerate(np.array_split(every, len(parts)))]
        for paths in _interleaved(workers, devices.streams(self.devices)):
            report(paths)
        rows = np.concatenate([part for own in parts for part in own]).swapaxes(0, 1)
        rows = rows.reshape(len(rows), replicates, -1)[..., :points].mT
        return rows[:-1], rows[-1:]

    def pilot(self, paths: int, replicates: int, report: Callable[[int], None]) -> Sample:
        """The first paths of the first replicates, by the compiled program that counts."""
        fetch = partial(self._points, replicates, paths // replicates, slice(None), report)
        found = self._shrinking(fetch, devices.points_for(0))
        return Sample(*(part.reshape(len(part), -1) for part in found))

    def sample(self, paths: int, kept: slice) -> Sample:
        """The `kept` summaries of the first paths, all at once. For small numbers only."""
        points = math.ceil(paths / REPLICATES)
        fetch = partial(self._points, min(paths, REPLICATES), points, kept, lambda paths: None)
        found = self._shrinking(fetch, power_of_two(2 * points - 1))
        values, weights = (part.reshape(len(part), -1)[:, :paths] for part in found)
        return Sample(values, weights)
