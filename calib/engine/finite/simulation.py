"""The programs of a finite sample."""

from abc import abstractmethod

import numpy as np

from calib.engine.estimates.signals import Timeline
from calib.engine.finite.law import FiniteLaw
from calib.engine.finite.programs import Applicable
from calib.engine.finite.watchers import Course, FirstSignal, Peak, Peaks, Watcher
from calib.engine.plan import Plan
from calib.engine.program import Program
from calib.engine.simulation import TimedSimulation
from calib.maths.arrays import Float


class FiniteSimulation(TimedSimulation):
    """A statistic that is watched from its law's start to the observation `last`."""

    def __init__(
        self, plan: Plan[FiniteLaw], last: int, length: int, notes: tuple[str, ...] = ()
    ) -> None:
        super().__init__(plan, notes)
        self.length = length
        """The rows that its data have, of which those past the horizon change no number."""
        self._window = plan.law.start, last, plan.law.tail.sign

    @abstractmethod
    def watched(self, watcher: Watcher) -> Applicable:
        """The statistic, for series from anywhere."""

    @abstractmethod
    def program(self, watcher: Watcher) -> Program:
        """The statistic on the simulation's own series."""

    def extremes(self) -> Program:
        if self.job.summaries == 1:
            return self.program(Peak(*self._window))
        # All the windows of a finite sample open at its start.
        ends = np.rint([end * self.law.unit for _, end in self.job.windows]).astype(int)
        return self.program(
            Peaks(*self._window, self.length, ends=np.resize(ends, self.job.summaries))
        )

    def signal(self, limit: float) -> FirstSignal:
        return FirstSignal(*self._window, float(limit))

    def passage(self, limit: float) -> Program:
        return self.program(self.signal(limit))

    def timeline(self, theta: float | None) -> Timeline:
        return Timeline.discrete(self._window[0], self.law.unit, theta)

    def trajectories(self) -> tuple[Program, slice, Float[np.ndarray, " time"]]:
        start, last, _ = self._window
        program = self.program(Course(*self._window, self.length))
        return program, slice(start - 1, last), np.arange(start, last + 1) / self.law.unit
