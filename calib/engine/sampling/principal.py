"""Normals whose best-spread coordinates drive the path's broad shape: docs/method.md#fewer-paths"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jax.tree_util import register_dataclass
from jax.typing import DTypeLike

from calib.engine.processes import cells
from calib.engine.processes.functional import LimitProcess
from calib.engine.processes.pathmaps import block_inputs
from calib.engine.program import Inputs, Words, static
from calib.engine.sampling import net, variates
from calib.planning.grid import TimeGrid
from calib.spec.arrays import Float, Tensor

_COSINES = 32


class Rotation(NamedTuple):
    """The orthogonal matrix I + left·right."""

    left: Float[Tensor, "normal reflection"]
    right: Float[Tensor, "reflection normal"]


@register_dataclass
@dataclass(frozen=True)
class Normals:
    """Independent standard normals; `rotation` turns the Sobol coordinates to where they count."""

    rotation: Rotation | None
    dimension: int = static()

    @property
    def footprint(self) -> int:
        return 2 * self.dimension

    def __call__(self, words: Words, dtype: DTypeLike) -> tuple[Inputs, None]:
        z = variates.normal(words, dtype)
        if self.rotation:
            z = z + self.rotation.left @ (self.rotation.right @ z)
        return z, None


def _smooth_noises(grid: TimeGrid, count: int) -> Float[np.ndarray, "normal noise"]:
    """An orthonormal basis of the noises that Brownian motion owes most to."""
    t, h = cells.node_times(grid.edges), np.diff(grid.edges)
    waves = np.cos(np.pi * (np.arange(count) + 0.5) * t[..., None])
    modes = cells.NODE_WEIGHTS * np.array([np.ones(3), 3**0.5 * (2 * cells.NODE_POINTS - 1)])
    return np.linalg.qr((np.sqrt(h)[:, None, None] * (modes @ waves)).reshape(-1, count))[0]


def _reflections(leading: Float[np.ndarray, "normal component"]) -> Rotation:
    """A product of Householder reflections whose first columns are those of `leading`."""
    left, right = np.zeros((len(leading), 0)), np.zeros((0, len(leading)))
    for k, column in enumerate(leading.T):
        v = column + right.T @ (left.T @ column)
        v[k] += np.copysign(1, v[k])
        v *= 2**0.5 / np.linalg.norm(v)
        left, right = np.column_stack([left, -v - left @ (right @ v)]), np.vstack([right, v])
    return Rotation(left, right)


def principal_normals(model: LimitProcess, grid: TimeGrid) -> Normals:
    """Normals whose Sobol coordinates are the principal components of the weighted path P."""
    basis = _smooth_noises(grid, min(_COSINES, 2 * grid.cells))
    p = (model.p.matrix @ block_inputs(model.links, basis, np)).reshape(-1, basis.shape[1])
    weight = (np.diff(grid.edges) / (grid.edges[1:] + 0.1)).repeat(cells.NODES)[:, None]
    _, vectors = np.linalg.eigh(p.T @ (weight * p))
    leading = basis @ vectors[:, ::-1][:, : net.SOBOL_COORDINATES]
    # Eigenvectors have no sign of their own; fixing one keeps results equal across machines.
    leading = leading * np.sign(np.cos(np.arange(len(leading))) @ leading)
    leading = np.pad(leading, ((0, model.dimension - len(leading)), (0, 0)))
    return Normals(_reflections(leading), model.dimension)
