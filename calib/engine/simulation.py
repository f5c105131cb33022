"""A job made ready for the devices, and the loop that runs it until it is accurate enough."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Protocol, TypeVar

import numpy as np

from calib import fits
from calib.design import RANGES, Design
from calib.engine import budget
from calib.engine.finite import Rule, Series
from calib.engine.jobs import Job
from calib.engine.plan import limit_process
from calib.engine.runner import Batch, Program, Runner
from calib.engine.series import SeriesModel, gaussian_model
from calib.engine.sources import principal_normals
from calib.engine.tilt import Tilter
from calib.engine.trace import Extremes, Passage, sign_of
from calib.errors import CalibError
from calib.settings import Settings

T = TypeVar("T")

ROUND = 2**14
"""Accuracy is checked at multiples of this many paths, whatever the size of a batch."""


class Sampler(Protocol):
    """Anything that yields summaries of paths as `Runner` does."""

    def batches(
        self, done: int, total: int, digest: Callable[[Batch], T]
    ) -> Iterator[tuple[int, T]]: ...


def _with_dtype(design: Design, settings: Settings) -> Settings:
    """float32, unless the bandwidth is so small that a fit's residuals come close to rounding."""
    if settings.dtype == "float32" and design.detrend != "none" and design.zeta > RANGES["zeta"][1]:
        raise CalibError(
            f"dtype = 'float32' is too coarse for detrending at zeta = {design.zeta:g}; it serves "
            "up to 200. Leave dtype out, or give 'float64'."
        )
    delicate = design.detrend != "none" and design.zeta > (
        100 if fits.is_running(design.detrend) else 200
    )
    return replace(settings, dtype=settings.dtype or ("float64" if delicate else "float32"))


class Simulation:
    """The model of a job. Times are shares of the horizon, or observations in a finite sample."""

    def __init__(self, job: Job, settings: Settings, series: SeriesModel | None = None) -> None:
        self.job, design = job, job.design
        self.settings = _with_dtype(design, settings)
        self.sign = sign_of(design.tail)
        self.seconds_per_path = budget.seconds_per_path(job, self.settings)
        self.grid = budget.grid_of(job, settings)
        self.model: Any
        self.source: Any
        if self.grid is None:
            assert design.horizon and design.start
            self.model = Rule.of(design)
            self.source = Series.of(series or gaussian_model(design))
            self.edges = np.arange(design.start - 1.0, design.horizon + 1)
            self.notes: tuple[str, ...] = ()
            bounds = np.rint(np.multiply(job.windows, design.horizon)) - self.edges[0]
        else:
            self.model = limit_process(design, self.grid)
            self.source = principal_normals(self.model, self.grid)
            self.edges, self.notes = self.grid.edges, self.grid.notes
            bounds = self.grid.index(job.windows)
        self.first, self.last = bounds.astype(int).T

    def runner(self, reducer: Any, summaries: int = 1) -> Runner:
        """Untilted paths, summarised by `reducer`."""
        return Runner(Program(self.source, self.model, reducer), self.settings, summaries)

    def passage(self, limit: float) -> Passage:
        """The reducer that gives the run length in the job's first window."""
        return Passage(self.edges, self.first[0], float(limit), self.sign, self.grid is None)

    def extremes(self) -> Runner:
        """The extreme in each of the job's windows, from tilted paths if the job has aims."""
        # A cell of a finite sample holds only its last observation, so the start's own cell counts.
        reducer = Extremes(self.first - (self.grid is None), self.last, self.sign)
        if not self.job.aims:
            return self.runner(reducer, len(self.first))
        assert self.grid is not None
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
            budget.check_affordable(wanted, wanted * self.seconds_per_path, settings)
            total = ROUND * math.ceil(min(expected, 6 * done) / ROUND)
