"""The cells in which the noise is expanded: docs/method.md#the-mesh."""

import itertools
import math

import numpy as np

from calib.errors import CalibError
from calib.maths.arrays import Bool, Float
from calib.steland import kernels
from calib.steland.exact.quadrature import Panels, gauss_rule, weight_at
from calib.steland.laws.limit import LimitLaw

_EVEN_CELLS = 6
_KERNEL_CELLS = 7
_A_PER_CELL = 10
_MOST_JUMPS = 8
_NARROWEST = 1e-9


def is_noisy(law: LimitLaw, edges: np.ndarray) -> Bool[np.ndarray, " cell"]:
    """Which cells have noise. In the others X is 0 before detrending."""
    start, end = law.process.noisy_span
    return (edges[:-1] >= start) & (edges[1:] <= end)


def _corners(law: LimitLaw, panels: Panels) -> list[float]:
    """The times at which the path, the kernel or the drift is known to be uneven."""
    corners = [0.0, 1.0] if law.change is None else [0.0, law.change, 1.0]
    kernel_end = 1 - kernels.resolve(law.kernel).reach / law.zeta
    jumps = panels.jumps.tolist() if len(panels.jumps) <= _MOST_JUMPS else []
    for time in (*jumps, kernel_end):
        if time > 0 and min(abs(time - corner) for corner in corners) > _NARROWEST:
            corners.append(time)
    return sorted(corners)


def _cut(edges: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Edges with each cell cut into its number of equal parts."""
    cells = zip(itertools.pairwise(edges), parts, strict=True)
    pieces = [np.linspace(start, end, count, endpoint=False) for (start, end), count in cells]
    return np.concatenate([*pieces, edges[-1:]])


def refined(law: LimitLaw, edges: np.ndarray, parts: int) -> Float[np.ndarray, " edge"]:
    """The mesh with each noisy cell cut into equal parts."""
    return _cut(edges, np.where(is_noisy(law, edges), parts, 1))


def coarsest(law: LimitLaw, panels: Panels) -> Float[np.ndarray, " edge"]:
    """Even cells for ∫X², and then more where the kernel has its weight."""
    start, end = law.process.noisy_span
    edges = np.array(_corners(law, panels))
    if law.process.is_integrated:
        density = (_EVEN_CELLS + abs(law.process.growth) / _A_PER_CELL) / (end - start)
        parts = np.ceil(np.diff(edges) * density - 1e-9).clip(1).astype(int)
        edges = _cut(edges, np.where(is_noisy(law, edges), parts, 1))
    nodes, lengths = gauss_rule(np.union1d(panels.edges, edges))
    weight = weight_at(law, nodes)
    mass = weight * lengths
    if not mass[nodes > (start if law.detrend == "none" else 0)].any():
        raise CalibError(
            "This law is degenerate: the kernel has no weight where the path moves, so that the "
            "statistic is 0 on every path. Change the kernel, or zeta."
        )
    halvings_to_reach_it = math.ceil(math.log2(weight.max() / mass.sum()))
    for _ in range(_KERNEL_CELLS + halvings_to_reach_it):
        # What a cell leaves out of Q grows with its weight and with the cube of its width.
        left_out = np.histogram(nodes, edges, weights=mass)[0] * np.diff(edges) ** 3
        left_out *= is_noisy(law, edges)
        if not left_out.any():
            break
        worst = left_out.argmax()
        edges = np.insert(edges, worst + 1, edges[worst : worst + 2].mean())
    return edges
