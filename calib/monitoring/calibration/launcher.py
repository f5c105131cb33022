"""Runs a batch's programs on a device: whole, or in parts if its memory runs out."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import numpy as np
from jax import Device
from jax.stages import Wrapped

from calib.arguments.tails import Tail
from calib.engine import devices
from calib.engine.compiling import compiled
from calib.engine.jax_settings import own_settings
from calib.maths.arrays import Tensor
from calib.monitoring.calibration import peaks
from calib.monitoring.calibration.device import Statistics
from calib.monitoring.calibration.peaks import Peaks, Reference
from calib.nulls.fitted.series import FittedSeries

Found = TypeVar("Found")


def _some(part: slice, array: Tensor) -> Tensor:
    """A part of the first axis, unless all share one entry."""
    return array if len(array) == 1 else array[part]


class Launcher:
    """Each time that the device refuses an allocation, it gets half as much at once.

    Units are simulated apart from each other, and blocks are summarised one after another, so the
    results do not depend on the parts. What is not in the part at work waits on the host.
    """

    def __init__(self, device: Device, units: int, blocks: int) -> None:
        self._device, self._units, self._blocks = device, units, blocks
        self._divisor = 1

    def halving(self, work: Callable[[], Found]) -> Found:
        """`work()`, which calls the methods below, and starts again whenever memory runs out."""
        while True:
            try:
                # A refused allocation may show only when the results are awaited.
                with own_settings(), devices.watching_memory():
                    found: Found = jax.block_until_ready(work())
                    return found
            except devices.DeviceFull:
                if self._divisor >= max(self._units, self._blocks):
                    raise
                self._divisor *= 2

    def _parts(self, count: int) -> list[slice]:
        size = -(-count // self._divisor)
        return [slice(first, first + size) for first in range(0, count, size)]

    def _run(self, program: Wrapped, *arguments: object, **static: object) -> Any:
        return compiled(program, self._device, *arguments, loops=True, **static)(*arguments)

    def by_units(
        self, program: Wrapped, series: FittedSeries, state: object, *shared: object
    ) -> Any:
        """The results of a program of `device`, all of which have an axis of units."""
        run = partial(self._run, program, in_turn=self._device.platform == "cpu")
        if self._divisor == 1:
            return run(series, state, *shared)
        (series, state), found = jax.device_get((series, state)), []
        for part in self._parts(self._units):
            pick = partial(_some, part)
            found.append(
                jax.device_get(run(series.select(pick), jax.tree.map(pick, state), *shared))
            )
        return jax.tree.map(lambda *pieces: np.concatenate(pieces), *found)

    def summarised(
        self, statistics: Statistics, reference: Reference, peak: Peaks, tail: Tail
    ) -> tuple[Peaks, np.ndarray]:
        """`peaks.summarised`, with the summaries on the host. A rank needs all paths at once."""
        run = partial(self._run, peaks.summarised, tail=tail)
        if self._divisor == 1:
            peak, summaries = run(statistics, reference, peak)
            return peak, np.asarray(summaries)
        found = []
        for part in self._parts(self._blocks):
            given = jax.tree.map(partial(_some, part), reference)
            peak, summaries = run(statistics[:, part], given, peak)
            found.append(np.asarray(summaries))
        return peak, np.concatenate(found)
