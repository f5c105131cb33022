"""The time grid: cells that are narrow where the process needs them and wide elsewhere.

The constants are set by the measurements of benchmarks/bias.py.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calib.design import Design, has_drift, is_rough, is_silent_before_change
from calib.errors import CalibError
from calib.planning.jobs import Job
from calib.planning.sizes import rung
from calib.spec import fits, kernels
from calib.spec.arrays import Float, Int
from calib.spec.settings import MOST_STEPS

MODES = {8: 4, 16: 4}
STIFFEST = 4.0
"""The largest |a| × cell width for which a cell's series expansion is accurate."""
_MOST_WEIGHTS = 2.5e7
"""Kernel weights that keep a simulation under 1 GB. Explicit `steps` may need thrice that."""
_SAME_TIME = 1e-10
_MOST_STARTS_ON_EDGES = 16


def _block_size(cells: int) -> int:
    """Work grows with the square of a block's cells, and with the square of the blocks."""
    if cells <= 24:
        return cells
    return 8 if cells <= 160 else 16


@dataclass(frozen=True)
class TimeGrid:
    """Cell edges from 0 to 1. θ and the windows' ends are edges, and so are their starts if few."""

    edges: Float[np.ndarray, " edge"]
    demand: Float[np.ndarray, " edge"]
    """The cells that the process needs up to each edge. Many windows make the grid finer."""
    notes: tuple[str, ...] = ()

    @property
    def cells(self) -> int:
        return len(self.edges) - 1

    @property
    def block(self) -> int:
        """Cells in each block."""
        return _block_size(self.cells)

    @property
    def modes(self) -> int:
        """The normals of each block that give the path its broad shape there."""
        if self.block == self.cells:
            return 2 * self.cells
        return MODES[self.block]

    def index(self, times: object) -> Int[np.ndarray, "..."]:
        """The number of the edge at each of these times, or else of the next one."""
        return np.searchsorted(self.edges, np.asarray(times) - 2 * _SAME_TIME)

    def lead(self, times: Float[np.ndarray, " time"]) -> Float[np.ndarray, " time"]:
        """The share of its cell by which each time comes before the edge of its `index`."""
        edge = self.index(times)
        gap = self.edges[edge] - times
        return np.where(gap > 2 * _SAME_TIME, gap / np.diff(self.edges)[edge - 1], 0)

    def memory(self, design: Design) -> int:
        """The most cells, up to the end of a block, that the kernel sees from inside that block."""
        starts = np.arange(0, self.cells, self.block)
        reach = kernels.resolve(design.kernel).reach / design.zeta
        oldest = np.searchsorted(self.edges, self.edges[starts] - reach + _SAME_TIME) - 1
        longest = int((starts + self.block - np.maximum(oldest, 0)).max())
        return min(rung(longest, 4, unit=8), self.cells)


class _Resolution(NamedTuple):
    """Cells for each kernel width, for each e-fold of the path's age, and for each 1/|a|."""

    per_width: float
    per_age: float
    per_memory: float


# Lower tails need more cells, being made of paths with little but fine detail.
_RESOLUTIONS = {
    ("u2", "upper", "no fit"): _Resolution(2.4, 7, 3),
    ("u2", "upper", "full-sample"): _Resolution(4.2, 14, 3),
    ("u2", "upper", "running"): _Resolution(16, 80, 5),
    ("u2", "lower", "no fit"): _Resolution(18, 44, 3),
    ("u2", "lower", "full-sample"): _Resolution(20, 60, 3),
    ("u2", "lower", "running"): _Resolution(32, 96, 5),
    ("ratio", "upper", "no fit"): _Resolution(3, 20, 3),
    ("ratio", "upper", "full-sample"): _Resolution(5, 28, 3),
    ("ratio", "upper", "running"): _Resolution(8, 32, 5),
    ("ratio", "lower", "no fit"): _Resolution(5, 24, 3),
    ("ratio", "lower", "full-sample"): _Resolution(8, 26, 3),
    ("ratio", "lower", "running"): _Resolution(13, 32, 5),
}


def _resolution(job: Job) -> _Resolution:
    """The design's usual resolution, raised for far tails and for what else the job asks."""
    design = job.design
    kind = "u2" if design.process == "u2" else "ratio"
    usual = _RESOLUTIONS[kind, design.tail, fits.family(design.detrend)]
    if design.tail == "lower":
        depth = job.depths.rare
    else:
        # The low quantiles of a supremum, too, are made of small paths.
        depth = 0 if is_rough(design) else job.depths.common
    factor = (1 + 0.75 * depth) * job.refinement
    if callable(design.kernel):
        factor *= 2
    # A rough supremum converges slowly. Many windows refine the grid by their own edges.
    if is_rough(design) and design.tail == "upper" and len(job.windows) == 1:
        factor *= 2
    return _Resolution(*(factor * cells for cells in usual))


