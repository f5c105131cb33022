"""What a job will cost, estimated without JAX, so that a hopeless one is refused at once.

The constants were measured on two x86 cores, and are good to a factor of about three.
"""

import numpy as np

from calib.arguments.settings import MOST_PATHS, Settings
from calib.arguments.tails import Tail
from calib.engine.jobs import Job
from calib.errors import CalibError
from calib.maths.arrays import Float

Levels = float | Float[np.ndarray, " level"]
ROUND = 2**13
"""Accuracy is checked at multiples of this many paths, whatever the size of a batch."""
FEWEST = 2 * ROUND
COMPILE_SECONDS = 0.3
MARGIN = 1.1
"""A run aims this far past the paths that it needs; see docs/method.md#when-to-stop."""
LONGEST_SECONDS = 12 * 3600
_GPU_ALLOWANCE = 20
"""A request that names the GPU may be this much larger. It is a policy, not a measured speed."""


def seconds(nanoseconds: float, job: Job, dtype: str) -> float:
    """The seconds that one path takes with its tallies, if its work in float32 takes so long."""
    return 1e-9 * (nanoseconds + 6 * len(job.windows)) * (2 if dtype == "float64" else 1)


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
