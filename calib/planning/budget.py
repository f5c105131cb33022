"""What a job will cost, estimated without JAX, so that a hopeless one is refused at once.

The constants were measured on two x86 cores, and are good to a factor of about three.
"""

import numpy as np

from calib.errors import CalibError
from calib.laws.finite import StatisticLaw
from calib.laws.limit import LimitLaw
from calib.laws.rule import Rule
from calib.planning.grid import TimeGrid
from calib.planning.jobs import Job
from calib.spec import fits, kernels
from calib.spec.arrays import Float
from calib.spec.settings import MOST_PATHS, Settings
from calib.spec.tails import Tail

Levels = float | Float[np.ndarray, " level"]
COMPILE_SECONDS = 0.3
MARGIN = 1.1
"""A run aims this far past the paths that it needs; see docs/method.md#when-to-stop."""
LONGEST_SECONDS = 12 * 3600
_GPU_ALLOWANCE = 20
"""A request that names the GPU may be this much larger. It is a policy, not a measured speed."""


def _seconds(nanoseconds: float, job: Job, dtype: str) -> float:
    return 1e-9 * (nanoseconds + 6 * len(job.windows)) * (2 if dtype == "float64" else 1)


def on_grid(law: LimitLaw, job: Job, grid: TimeGrid, dtype: str) -> float:
    """The seconds that one path of a limit process takes."""
    products = (1 + fits.running_terms(law.detrend)) * (1 if law.is_rough else 2)
    nanoseconds = grid.cells * (5 + products * (0.7 + 0.055 * grid.memory(law)))
    nanoseconds += 0.004 * len(job.aims) * grid.cells * min(grid.cells, 1000)
    return _seconds(nanoseconds, job, dtype)


def of_rule(rule: Rule, job: Job, dtype: str) -> float:
    """The same for a rule on one series."""
    seen = min(kernels.resolve(rule.kernel).reach * rule.bandwidth, rule.horizon)
    products = 1 + fits.running_terms(rule.detrend)
    return _seconds(rule.horizon * (1 + products * (3 + 0.002 * seen)), job, dtype)


def of_statistic(law: StatisticLaw, job: Job, dtype: str) -> float:
    """The same for any statistic, from the size of its program."""
    return _seconds(3 * law.horizon + 0.05 * law.traced(dtype).work, job, dtype)


def expected_paths(job: Job, alpha: Levels, settings: Settings) -> float:
    """About how many paths the limits at these levels need."""
    if settings.paths:
        return settings.paths
    below, (low, high) = np.asarray(job.law.tail.below(alpha)), job.law.scatter
    small_values, large_values = low * np.sqrt(0.05 / below), high * (0.05 / (1 - below)) ** 0.35
    spread = np.where(below < 0.5, small_values, large_values).max()
    if job.aims and job.law.tail is Tail.LOWER:
        spread = 1.0 if len(job.windows) == 1 else spread / 1.3
    return float(spread / settings.tolerance) ** 2


def least_paths(job: Job, alpha: Float[np.ndarray, " level"]) -> float:
    """The paths that put a hundred beyond the rarest of these levels."""
    # Aims cover the rare side only, and only as far as the levels that are judged.
    unaimed = alpha[alpha < min(job.aims) / 12] if job.aims else alpha
    return float(100 / min(unaimed.min(initial=1), 1 - alpha.max()))


def paths_for(rtol: float, paths: int, error: float) -> float:
    """The paths that meet `rtol`, if so many have this relative error."""
    return paths * (error / rtol) ** 2


def duration(seconds: float) -> str:
    """A rough length of time in words."""
    for unit, size in ("days", 86400), ("hours", 3600), ("minutes", 60):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{max(seconds, 2):.0f} seconds"


def check_affordable(paths: float, seconds: float, settings: Settings) -> None:
    """Refuse work that would take more than half a day."""
    allowed = LONGEST_SECONDS * (_GPU_ALLOWANCE if settings.device == "gpu" else 1)
    if seconds > allowed or paths > MOST_PATHS:
        asked = (
            f"paths = {settings.paths:,}" if settings.paths else f"rtol = {settings.tolerance:g}"
        )
        raise CalibError(
            f"With {asked} this request needs about {paths:.1e} paths and would run for about "
            f"{duration(seconds)} on a CPU; the most allowed is {duration(allowed)}. Ask for a "
            "larger rtol, fewer paths or a less extreme alpha, or build a table, which can resume."
        )
