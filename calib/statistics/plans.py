"""How a statistic is simulated: at its own horizon, or at a ladder of them for its limit law."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from calib.arguments.settings import Settings
from calib.engine import budget
from calib.engine.finite.law import FinitePlan, check_no_steps
from calib.engine.jobs import Job
from calib.statistics.laws import StatisticLaw

if TYPE_CHECKING:
    from calib.statistics.simulation import StatisticSimulation


def _seconds(law: StatisticLaw, job: Job, dtype: str) -> float:
    """What one path takes, from the size of its programs."""
    series, statistic = law.traced(dtype)
    work = series.function.work + statistic.values.work
    return budget.seconds(series.dimension + 0.05 * work, job, dtype)


@dataclass(frozen=True)
class StatisticPlan(FinitePlan[StatisticLaw]):
    @classmethod
    def of(cls, law: StatisticLaw, job: Job, settings: Settings) -> "StatisticPlan":
        check_no_steps(settings)
        law.check_can_be_simulated()
        dtype = law.dtype(settings.dtype)
        return cls(law, job, settings, dtype, _seconds(law, job, dtype))

    def simulation(self, model: Any = None) -> "StatisticSimulation":
        from calib.statistics.simulation import StatisticSimulation

        return StatisticSimulation(self, model)


def first_rung(law):
    return law.at_horizon(100)


class LadderPlan:
    pass
