"""A job with everything settled that the engine needs: its precision, its cost and its programs."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Generic, TypeVar

import numpy as np

from calib.arguments.settings import Settings
from calib.engine import budget
from calib.engine.jobs import Job
from calib.engine.law import Law
from calib.maths.arrays import Bool, Float
from calib.maths.estimate import Estimate

if TYPE_CHECKING:
    from calib.engine.estimates.estimate import Run
    from calib.engine.simulation import Simulation

Kind = TypeVar("Kind", bound=Law, covariant=True)


@dataclass(frozen=True)
class Plan(ABC, Generic[Kind]):
    """What to simulate, and how. Each kind of law has its kind of plan."""

    law: Kind
    job: Job
    settings: Settings
    dtype: str
    seconds_per_path: float

    depends_on_levels: ClassVar[bool] = False
    """Whether rarer levels need another plan, so that p-values need a first look."""

    @property
    def shape(self) -> tuple[object, ...]:
        """Plans of one shape mostly share their compiled program."""
        return (self.law.design(),)

    def expected_paths(self, alpha: budget.Levels) -> float:
        """About how many paths the limits at these levels need."""
        return budget.expected_paths(self.job, alpha, self.settings)

    def bias(self, alpha: Float[np.ndarray, " level"]) -> Float[np.ndarray, " level"]:
        """What a table allows, relative to each limit, for the plan's own approximations."""
        return np.zeros(len(alpha))

    def for_plotting(self) -> "Plan[Law]":
        """The plan whose trajectories have enough points to be drawn."""
        return self

    @property
    def times(self) -> int:
        """How many values a trajectory has at most."""
        return self.law.unit

    @abstractmethod
    def simulation(self) -> "Simulation":
        """Its programs. This imports JAX, as the methods below do."""

    def limits(
        self,
        alpha: Float[np.ndarray, " level"],
        judged: Bool[np.ndarray, "window level"] | None = None,
    ) -> "Run":
        """The limit of each window at each level. Those that are `judged` must meet `rtol`."""
        from calib.engine.estimates import quantiles

        return quantiles.limits(self, alpha, judged)

    def pvalues(self, statistics: Float[np.ndarray, " value"]) -> list[Estimate]:
        """The probability of an extreme at least as far out as each of the statistics."""
        from calib.engine.estimates import probabilities

        return probabilities.pvalues(self, statistics)


@dataclass(frozen=True)
class Ladder(Plan[Kind]):
    """The plan of a limit law that is extrapolated. A path has a summary for each horizon."""

    @property
    @abstractmethod
    def horizons(self) -> list[int]:
        """Its rungs, each twice the one before."""

    @abstractmethod
    def longer(self) -> "Ladder[Kind] | None":
        """A ladder of longer horizons, if one can be afforded."""

    def limits(
        self,
        alpha: Float[np.ndarray, " level"],
        judged: Bool[np.ndarray, "window level"] | None = None,
    ) -> "Run":
        from calib.engine.estimates import asymptotic

        return asymptotic.limits(self, alpha, judged)

    def pvalues(self, statistics: Float[np.ndarray, " value"]) -> list[Estimate]:
        from calib.engine.estimates import asymptotic

        return asymptotic.pvalues(self, statistics)


def make_plan(job: Job, settings: Settings) -> Plan[Law]:
    """Plan a job, or refuse settings that do not suit it."""
    return job.law.plan(job, settings)
