"""A plan made ready for the devices, and the loop that runs it until it is accurate enough."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Protocol, TypeVar

import numpy as np

from calib.arguments.settings import REPLICATES
from calib.engine import budget
from calib.engine.budget import FEWEST, ROUND
from calib.engine.estimates.signals import Timeline
from calib.engine.law import Law
from calib.engine.plan import Plan
from calib.engine.program import Counter, Program, State
from calib.engine.runner import Runner, Sample
from calib.maths.arrays import Bool, Float

_PILOT_PATHS = 2048
_IN_PILOTS_TAIL = 40
_PILOT_SEED = 2**64
"""The pilot's paths are independent of those that it steers."""

Fetched = TypeVar("Fetched", covariant=True)


class Sampler(Protocol[Fetched]):
    """Anything that tallies paths as `Runner` does."""

    def count(self, done: int, total: int) -> Iterator[int]: ...

    def fetched(self) -> Fetched: ...


class Simulation(ABC):
    """The programs of a plan."""

    pilot_replicates = 1

    def __init__(self, plan: Plan[Law], notes: tuple[str, ...] = ()) -> None:
        self.plan, self.law, self.job, self.settings = plan, plan.law, plan.job, plan.settings
        self.notes = notes
        self._piloted = 0
        """The paths of its pilots, which count as work done."""

    @property
    def summaries(self) -> int:
        """How many `extremes` a path has."""
        return self.job.summaries

    @abstractmethod
    def extremes(self) -> Program:
        """The extreme in each of the job's windows, over and over, on paths of the law itself."""

    def aimed(
        self, judged: Bool[np.ndarray, " window"], counter: Counter[State], rarest: float = 0.01
    ) -> tuple[Program, Sample]:
        """The `extremes` that best serve the job's aims in the `judged` windows, and a pilot."""
        program = self.extremes()
        return program, self.pilot(program, counter, rarest)

    def pilot(self, program: Program, counter: Counter[State], rarest: float) -> Sample:
        """Enough paths to see a tail of this probability, but no more than `paths` asks for.

        With a `counter` of the shape that is used afterwards, the two runs share their program.
        """
        paths, asked = max(_PILOT_PATHS, round(_IN_PILOTS_TAIL / rarest)), self.settings.paths
        seed, replicates = _PILOT_SEED, self.pilot_replicates
        if asked and asked < paths:
            paths = REPLICATES * math.ceil(asked / REPLICATES)
            if not self.job.aims:
                # So few might not reach as far as the paths that follow, unless they are the same.
                seed, replicates = 0, REPLICATES
        expected = self._piloted + paths + max(self.plan.expected_paths(0.05), paths)

        def report(count: int) -> None:
            self._piloted += count
            if self.settings.progress:
                self.settings.progress(min(self._piloted, expected - 1), expected)

        return Runner(self.plan, program, counter, seed).pilot(paths, replicates, report)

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
                    settings.progress(self._piloted + done, self._piloted + max(expected, total))
            if settings.paths or (wanted := needed(done)) <= done:
                return done
            expected = budget.MARGIN * wanted
            budget.check_affordable(wanted, wanted * self.plan.seconds_per_path, settings)
            # An early estimate of the need is rough, and more often too high than too low.
            step = expected if expected < 2 * done else min(expected / 1.5, 8 * done)
            total = ROUND * math.ceil(step / ROUND)


class TimedSimulation(Simulation):
    """One whose statistic runs through time: in shares of the horizon, or in observations."""

    @abstractmethod
    def passage(self, limit: float) -> Program:
        """The time of the first signal."""

    @abstractmethod
    def timeline(self, theta: float | None) -> Timeline:
        """The times at which signals are counted."""

    @abstractmethod
    def trajectories(self) -> tuple[Program, slice, Float[np.ndarray, " time"]]:
        """The statistic through time, the summaries that are watched, and their times as shares."""
