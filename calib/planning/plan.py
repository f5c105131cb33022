"""A job with everything settled that the engine needs: its grid, its precision and its cost."""

from dataclasses import dataclass, replace

from calib.design import RANGES, Design
from calib.errors import CalibError
from calib.planning import budget
from calib.planning.grid import TimeGrid, make_grid
from calib.planning.jobs import Job
from calib.planning.sizes import rung
from calib.spec import fits
from calib.spec.settings import Settings

_FLOAT32_ZETA = RANGES["zeta"][1]
"""Beyond this ζ a fit's residuals come close to float32's rounding; a running fit's, at half."""
_SHORTEST_SHARED = 256
_PADDING_SECONDS = 2


@dataclass(frozen=True)
class Plan:
    """What to simulate, and how."""

    job: Job
    settings: Settings
    """With `dtype` decided."""
    grid: TimeGrid | None
    """None for a finite sample, whose steps are its observations."""
    seconds_per_path: float
    length: int = 0
    """The observations of a finite sample, with padding that changes no number."""


def _dtype(design: Design, asked: str | None) -> str:
    if design.detrend == "none":
        return asked or "float32"
    if asked == "float32" and design.zeta > _FLOAT32_ZETA:
        raise CalibError(
            f"dtype = 'float32' is too coarse for detrending at zeta = {design.zeta:g}; it serves "
            f"up to {_FLOAT32_ZETA:g}. Leave dtype out, or give 'float64'."
        )
    safe = _FLOAT32_ZETA / 2 if fits.is_running(design.detrend) else _FLOAT32_ZETA
    return asked or ("float64" if design.zeta > safe else "float32")


def _padded(horizon: int, seconds: float) -> int:
    """A length that many horizons share, unless the padding would cost more than compiling."""
    shared = rung(horizon, 1, unit=_SHORTEST_SHARED)
    if seconds * (shared / horizon - 1) < _PADDING_SECONDS:
        return shared
    return rung(horizon, 8, unit=32)


def make_plan(job: Job, settings: Settings) -> Plan:
    """Plan a job, or refuse settings that do not suit it."""
    if job.design.finite and settings.steps is not None:
        raise CalibError(
            f"steps = {settings.steps} means nothing for a finite sample, whose steps are its "
            "observations. Leave it out."
        )
    grid = None if job.design.finite else make_grid(job, settings.steps)
    settings = replace(settings, dtype=_dtype(job.design, settings.dtype))
    seconds = budget.seconds_per_path(job, grid, settings)
    if grid is not None:
        return Plan(job, settings, grid, seconds)
    assert job.design.horizon is not None
    length = _padded(job.design.horizon, seconds * budget.expected_paths(job, 0.05, settings))
    return Plan(job, settings, None, seconds * length / job.design.horizon, length)
