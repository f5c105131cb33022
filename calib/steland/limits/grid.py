"""The time grid: cells that are narrow where the process needs them and wide elsewhere.

The constants are set by the measurements of benchmarks/bias.py.
"""

import math
from dataclasses import dataclass

import numpy as np

from calib.arguments.settings import MOST_STEPS
from calib.arguments.tails import Tail
from calib.engine.jobs import Job
from calib.errors import CalibError
from calib.maths import fits
from calib.maths.arrays import Float, Int
from calib.maths.sizes import rung
from calib.steland import kernels
from calib.steland.laws.limit import LimitLaw
from calib.steland.processes.monitored import SAME_TIME, Resolution, Times, Watch

MODES = {8: 4, 16: 4}
STIFFEST = 4.0
"""The largest |a| × cell width for which a cell's series expansion is accurate."""
_MOST_WEIGHTS = 2.5e7
"""Kernel weights that keep a simulation under 1 GB. Explicit `steps` may need thrice that."""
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
        return np.searchsorted(self.edges, np.asarray(times) - 2 * SAME_TIME)

    def lead(self, times: Float[np.ndarray, " time"]) -> Float[np.ndarray, " time"]:
        """The share of its cell by which each time comes before the edge of its `index`."""
        edge = self.index(times)
        gap = self.edges[edge] - times
        return np.where(gap > 2 * SAME_TIME, gap / np.diff(self.edges)[edge - 1], 0)

    def memory(self, law: LimitLaw) -> int:
        """The most cells, up to the end of a block, that the kernel sees from inside that block."""
        starts = np.arange(0, self.cells, self.block)
        reach = kernels.resolve(law.kernel).reach / law.zeta
        oldest = np.searchsorted(self.edges, self.edges[starts] - reach + SAME_TIME) - 1
        longest = int((starts + self.block - np.maximum(oldest, 0)).max())
        return min(rung(longest, 4, unit=8), self.cells)


def _resolution(law: LimitLaw, job: Job) -> Resolution:
    """The process's usual resolution, raised for far tails and for what else the job asks."""
    usual = law.process.resolutions[law.tail, fits.family(law.detrend)]
    is_rough_supremum = law.is_rough and law.tail is Tail.UPPER
    factor = (1 + 0.75 * (0 if is_rough_supremum else job.depths.small(law.tail))) * job.refinement
    if callable(law.kernel):
        factor *= 2
    # A rough supremum converges slowly. Many windows refine the grid by their own edges.
    if is_rough_supremum and len(job.windows) == 1:
        factor *= 2
    return Resolution(*(factor * cells for cells in usual))


def _density(law: LimitLaw, job: Job, t: Times) -> Times:
    """Cells for each unit of time that keep the bias within its budget, at the times t."""
    kernel, resolution = kernels.resolve(law.kernel), _resolution(law, job)
    width, reach = kernel.width / law.zeta, kernel.reach / law.zeta
    watch = Watch(resolution, job.windows, width, reach, law.detrend, law.tail, job.refinement)
    first = min(start for start, _ in job.windows)
    # Cells widen in the history that monitoring sees only through the kernel's far end.
    distance = np.maximum(first - t - 1.5 * width, law.process.remoteness(watch, t))
    by_kernel = resolution.per_width / (width + 2 * distance)
    usual = np.maximum(by_kernel, resolution.per_age / np.maximum(t, first))
    # No extreme is sought before the start, so that the nodes need only integrate well.
    return law.process.cells_needed(watch, t, usual * np.where(t < first, 0.7, 1))


def _fixed_times(law: LimitLaw, job: Job) -> np.ndarray:
    starts, ends = (np.unique(times) for times in np.transpose(job.windows))
    is_smooth = law.process.is_even or not fits.is_running(law.detrend)
    if is_smooth and len(starts) > _MOST_STARTS_ON_EDGES:
        starts = starts[:1]
    times = np.unique([0.0, 1.0, law.change or 0.0, *starts, *ends])
    return times[np.diff(times, append=np.inf) > SAME_TIME]


def _shared_size(cells: int) -> int:
    """Small grids are rounded up more, since for them compiling takes most of the time."""
    return rung(cells, 4 if cells <= 512 else 16)


def _whole_blocks(cells: int) -> int:
    unit = 2 if _block_size(cells) == cells else _block_size(cells)
    return unit * math.ceil(cells / unit)


def make_grid(law: LimitLaw, job: Job, steps: int | None = None) -> TimeGrid:
    """The automatic grid, or one of the same shape with `steps` cells (up to a whole block)."""
    fixed = _fixed_times(law, job)
    near = np.geomspace(1e-8, 1, 300)
    t = np.concatenate([np.linspace(0, 1, 1025), fixed, near, (law.change or 0) + near])
    t = np.unique(t[t <= 1])
    # `mass` counts the cells that are wanted up to each time; edges are evenly spaced in it.
    mass = np.append(0, np.cumsum(_density(law, job, (t[1:] + t[:-1]) / 2) * np.diff(t)))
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
    grid = TimeGrid(edges, levels, _notes(law, total, needed))
    excess = _weights(grid, law) / _MOST_WEIGHTS
    if steps is None and excess > 1:
        return make_grid(law, job, int(total / excess**0.5))
    _check(grid, law, needed)
    return grid


def _weights(grid: TimeGrid, law: LimitLaw) -> int:
    return 6 * grid.cells * grid.memory(law) * (1 + fits.running_terms(law.detrend))


def _notes(law: LimitLaw, cells: int, needed: int) -> tuple[str, ...]:
    if cells < needed:
        return (
            f"The grid has {cells} steps and this design needs {needed}: "
            "the discretisation bias may exceed 0.1%.",
        )
    if law.is_rough and law.tail is Tail.LOWER:
        return (
            f"The lower tail of {law.process.name} with a running fit converges slowly in the "
            "grid: the discretisation bias may exceed 0.1% and reach 1%. More steps reduce it.",
        )
    return ()


def _check(grid: TimeGrid, law: LimitLaw, needed: int) -> None:
    if abs(law.process.growth) * np.diff(grid.edges).max() > STIFFEST:
        raise CalibError(
            f"steps = {grid.cells} cannot resolve a = {law.process.growth:g}, which needs about "
            f"{needed}. Raise steps, or leave it out."
        )
    if _weights(grid, law) > 3 * _MOST_WEIGHTS:
        raise CalibError(
            f"A grid of {grid.cells} steps does not fit in memory with a kernel this wide. "
            "Give steps of at most 2000, or ask for fewer designs at once."
        )
