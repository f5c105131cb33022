"""Paths as linear maps of normal variables, in blocks that a device evaluates side by side.

A block's inputs are its own normals and its anchors: the state at its start and, with a
full-sample fit, the fitted line. Whatever is linear in the path is one small matrix a block.
The first few normals of a block are its modes: docs/method.md#a-blocks-modes.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from calib.maths import fits
from calib.maths.arrays import Float, Numbers, Tensor
from calib.steland.laws.limit import LimitLaw
from calib.steland.limits import cells, modes
from calib.steland.limits.grid import TimeGrid

START, MIDDLE, END = range(cells.NODES, cells.NODES + 3)
"""Where these are among a cell's fractions, which begin with its nodes."""


Links = Float[Tensor, "block anchor block*mode"]
"""What carries the path from block to block: every block's anchors, from all the modes."""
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

    def __init__(self, law: LimitLaw, grid: TimeGrid) -> None:
        self.law, self.edges = law, grid.edges
        self.size, self.blocks = grid.block, grid.cells // grid.block
        self.fitted = fits.TERMS[law.detrend] if fits.is_full_sample(law.detrend) else 0
        self.fractions = np.array([*cells.NODE_POINTS, 0, 0.5, 1])
        self.times = self.edges[:-1, None] + np.diff(self.edges)[:, None] * self.fractions
        # An end that is one rounding past θ would see a little of the walk, and none of its energy.
        self.times[:, END] = self.edges[1:]
        states = self._states()
        # Where the series itself is the noise, its partial sum is one integral earlier.
        first, scale = int(law.process.is_integrated), law.process.variance
        normals = 2 * self.size
        self.turn = self._turn(grid, states[..., :normals], first)
        """[block, normal of a cell, normal of the block]: an orthogonal change of variables."""
        states[..., :normals] = states[..., :normals] @ self.turn[:, None, None]
        self.links = self._links(states[:, -1, END], grid.modes, first, scale**0.5)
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
        maps = cells.transitions(self.law, self.edges, self.fractions)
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

    def _turn(self, grid: TimeGrid, states: np.ndarray, first: int) -> np.ndarray:
        if self.blocks > 1:
            return modes.of_blocks(grid, states[:, -1, END])
        p = states[0, :, : cells.NODES, first].reshape(-1, 2 * self.size)
        return modes.principal(grid, p)[None]

    def _links(self, ends: np.ndarray, count: int, first: int, scale: float) -> np.ndarray:
        normals = 2 * self.size
        anchors = np.zeros((self.blocks, 3 + self.fitted, count * self.blocks))
        state = np.zeros((3, count * self.blocks))
        for block in range(self.blocks):
            anchors[block, :3] = state
            state = ends[block, :, normals : normals + 3] @ state
            state[:, count * block : count * (block + 1)] += ends[block, :, :count]
        for k, row in enumerate(line_fit(self.fitted, 1, state[first], state[first + 1])):
            anchors[:, 3 + k] = scale * row
        return anchors

    def _drift(self) -> tuple[np.ndarray, np.ndarray]:
        """μ at `times`, and ∫μ at the edges (where alone it is used), in the same layout."""
        integral = np.zeros_like(self.times)
        if not self.law.process.has_drift:
            return np.zeros_like(self.times), integral
        mu = self.law.process.drift_at(self.times)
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
            matrix = matrix[..., :normals] + matrix[..., normals:] @ self.links
        return Linear(matrix, offset[..., None] if offset is not None and offset.any() else None)


def block_inputs(
    links: Links | None, z: Float[Tensor, "normal path"], xp: ModuleType
) -> BlockInputs:
    """Each block's normals and anchors. `xp` is `numpy` or `jax.numpy`.

    z has the modes of all the blocks first, and then their other normals.
    """
    if links is None:
        return z[None]
    blocks, _, count = links.shape
    parts = z[:count], z[count:], links.reshape(-1, count) @ z[:count]
    return xp.concatenate([part.reshape(blocks, -1, z.shape[-1]) for part in parts], axis=1)


def on_modes(
    links: Links | None, loads: Float[Tensor, "block input functional"]
) -> Float[Tensor, "mode functional"]:
    """The transpose of `block_inputs`, for the modes alone: how functionals depend on them."""
    if links is None:
        return loads[0]
    blocks, anchors, count = links.shape
    direct, anchored = loads[:, : count // blocks], loads[:, -anchors:]
    through = links.reshape(-1, count).T @ anchored.reshape(blocks * anchors, -1)
    return direct.reshape(count, -1) + through