def _density(job: Job, t: Float[np.ndarray, " time"]) -> Float[np.ndarray, " time"]:
    """Cells for each unit of time that keep the bias within its budget, at the times t."""
    design = job.design
    per_width, per_age, per_memory = _resolution(job)
    first = min(start for start, _ in job.windows)
    width = kernels.resolve(design.kernel).width / design.zeta
    # Cells widen in the history that monitoring sees only through the kernel's far end.
    distance = np.maximum(first - t - 1.5 * width, 0)
    if design.process == "u10" and design.detrend in ("none", "running-mean"):
        # Once the walk is out of the kernel's reach, the nodes hold P² exactly in any cell.
        left_behind = design.theta + kernels.resolve(design.kernel).reach / design.zeta
        distance = np.maximum(distance, np.clip(t - left_behind, 0, 4 * width))
    needs = [per_width / (width + 2 * distance), per_age / np.maximum(t, first)]
    # No extreme is sought before the start, so that the nodes need only integrate well.
    needs = [need * np.where(t < first, 0.7, 1) for need in needs]
    if design.a:
        needs.append(np.hypot(np.max(needs, axis=0), per_memory * design.a))
    if has_drift(design):
        needs.append(np.full_like(t, 64 if design.drift else 16))
    if design.process == "u01":
        # The walk is born at θ, and its age counts from there.
        judged = min(s if s > design.theta + _SAME_TIME else e for s, e in job.windows)
        youngest = max(judged - design.theta, 1e-6) / job.refinement**2
        if design.tail == "upper" or not is_silent_before_change(design):
            youngest = max(youngest, min(width, 1 - design.theta) / 16)
        needs.append(
            np.where(t > design.theta, per_age / np.maximum(t - design.theta, youngest), 0)
        )
    if design.process == "u10":
        # As the kernel leaves the walk behind, it sees only the last sliver before θ.
        sliver = min(width, design.theta) / 2
        needs.append(np.where(t < design.theta, per_age / design.theta, 0))
        needs.append(per_width / (sliver + np.abs(t - design.theta)))
    silent = is_silent_before_change(design) & (t < (design.theta or 0))
    return np.where(silent, 1e-3, np.max(needs, axis=0))


def _fixed_times(job: Job) -> np.ndarray:
    starts, ends = (np.unique(times) for times in np.transpose(job.windows))
    # A running fit makes u2 rough, and u01 and u10 steep just after θ: no parabola follows those.
    is_smooth = job.design.process in ("u1", "uz") or not fits.is_running(job.design.detrend)
    if is_smooth and len(starts) > _MOST_STARTS_ON_EDGES:
        starts = starts[:1]
    times = np.unique([0.0, 1.0, job.design.theta or 0.0, *starts, *ends])
    return times[np.diff(times, append=np.inf) > _SAME_TIME]


def _shared_size(cells: int) -> int:
    """Small grids are rounded up more, since for them compiling takes most of the time."""
    return rung(cells, 4 if cells <= 512 else 16)


def _whole_blocks(cells: int) -> int:
    unit = 2 if _block_size(cells) == cells else _block_size(cells)
    return unit * math.ceil(cells / unit)


def make_grid(job: Job, steps: int | None = None) -> TimeGrid:
    """The automatic grid, or one of the same shape with `steps` cells (up to a whole block)."""
    fixed = _fixed_times(job)
    near = np.geomspace(1e-8, 1, 300)
    t = np.concatenate([np.linspace(0, 1, 1025), fixed, near, (job.design.theta or 0) + near])
    t = np.unique(t[t <= 1])
    # `mass` counts the cells that are wanted up to each time; edges are evenly spaced in it.
    mass = np.append(0, np.cumsum(_density(job, (t[1:] + t[:-1]) / 2) * np.diff(t)))
    marks = np.interp(fixed, t, mass)
    wanted = np.diff(marks)
    automatic = np.ceil(wanted - 1e-6).clip(1).astype(int)
    total = steps or min(_shared_size(automatic.sum()), MOST_STEPS)
    total = _whole_blocks(max(total, len(wanted)))
    counts = automatic if total >= automatic.sum() else np.ones_like(automatic)
    for _ in range(total - counts.sum()):
        counts[np.argmax(wanted / counts)] += 1
    levels = np.interp(np.arange(total + 1), np.append(0, np.cumsum(counts)), marks)
    edges = np.interp(levels, mass, t)
    edges[np.append(0, np.cumsum(counts))] = fixed
    needed = int(np.ceil(wanted - 1e-6).sum())
    grid = TimeGrid(edges, levels, _notes(job.design, total, needed))
    excess = _weights(grid, job.design) / _MOST_WEIGHTS
    if steps is None and excess > 1:
        return make_grid(job, int(total / excess**0.5))
    _check(grid, job.design, needed)
    return grid


def _weights(grid: TimeGrid, design: Design) -> int:
    return 6 * grid.cells * grid.memory(design) * (1 + fits.running_terms(design.detrend))


def _notes(design: Design, cells: int, needed: int) -> tuple[str, ...]:
    if cells < needed:
        return (
            f"The grid has {cells} steps and this design needs {needed}: "
            "the discretisation bias may exceed 0.1%.",
        )
    if is_rough(design) and design.tail == "lower":
        return (
            "The lower tail of u2 with a running fit converges slowly in the grid: the "
            "discretisation bias may exceed 0.1% and reach 1%. More steps reduce it.",
        )
    return ()


def _check(grid: TimeGrid, design: Design, needed: int) -> None:
    if abs(design.a or 0) * np.diff(grid.edges).max() > STIFFEST:
        raise CalibError(
            f"steps = {grid.cells} cannot resolve a = {design.a:g}, which needs about {needed}. "
            "Raise steps, or leave it out."
        )
    if _weights(grid, design) > 3 * _MOST_WEIGHTS:
        raise CalibError(
            f"A grid of {grid.cells} steps does not fit in memory with a kernel this wide. "
            "Give steps of at most 2000, or ask for fewer designs at once."
        )
