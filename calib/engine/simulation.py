"""A plan made ready for the devices, and the loop that runs it until it is accurate enough."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from calib.engine import devices
from calib.engine.processes.functional import LimitProcess
from calib.engine.processes.matrices import for_gpu, limit_process
from calib.engine.program import Counter, Model, Program, Reducer, Source, State
from calib.engine.reducers import Extreme, Extremes, Passage
from calib.engine.runner import Runner
from calib.engine.samples.simulated import SimulatedSeries
from calib.engine.samples.statistic import SampleStatistic
from calib.engine.sampling.principal import Normals, principal_normals
from calib.engine.trace import sign_of
from calib.planning import budget
from calib.planning.jobs import summaries_of
from calib.planning.models import SeriesModel, gaussian_model
from calib.planning.plan import Plan

ROUND = 2**13
"""Accuracy is checked at multiples of this many paths, whatever the size of a batch."""
FEWEST = 2 * ROUND


Fetched = TypeVar("Fetched", covariant=True)


class Sampler(Protocol[Fetched]):
    """Anything that tallies paths as `Runner` does."""

    def count(self, done: int, total: int) -> Iterator[int]: ...

    def fetched(self) -> Fetched: ...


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
            self.model = SampleStatistic.of(design, plan.length)
            self.edges = design.start - 1.0 + np.arange(self.model.cells + 1)
            self.notes: tuple[str, ...] = ()
            bounds = np.rint(np.multiply(self.job.windows, design.horizon)) - self.edges[0]
        else:
            self.model = limit_process(design, self.grid)
            self.edges, self.notes = self.grid.edges, self.grid.notes
            bounds = self.grid.index(self.job.windows)
        self.first, self.last = bounds.astype(int).T
        self.summaries = summaries_of(self.job)

    @cached_property
    def untilted(self) -> Normals | SimulatedSeries:
        """The source of paths from the design's own law."""
        if isinstance(self.model, SampleStatistic):
            series = self._series or gaussian_model(self.job.design)
            return SimulatedSeries.of(series, self.plan.length)
        assert self.grid is not None
        return principal_normals(self.model, self.grid)

    def model_for(self, platform: str) -> Model:
        """The model in the layout that suits a kind of device."""
        return self.model if platform == "cpu" else self._gpu_model

    @cached_property
    def _gpu_model(self) -> Model:
        return for_gpu(self.model) if isinstance(self.model, LimitProcess) else self.model

    def runner(
        self, source: Source, reducer: Reducer, counter: Counter[State] | None, seed: int = 0
    ) -> Runner[State]:
        """The program on the devices. `seed` is added to the user's, for independent paths."""
        model = self.model_for(devices.select(self.settings.device)[0].platform)
        settings = replace(self.settings, seed=self.settings.seed + seed)
        summaries = counter.summaries if counter else self.model.cells
        program = Program(source, model, reducer)
        return Runner(program, settings, summaries, counter, self.plan.seconds_per_path)

    def passage(self, limit: float) -> Passage:
        """The reducer that gives the run length in the job's first window."""
        discrete = self.grid is None
        return Passage(self.edges, self.first[0], self.last[0], float(limit), self.sign, discrete)

    def extremes(self) -> Extreme | Extremes:
        """The reducer that gives the extreme in each of the job's windows, over and over."""
        if self.summaries == 1:
            return Extreme(self.first[0], self.last[0], self.sign)
        first, last = (np.resize(ends, self.summaries) for ends in (self.first, self.last))
        starts = np.resize([start for start, _ in self.job.windows], self.summaries)
        lead = self.grid.lead(starts) if self.grid else np.zeros(self.summaries)
        return Extremes.of(first, last, lead, self.model.cells, self.sign)

    def accumulate(
        self, sampler: Sampler[State], needed: Callable[[int], float], least: float = FEWEST
    ) -> int:
        """Count paths until `needed(paths so far)` asks for no more; return how many."""
        settings = self.settings
        done, total = 0, settings.paths or ROUND * math.ceil(max(least, FEWEST) / ROUND)
        expected: float = total
        while True:
            for count in sampler.count(done, total):
                done += count
                if settings.progress:
                    settings.progress(done, max(expected, total))
            if settings.paths or (wanted := needed(done)) <= done:
                return done
            expected = budget.MARGIN * wanted
            budget.check_affordable(wanted, wanted * self.plan.seconds_per_path, settings)
            # An early estimate of the need is rough, and more often too high than too low.
            step = expected if expected < 2 * done else min(expected / 1.5, 8 * done)
            total = ROUND * math.ceil(step / ROUND)
