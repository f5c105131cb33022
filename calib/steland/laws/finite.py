"""The law of a rule on series of N observations, with independent Gaussian errors."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from calib.arguments.settings import Settings
from calib.arguments.tails import Tail
from calib.design import Design
from calib.engine.finite.law import FiniteLaw
from calib.engine.jobs import Job
from calib.maths.arrays import Numbers
from calib.nulls.autoregression import SeriesModel
from calib.steland.laws.rule import Rule

if TYPE_CHECKING:
    from calib.steland.laws.plans import RulePlan


@dataclass(frozen=True)
class RuleLaw(FiniteLaw):
    """The law of a rule on the series whose limit is its process."""

    rule: Rule

    def __post_init__(self) -> None:
        self.rule.process.check_finite(self.rule.horizon)

    @property
    def tail(self) -> Tail:  # type: ignore[override]
        return self.rule.tail

    @property
    def horizon(self) -> int:
        return self.rule.horizon

    @property
    def unit(self) -> int:
        return self.rule.horizon

    @property
    def start(self) -> int:
        return self.rule.start

    @property
    def change(self) -> float | None:
        return self.rule.process.change

    @property
    def scatter(self) -> tuple[float, float]:
        return self.rule.process.scatter

    def can_aim(self, windows: int) -> bool:
        # The tilts of a ratio's lower tail need the matrices of its limit process.
        return not self.rule.process.is_integrated and self.rule.process.can_aim(self.tail, windows)

    def series(self) -> SeriesModel:
        """The series on which the rule has this law."""
        return self.rule.process.series(self.horizon)

    def design(self) -> Design:
        return self.rule.design(finite=True)

    def coordinates(self) -> dict[str, Numbers]:
        return self.rule.process.coordinates()

    def at(self, point: dict[str, Numbers]) -> Self:
        return replace(self, rule=replace(self.rule, process=self.rule.process.at(point)))

    def plan(self, job: Job, settings: Settings) -> "RulePlan":
        from calib.steland.laws.plans import RulePlan

        return RulePlan.of(self, job, settings)
