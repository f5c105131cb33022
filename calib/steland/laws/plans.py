"""How the laws of the rules are simulated: their grids, their number types and their costs.

The costs were measured on two x86 cores, and are good to a factor of about three.
"""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from calib.arguments.ranges import RANGES
from calib.arguments.settings import Settings
from calib.engine import budget, jobs
from calib.engine.finite.law import FinitePlan, check_no_steps, simulated_horizon
from calib.engine.jobs import Job
from calib.engine.plan import Plan
from calib.errors import CalibError
from calib.maths import fits
from calib.maths.arrays import Float
from calib.nulls.autoregression import SeriesModel
from calib.steland import kernels
from calib.steland.laws.finite import RuleLaw
from calib.steland.laws.limit import LimitLaw
from calib.steland.laws.rule import Rule
from calib.steland.limits.grid import TimeGrid, make_grid

if TYPE_CHECKING:
    from calib.engine.finite.programs import WholeSeries
    from calib.steland.finite.simulation import RuleSimulation
    from calib.steland.limits.simulation import LimitSimulation

_FLOAT32_ZETA = RANGES["zeta"][1]
"""Beyond this ζ a fit's residuals come close to float32's rounding; a running fit's, at half."""
_PLOTTED_STEPS = 200
_GRID_BIAS = 0.0003
"""The root mean square of the biases that benchmarks/bias.py measures at the usual levels."""
_BIAS_PER_DEPTH = 0.005
"""What stderr allows for the bias at a level one depth beyond what its grid was made for."""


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


@dataclass(frozen=True)
class GridPlan(Plan[LimitLaw]):
    """A limit process also needs a time grid; the steps of a finite sample are its observations."""

    grid: TimeGrid
    depends_on_levels = True

    @classmethod
    def of(cls, law: LimitLaw, job: Job, settings: Settings) -> "GridPlan":
        grid, dtype = make_grid(law, job, settings.steps), dtype_for(law, settings.dtype)
        products = (1 + fits.running_terms(law.detrend)) * (1 if law.is_rough else 2)
        nanoseconds = grid.cells * (5 + products * (0.7 + 0.055 * grid.memory(law)))
        nanoseconds += 0.004 * len(job.aims) * grid.cells * min(grid.cells, 1000)
        return cls(law, job, settings, dtype, budget.seconds(nanoseconds, job, dtype), grid)

    @property
    def shape(self) -> tuple[object, ...]:
        sizes = self.grid.cells, self.grid.memory(self.law), self.job.summaries
        return self.law.process.name, self.law.detrend, bool(self.job.aims), *sizes

    def bias(self, alpha: Float[np.ndarray, " level"]) -> Float[np.ndarray, " level"]:
        depths = np.array([jobs.depths_of(level).small(self.law.tail) for level in alpha])
        allowance = _BIAS_PER_DEPTH * (depths - self.job.depths.small(self.law.tail)).clip(0) ** 2
        return np.hypot(_GRID_BIAS, allowance)

    def for_plotting(self) -> "GridPlan":
        if self.settings.steps or self.grid.cells >= _PLOTTED_STEPS:
            return self
        refinement = math.ceil(_PLOTTED_STEPS / self.grid.cells)
        return self.of(self.law, replace(self.job, refinement=refinement), self.settings)

    @property
    def times(self) -> int:
        return self.grid.cells

    def simulation(self) -> "LimitSimulation":
        from calib.steland.limits.simulation import LimitSimulation

        return LimitSimulation(self)


@dataclass(frozen=True)
class RulePlan(FinitePlan[RuleLaw]):
    @classmethod
    def of(cls, law: RuleLaw, job: Job, settings: Settings) -> "RulePlan":
        check_no_steps(settings)
        rule, horizon = law.rule, simulated_horizon(law.horizon)
        dtype = dtype_for(rule, settings.dtype)
        seen = min(kernels.resolve(rule.kernel).reach * rule.bandwidth, horizon)
        products = 1 + fits.running_terms(rule.detrend)
        nanoseconds = horizon * (1 + products * (3 + 0.002 * seen))
        return cls(law, job, settings, dtype, budget.seconds(nanoseconds, job, dtype))

    def simulation(self, model: "SeriesModel | WholeSeries | None" = None) -> "RuleSimulation":
        from calib.steland.finite.simulation import RuleSimulation

        return RuleSimulation(self, model)
