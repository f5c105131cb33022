"""How a statistic is simulated: at its own horizon, or at a ladder of them for its limit law."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from calib.arguments.settings import Settings
from calib.engine import budget, jobs
from calib.engine.finite.law import FinitePlan, check_no_steps
from calib.engine.jobs import Job
from calib.engine.plan import Ladder
from calib.errors import CalibError
from calib.maths.extrapolation import FEWEST_RUNGS
from calib.maths.sizes import power_of_two
from calib.statistics.laws import AsymptoticLaw, StatisticLaw
from calib.statistics.statistic import traits_of

if TYPE_CHECKING:
    from calib.statistics.simulation import LadderSimulation, StatisticSimulation

_NANOSECONDS = 0.05
"""For one operation of a program, on two cores."""
_RUNGS = 6
_USUAL_FIRSTS, _LONG_FIRST = (100, 40, 20), 400
"""The shortest horizons of the ladders. A trimming of 0.05, 0.1, … is a whole number on all."""
_LONGEST_RUNG = 12_800
_OBSERVATIONS_PER_VARIABLE = 8
_USUAL_SECONDS = 45
"""A ladder that would take longer gives way to a shorter one, and then to fewer paths."""
_FEWEST_PATHS = 2048


def _seconds(law: StatisticLaw, job: Job, dtype: str) -> float:
    """What one path takes, from the size of its programs."""
    series, statistic = law.traced(dtype)
    known = traits_of(law.statistic).nanoseconds
    own = known(law.size) if known else _NANOSECONDS * statistic.values.work
    return budget.seconds(series.dimension + _NANOSECONDS * series.function.work + own, job, dtype)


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


def first_rung(law: AsymptoticLaw) -> StatisticLaw:
    """The law at a horizon that depends on no setting, by which a table knows a user's function."""
    with suppress(CalibError):
        (usual := law.at_horizon(_USUAL_FIRSTS[0])).traced("float64")
        return usual
    return law.at_horizon(_LONG_FIRST)


@dataclass(frozen=True)
class LadderPlan(Ladder[AsymptoticLaw]):
    rungs: tuple[StatisticLaw, ...]
    asked: Settings
    """The settings as they were given."""

    @classmethod
    def of(cls, law: AsymptoticLaw, job: Job, settings: Settings) -> "LadderPlan":
        """The first of the usual ladders that can be afforded, or else the cheapest that exists."""
        check_no_steps(settings)
        plans, refusals = list[LadderPlan](), list[CalibError]()
        for first, count in _ladders(law):
            if plans and first > plans[0].horizons[0]:
                break
            try:
                plans.append(cls._from(first, count, law, job, settings))
            except CalibError as refusal:
                refusals.append(refusal)
                continue
            if plans[-1].seconds < _USUAL_SECONDS:
                break
        if not plans:
            raise refusals[0]
        return plans[-1]

    @classmethod
    def _from(
        cls, first: int, count: int, law: AsymptoticLaw, job: Job, asked: Settings
    ) -> "LadderPlan":
        rungs = tuple(law.at_horizon(first * 2**k) for k in range(count))
        dtype = max(rung.dtype(asked.dtype) for rung in rungs)
        rungs[0].traced(dtype)
        # The shorter rungs together take at most as long as the longest.
        seconds, settings = 2 * _seconds(rungs[-1], job, dtype), asked
        if not (asked.rtol or asked.paths) and budget.FEWEST * seconds > _USUAL_SECONDS:
            fewest = max(_FEWEST_PATHS, _USUAL_SECONDS / seconds / 2)
            is_enough = job.depths == jobs.Depths()
            settings = replace(asked, paths=power_of_two(int(fewest))) if is_enough else asked
        return cls(law, job, settings, dtype, seconds, rungs, asked)

    @property
    def seconds(self) -> float:
        """About how long a limit at the usual level takes."""
        paths = self.asked.paths or max(self.asked.tolerance**-2, budget.FEWEST)
        return paths * self.seconds_per_path

    @property
    def horizons(self) -> list[int]:
        return [rung.unit for rung in self.rungs]

    def longer(self) -> "LadderPlan | None":
        first, last = self.horizons[0], self.horizons[-1]
        usual = next((n for n in sorted({_USUAL_FIRSTS[0], _LONG_FIRST}) if n > first), None)
        following = (
            2 * first if traits_of(self.law.statistic).shortest(self.law.parameters) else usual
        )
        if following is None or last // first * following > _LONGEST_RUNG:
            return None
        with suppress(CalibError):
            plan = self._from(following, len(self.rungs), self.law, self.job, self.asked)
            if plan.seconds < _USUAL_SECONDS:
                return plan
        return None

    def simulation(self) -> "LadderSimulation":
        from calib.statistics.simulation import LadderSimulation

        return LadderSimulation(self, self.rungs)


def _ladders(law: AsymptoticLaw) -> list[tuple[int, int]]:
    """The first horizon and the number of rungs of the ladders to try, in order."""
    if first := traits_of(law.statistic).shortest(law.parameters):
        counts = [n for n in (_RUNGS, FEWEST_RUNGS) if first * 2 ** (n - 1) <= _LONGEST_RUNG]
        return [(first, count) for count in counts or [FEWEST_RUNGS]]
    fewest = _OBSERVATIONS_PER_VARIABLE * (law.size.variables or 1)
    return [(first, _RUNGS) for first in _USUAL_FIRSTS if first >= fewest] + [(_LONG_FIRST, _RUNGS)]
