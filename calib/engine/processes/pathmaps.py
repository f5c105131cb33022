"""Paths as linear maps of normal variables, in blocks that a device evaluates side by side.

A block's inputs are its own normals and its anchors: the state at its start and, with a
full-sample fit, the fitted line. Whatever is linear in the path is one small matrix a block.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from calib.design import Design, drift_at, has_drift
from calib.engine.processes import cells
from calib.planning.grid import TimeGrid
from calib.spec import fits
from calib.spec.arrays import Float, Numbers, Tensor

START, MIDDLE, END = range(cells.NODES, cells.NODES + 3)
"""Where these are among a cell's fractions, which begin with its nodes."""


class Links(NamedTuple):
    """What carries the path from block to block."""

    increments: Float[Tensor, "block 3 normal"]
    """The state at a block's end, had it started from 0."""
    anchors: Float[Tensor, "block*anchor block*3"]
    """Every block's anchors, from all the increments."""


BlockInputs = Float[Tensor, "block input path"]


class Linear(NamedTuple):
    """A quantity that is linear in the block's inputs."""

    matrix: Float[Tensor, "block row input"]
    offset: Float[Tensor, "block row 1"] | None = None

    def __call__(self, inputs: BlockInputs) -> Float[Tensor, "block row path"]:
        product = self.matrix @ inputs
        return product if self.offset is None else product + self.offset


def line_fit(terms: int, s: Numbers, p: Numbers, r: Numbers) -> list[np.ndarray]:
    """The mean and slope of dP over [0, s], from P(s) and R(s) = ∫P; the first `terms` of them."""
    return [p / s, 6 * (s * p - 2 * r) / s**3][:terms]


