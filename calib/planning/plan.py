"""A job with everything settled that the engine needs: its grid, its precision and its cost."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from calib.errors import CalibError
from calib.laws.finite import RuleLaw, StatisticLaw
from calib.laws.law import Law
from calib.laws.limit import LimitLaw
from calib.laws.rule import Rule
from calib.planning import budget
from calib.planning.grid import TimeGrid, make_grid
from calib.planning.jobs import Job
from calib.spec import fits
from calib.spec.ranges import RANGES
from calib.spec.settings import Settings

Kind = TypeVar("Kind", bound=Law, covariant=True)
_FLOAT32_ZETA = RANGES["zeta"][1]
"""Beyond this ζ a fit's residuals come close to float32's rounding; a running fit's, at half."""


@dataclass(frozen=True)
class Plan(Generic[Kind]):
    """What to simulate, and how."""

    law: Kind
    job: Job
    settings: Settings
    dtype: str
    seconds_per_path: float

    @property
    def shape(self) -> tuple[object, ...]:
        """Plans of one shape mostly share their compiled program."""
        return (self.law.design(),)

    def expected_paths(self, alpha: budget.Levels) -> float:
        """About how many paths the limits at these levels need."""
        return budget.expected_paths(self.job, alpha, self.settings)


@dataclass(frozen=True)
class GridPlan(Plan[LimitLaw]):
    """A limit process also needs a time grid; the steps of a finite sample are its observations."""

    grid: TimeGrid

    @property
    def shape(self) -> tuple[object, ...]:
        sizes = self.grid.cells, self.grid.memory(self.law), self.job.summaries
        return self.law.process.name, self.law.detrend, bool(self.job.aims), *sizes


def dtype_for(rule: Rule | LimitLaw, asked: str | None) -> str:
    """The number type in which Steland's statistic is simulated."""
    if rule.detrend == "none":
        return asked or "float32"
    if asked == "float32" and rule.zeta > _FLOAT32_ZETA:
        raise CalibError(
            f"dtype = 'float32' is too coarse for detrending at zeta = {rule.zeta:g}; it serves "
            f"up to {_FLOAT32_ZETA:g}. Leave dtype out, or give 'float64'."
        )
    safe = _FLOAT32_ZETA / 2 if fits.is_running(rule.detrend) else _FLOAT32_ZETA
    return asked or ("float64" if rule.zeta > safe else "float32")


def _dtype_of_statistic(law: StatisticLaw, asked: str | None) -> str:
    if law.published is None:
        # Nothing is known of how a user's function cancels, or how far from 0 its values lie.
        return asked or "float64"
    needed = law.published.dtype(law.horizon)
    if (asked, needed) == ("float32", "float64"):
        raise CalibError(
            f"dtype = 'float32' is too coarse for the sums of {law.published.name} in this design. "
            "Leave dtype out, or give 'float64'."
        )
    return asked or needed


def make_plan(job: Job, settings: Settings) -> Plan[Law]:
    """Plan a job, or refuse settings that do not suit it."""
    law = job.law
    if isinstance(law, LimitLaw):
        grid, dtype = make_grid(law, job, settings.steps), dtype_for(law, settings.dtype)
        return GridPlan(law, job, settings, dtype, budget.on_grid(law, job, grid, dtype), grid)
    if settings.steps is not None:
        raise CalibError(
            f"steps = {settings.steps} means nothing for a finite sample, whose steps are its "
            "observations. Leave it out."
        )
    if isinstance(law, RuleLaw):
        dtype = dtype_for(law.rule, settings.dtype)
        return Plan(law, job, settings, dtype, budget.of_rule(law.rule, job, dtype))
    if isinstance(law, StatisticLaw):
        dtype = _dtype_of_statistic(law, settings.dtype)
        return Plan(law, job, settings, dtype, budget.of_statistic(law, job, dtype))
    raise TypeError(f"No plan suits a {type(law).__name__}.")
