"""A job made ready for the devices, and the loop that runs it until it is accurate enough."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Protocol, TypeVar

import numpy as np

from calib.engine.processes.functional import LimitProcess
from calib.engine.processes.matrices import limit_process
from calib.engine.program import Program, Reducer, Source
from calib.engine.reducers import Extremes, Passage
from calib.engine.runner import Batch, Runner
from calib.engine.samples.simulated import SimulatedSeries
from calib.engine.samples.statistic import SampleStatistic
from calib.engine.sampling.principal import principal_normals
from calib.engine.sampling.tilt import Tilter
from calib.engine.trace import sign_of
from calib.planning import budget
from calib.planning.models import SeriesModel, gaussian_model
from calib.planning.plan import Plan

T = TypeVar("T")

ROUND = 2**14
"""Accuracy is checked at multiples of this many paths, whatever the size of a batch."""


class Sampler(Protocol):
    """Anything that yields summaries of paths as `Runner` does."""

    def batches(
        self, done: int, total: int, digest: Callable[[Batch], T]
    ) -> Iterator[tuple[int, T]]: ...


class Simulation:
    """The model of a plan. Times are shares of the horizon, or observations in a finite sample."""

    def __init__(self, plan: Plan, series: SeriesModel | None = None) -> None:
        self.plan, self.job, self.grid, self.settings = plan, plan.job, plan.grid, plan.settings
        self._series = series
        design = plan.job.design
        self.sign = sign_of(design.tail)
        self.model: LimitProcess | SampleStatistic
        if self.grid is None:
            assert design.horizon and design.start
            self.model = SampleStatistic.of(design)
            self.edges = np.arange(design.start - 1.0, design.horizon + 1)
            self.notes: tuple[str, ...] = ()
            bounds = np.rint(np.multiply(self.job.windows, design.horizon)) - self.edges[0]
        else:
            self.model = limit_process(design, self.grid)
            self.edges, self.notes = self.grid.edges, self.grid.notes
            bounds = self.grid.index(self.job.windows)
        self.first, self.last = bounds.astype(int).T

    def _untilted(self) -> Source:
        if isinstance(self.model, SampleStatistic):
            return SimulatedSeries.of(self._series or gaussian_model(self.job.design))
        assert self.grid is not None
        return principal_normals(self.model, self.grid)

    def runner(self, reducer: Reducer, summaries: int = 1) -> Runner:
        """Untilted paths, summarised by `reducer`."""
        return Runner(Program(self._untilted(), self.model, reducer), self.settings, summaries)

    def passage(self, limit: float) -> Passage:
        """The reducer that gives the run length in the job's first window."""
        return Passage(self.edges, self.first[0], float(limit), self.sign, self.grid is None)

    def extremes(self) -> Runner:
        """The extreme in each of the job's windows, from tilted paths if the job has aims."""
        reducer = Extremes(self.first, self.last, self.sign)
        if not self.job.aims:
            return self.runner(reducer, len(self.first))
        assert self.grid is not None and isinstance(self.model, LimitProcess)
        tilter = Tilter(self.model, self.grid, self.job.design.kappa)
        # The pilot that finds the aims is the same compiled program with no path tilted. Its seed
        # differs, so that the tilt is independent of the paths it is applied to.
        plain = tilter.mixture(np.ones(len(self.job.aims)), share=0)
        settings = replace(self.settings, seed=self.settings.seed + 2**64)
        pilot = Runner(Program(plain, self.model, reducer), settings)
        values = pilot.sample(max(4096, round(40 / min(self.job.aims)))).values
        source = tilter.mixture(np.quantile(values.astype(float), self.job.aims))
        return Runner(Program(source, self.model, reducer), self.settings)

    def accumulate(
        self,
        sampler: Sampler,
        digest: Callable[[Batch], T],
        add: Callable[[T], None],
        needed: Callable[[int], float],
        least: float = ROUND,
    ) -> int:
        """Add batches until `needed(paths so far)` asks for no more; return how many paths."""
        settings = self.settings
        done, total = 0, settings.paths or ROUND * math.ceil(least / ROUND)
        expected: float = total
        while True:
            for count, part in sampler.batches(done, total, digest):
                add(part)
                done += count
                if settings.progress:
                    settings.progress(done, max(expected, total))
            if settings.paths or (wanted := needed(done)) <= done:
                return done
            # Aiming past the need keeps a luckily small error estimate from ending the run.
            expected = max(1.25 * wanted, 1.5 * done)
            budget.check_affordable(wanted, wanted * self.plan.seconds_per_path, settings)
            total = ROUND * math.ceil(min(expected, 6 * done) / ROUND)
