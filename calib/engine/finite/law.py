"""The law of a statistic of N observations, and its plan."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from calib.arguments import checks
from calib.arguments.ranges import FIRST_START, LONGEST_HORIZON, LONGEST_SIMULATED
from calib.arguments.settings import Settings
from calib.engine.law import Law
from calib.engine.plan import Plan
from calib.errors import CalibError
from calib.maths.arrays import Float

if TYPE_CHECKING:
    from calib.engine.finite.simulation import FiniteSimulation
    from calib.engine.jobs import Job

Fetch = Callable[[int, int], Float[np.ndarray, "time ... series"]]
"""Series that the host supplies: from the index of the first, and a count, to those series."""


def is_infinite(horizon: object) -> bool:
    """Whether a horizon asks for the limit law. JSON has no such number, and gives the word."""
    if isinstance(horizon, str):
        return horizon.strip().lower() in ("inf", "infinity", "∞")
    return isinstance(horizon, float) and horizon == math.inf


def finite_horizon(horizon: object) -> int:
    """The length of a series, which a table may cover even if it is too long to simulate."""
    checks.integer("horizon", horizon, FIRST_START, 2**62, "A statistic needs more observations.")
    remedy = "Give horizon = inf for the limit law."
    return checks.integer("horizon", horizon, FIRST_START, LONGEST_HORIZON, remedy)


def simulated_horizon(horizon: object) -> int:
    """The length of series that can be simulated."""
    remedy = (
        "That is the longest series that is simulated; use a limit law beyond it (horizon inf)."
    )
    return checks.integer(
        "horizon", finite_horizon(horizon), FIRST_START, LONGEST_SIMULATED, remedy
    )


def check_no_steps(settings: Settings) -> None:
    if settings.steps is not None:
        raise CalibError(
            f"steps = {settings.steps} means nothing for a finite sample, whose steps are its "
            "observations. Leave it out."
        )


class FiniteLaw(Law):
    """A law whose times are observations."""

    is_discrete = True

    @property
    @abstractmethod
    def start(self) -> int:
        """The first observation at which the statistic is watched."""

    @property
    def kappa(self) -> float:  # type: ignore[override]
        self.check_can_be_simulated()
        return self.start / self.unit

    @property
    def series_shape(self) -> tuple[int, ...]:
        """Of the series on one path."""
        return (self.unit,)

    def check_can_be_simulated(self) -> None:
        """A table may cover a longer horizon."""
        simulated_horizon(self.unit)

    @abstractmethod
    def plan(self, job: "Job", settings: Settings) -> "FinitePlan[FiniteLaw]": ...


Finite = TypeVar("Finite", bound=FiniteLaw, covariant=True)


@dataclass(frozen=True)
class FinitePlan(Plan[Finite]):
    @abstractmethod
    def simulation(self, model: Any = None) -> "FiniteSimulation":
        """Its programs, on the series of its null hypothesis or else on those of a `model`.

        That is an autoregression of `nulls`, or any `WholeSeries`.
        """
