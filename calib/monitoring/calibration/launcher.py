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

    def __init__(self, device: Device) -> None:
        self._device, self._halvings = device, 0

    def _run(self, program: Wrapped, *arguments: object, **static: object) -> Any:
        with own_settings():
            run = compiled(program, self._device, *arguments, loops=True, **static)
            # A refused allocation may show only when the results are awaited.
            return jax.block_until_ready(run(*arguments))

    def _halving(self, work: Callable[[list[slice]], Found], count: int) -> Found:
        """`work(parts)`, for as few equal parts of `count` things as the device has room for."""
        while True:
            size = -(-count // 2**self._halvings)
            try:
                with devices.watching_memory():
                    return work([slice(first, first + size) for first in range(0, count, size)])
            except devices.DeviceFull:
                if size == 1:
                    raise
                self._halvings += 1

    def by_units(
        self, program: Wrapped, series: FittedSeries, state: object, *shared: object
    ) -> Any:
        """The results of a program of `device`, all of which have an axis of units."""
        run = partial(self._run, program, in_turn=self._device.platform == "cpu")

        def work(parts: list[slice]) -> Any:
            if len(parts) == 1:
                return run(series, state, *shared)
            all_series, all_states = jax.device_get((series, state))
            found = [
                jax.device_get(
                    run(all_series.select(pick), jax.tree.map(pick, all_states), *shared)
                )
                for pick in (partial(_some, part) for part in parts)
            ]
            return jax.tree.map(lambda *pieces: np.concatenate(pieces), *found)

        return self._halving(work, len(series.draws.keys))

    def summarised(
        self, statistics: Statistics, reference: Reference, peak: Peaks, tail: Tail
    ) -> tuple[Peaks, np.ndarray]:
        """`peaks.summarised`, with the summaries on the host. A rank needs all paths at once."""

        def work(parts: list[slice]) -> tuple[Peaks, np.ndarray]:
            risen, found = peak, []
            for part in parts:
                some = statistics if len(parts) == 1 else np.asarray(statistics)[:, part]
                given = jax.tree.map(partial(_some, part), reference)
                risen, summaries = self._run(peaks.summarised, some, given, risen, tail=tail)
                found.append(summaries)
            return risen, np.concatenate(found)

        return self._halving(work, len(reference.own))
