"""Changes of variables that gather a path's broad shape in a few of its normals.

See docs/method.md#a-blocks-modes.
"""

import numpy as np

from calib.maths.arrays import Float, Tensor
from calib.steland.limits import cells
from calib.steland.limits.grid import TimeGrid

_DEPENDENT = 1e-9


def _orthonormal(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gram–Schmidt's basis, which is the same on every machine, and each column's new part."""
    basis, triangle = np.linalg.qr(columns)
    lengths = np.diagonal(triangle, axis1=-2, axis2=-1)
    return basis * np.where(lengths < 0, -1, 1)[..., None, :], np.abs(lengths)


def of_blocks(
    grid: TimeGrid, increments: Float[np.ndarray, "block 3 normal"]
) -> Float[np.ndarray, "block normal normal"]:
    """For each block, a basis that begins with its three increments and then smooth noises."""
    blocks, _, normals = increments.shape
    opens, closes = grid.edges[: -1 : grid.block], grid.edges[grid.block :: grid.block]
    t = cells.node_times(grid.edges).reshape(blocks, grid.block, -1)
    t = 2 * (t - opens[:, None, None]) / (closes - opens)[:, None, None] - 1
    polynomials = np.polynomial.legendre.legvander(t, grid.modes - 1)
    root_widths = np.sqrt(np.diff(grid.edges)).reshape(blocks, -1, 1, 1)
    smooth = (root_widths * (cells.LEVEL_AND_SLOPE @ polynomials)).reshape(blocks, normals, -1)
    # Arbitrary columns complete the basis, and replace those that a silent cell leaves dependent.
    arbitrary = np.random.default_rng(0).standard_normal((normals, normals))
    columns = np.tile(arbitrary, (blocks, 1, 1))
    columns[..., : grid.modes] = np.concatenate([increments.mT, smooth[..., 3:]], axis=-1)
    while True:
        basis, new = _orthonormal(columns)
        dependent = new <= _DEPENDENT * np.linalg.norm(columns, axis=1)
        if not dependent.any():
            return basis
        block = np.flatnonzero(dependent.any(axis=1))
        column = dependent[block].argmax(axis=1)
        columns[block, :, column] = arbitrary[:, column].T


def principal(
    grid: TimeGrid, p: Float[Tensor, "node vector"]
) -> Float[np.ndarray, "vector component"]:
    """The principal components of the path P, weighted towards the early times."""
    weight = (np.diff(grid.edges) / (grid.edges[1:] + 0.1)).repeat(cells.NODES)[:, None]
    return signed(np.linalg.eigh(p.T @ (weight * p))[1][:, ::-1])


def signed(vectors: Float[np.ndarray, "... entry vector"]) -> Float[np.ndarray, "... entry vector"]:
    """Eigenvectors have no sign of their own; fixing one keeps results equal across machines."""
    signs = np.copysign(1, np.cos(np.arange(vectors.shape[-2])) @ vectors)
    return vectors * signs[..., None, :]