class PathMaps:
    """The maps for X and P at the nodes, and for P and ∫P at each cell's start, middle and end."""

    def __init__(self, design: Design, grid: TimeGrid) -> None:
        self.design, self.edges = design, grid.edges
        self.size, self.blocks = grid.block, grid.cells // grid.block
        self.fitted = fits.TERMS[design.detrend] if fits.is_full_sample(design.detrend) else 0
        self.fractions = np.array([*cells.NODE_POINTS, 0, 0.5, 1])
        self.times = self.edges[:-1, None] + np.diff(self.edges)[:, None] * self.fractions
        states = self._states()
        # In u2 the series itself is the noise, so its partial sum is one integral earlier.
        first, scale = (0, design.variance_ratio or 1) if design.process == "u2" else (1, 1)
        self.links = self._links(states[:, -1, -1], first, scale**0.5)
        flat = states.reshape(grid.cells, len(self.fractions), 3, -1)
        self.x, self.p, self.r = (
            flat[:, :, 0].copy(),
            flat[:, :, first] * scale**0.5,
            flat[:, :, first + 1] * scale**0.5,
        )
        self.mu, self.mu_integral = self._drift()
        if self.fitted:
            self._detrend()

    def _states(self) -> Float[np.ndarray, "block cell fraction 3 input"]:
        """(X, ∫X, ∫∫X), stepping through the cells of all blocks at once."""
        maps = cells.transitions(self.design, self.edges, self.fractions)
        maps = maps.reshape(self.blocks, self.size, *maps.shape[1:])
        normals = 2 * self.size
        states = np.zeros((*maps.shape[:-1], normals + 3 + self.fitted))
        state = np.zeros((self.blocks, 1, *states.shape[-2:]))
        state[..., normals : normals + 3] = np.eye(3)
        for cell in range(self.size):
            states[:, cell] = maps[:, cell, ..., :3] @ state
            states[:, cell, ..., 2 * cell : 2 * cell + 2] += maps[:, cell, ..., 3:]
            state = states[:, cell, -1:]
        return states

    def _links(self, ends: np.ndarray, first: int, scale: float) -> Links:
        normals = 2 * self.size
        anchors = np.zeros((self.blocks, 3 + self.fitted, 3 * self.blocks))
        state = np.zeros((3, 3 * self.blocks))
        for block in range(self.blocks):
            anchors[block, :3] = state
            state = ends[block, :, normals : normals + 3] @ state
            state[:, 3 * block : 3 * block + 3] += np.eye(3)
        for k, row in enumerate(line_fit(self.fitted, 1, state[first], state[first + 1])):
            anchors[:, 3 + k] = scale * row
        return Links(ends[..., :normals], anchors.reshape(-1, 3 * self.blocks))

    def _drift(self) -> tuple[np.ndarray, np.ndarray]:
        """μ at `times`, and ∫μ at the edges (where alone it is used), in the same layout."""
        integral = np.zeros_like(self.times)
        if not has_drift(self.design):
            return np.zeros_like(self.times), integral
        mu = drift_at(self.design, self.times)
        areas = mu[:, : cells.NODES] @ cells.NODE_WEIGHTS * np.diff(self.edges)
        integral[:, END] = np.cumsum(areas)
        integral[:, START] = integral[:, END] - areas
        return mu, integral

    def _detrend(self) -> None:
        t = self.times
        shapes = [(np.ones_like(t), t), (t - 0.5, t * (t - 1) / 2)]
        drift_fit = line_fit(self.fitted, 1, self.mu[-1, -1], self.mu_integral[-1, -1])
        for k, coefficient in enumerate(drift_fit):
            self.x[..., 2 * self.size + 3 + k] = -shapes[k][0]
            self.p[..., 2 * self.size + 3 + k] = -shapes[k][1]
            self.mu = self.mu - coefficient * shapes[k][1]

    def at_nodes(
        self, values: Float[np.ndarray, "cell fraction ..."]
    ) -> Float[np.ndarray, "block node ..."]:
        """The values at the Gauss nodes."""
        return values[:, : cells.NODES].reshape(self.blocks, -1, *values.shape[2:])

    def at_outputs(
        self, values: Float[np.ndarray, "cell fraction ..."], middles: bool
    ) -> Float[np.ndarray, "block output ..."]:
        """The values at a block's edges, and then at its cells' middles."""
        v = values.reshape(self.blocks, self.size, *values.shape[1:])
        parts = [v[:, :1, START], v[:, :, END], v[:, :, MIDDLE]]
        return np.concatenate(parts if middles else parts[:2], axis=1)

    def linear(self, matrix: np.ndarray, offset: np.ndarray | None = None) -> Linear:
        """The form for the device. A single block needs no anchors, only its normals."""
        if self.blocks == 1:
            normals = 2 * self.size
            through = self.links.anchors @ self.links.increments[0]
            matrix = matrix[..., :normals] + matrix[..., normals:] @ through
        return Linear(matrix, offset[..., None] if offset is not None and offset.any() else None)


def block_inputs(
    links: Links | None, z: Float[Tensor, "normal path"], xp: ModuleType
) -> BlockInputs:
    """Each block's normals and anchors. `xp` is `numpy` or `jax.numpy`."""
    if links is None:
        return z[None]
    blocks, paths = len(links.increments), z.shape[-1]
    z = z.reshape(blocks, -1, paths)
    anchors = links.anchors @ (links.increments @ z).reshape(-1, paths)
    return xp.concatenate([z, anchors.reshape(blocks, -1, paths)], axis=1)


def from_inputs(
    links: Links | None, loads: Float[np.ndarray, "block input functional"]
) -> Float[Tensor, "normal functional"]:
    """The transpose of `block_inputs`: functionals of the inputs as functionals of the normals."""
    if links is None:
        return loads[0]
    blocks, _, normals = links.increments.shape
    count = loads.shape[-1]
    on_increments = links.anchors.T @ loads[:, normals:].reshape(-1, count)
    direct = loads[:, :normals] + links.increments.mT @ on_increments.reshape(blocks, 3, count)
    return direct.reshape(-1, count)
