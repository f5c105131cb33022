"""The Gaussian law under which a ratio process is typically at a given value at a given time.

See docs/method.md#the-tilt.
"""

from typing import NamedTuple

import numpy as np

from calib.maths.arrays import Float, Int, Tensor
from calib.steland.limits import cells
from calib.steland.limits.functional import LimitProcess, history_starts
from calib.steland.limits.grid import TimeGrid
from calib.steland.limits.modes import signed
from calib.steland.limits.pathmaps import block_inputs, on_modes
from calib.steland.limits.sampling.tilt import RANK

_MOMENTS = 4
_PROBES = 8
_AT_ONCE = 32
_LEAST_PRECISION = 0.05
_STRENGTHS = np.append(0, np.geomspace(1e-2, 1e7, 160))


class Forms(NamedTuple):
    """Q and D = ∫X² at each of some times, on a small subspace that holds nearly all of Q."""

    basis: Float[np.ndarray, "time mode vector"]
    q: Float[np.ndarray, "time vector vector"]
    d: Float[np.ndarray, "time vector vector"]
    d_outside: Float[np.ndarray, " time"]
    """The mean of the part of D that lies outside the subspace."""


def _forms(model: LimitProcess, grid: TimeGrid, edges: Int[np.ndarray, " time"]) -> Forms:
    assert model.energy is not None
    block, output = (edges - 1) // grid.block, (edges - 1) % grid.block + 1
    (blocks, _, length), count = model.weights.shape, len(edges)
    t, s, each = cells.node_times(grid.edges).ravel(), grid.edges[edges, None], np.arange(count)
    seen = history_starts(len(t), len(t) // blocks, length)[block, None] + np.arange(length)
    kernel = np.asarray(model.weights[block, output])
    # X has two rows for each cell. The moments of its slopes are as good as 0.
    widths, middles = (
        np.tile(row.reshape(blocks, -1), 2).ravel()
        for row in (np.diff(grid.edges), (grid.edges[1:] + grid.edges[:-1]) / 2)
    )
    lebesgue = widths * (middles < s)
    is_level = np.arange(len(widths)) % (2 * grid.block) < grid.block

    def moments(matrix: Tensor, weights: Float[np.ndarray, "time row"], t: np.ndarray) -> Tensor:
        loads = weights[..., None] * np.polynomial.polynomial.polyvander(s - t, _MOMENTS - 1)
        loads = loads.swapaxes(0, 1).reshape(blocks, -1, count * _MOMENTS)
        return (matrix.mT @ loads).reshape(blocks, -1, count, _MOMENTS)

    # The subspace is spanned by the first moments of P and of X, and by a running fit.
    everywhere = np.zeros((count, len(t)))
    everywhere[each[:, None], seen] = kernel
    spanning = [
        moments(model.p.matrix, everywhere, t),
        moments(model.energy.x.matrix, lebesgue * is_level, middles),
    ]
    fit = []
    if model.refit:
        pairs = zip(model.refit.first, model.refit.departures, strict=True)
        fit = [first.matrix[block, 0] + later.matrix[block, output] for first, later in pairs]
    for row in fit:
        in_its_block = (np.arange(blocks)[:, None] == block)[:, None] * row.T
        spanning.append(in_its_block[..., None])
    loads = np.concatenate(spanning, axis=-1)
    vectors = on_modes(model.links, loads.reshape(*loads.shape[:2], -1))
    basis = np.linalg.qr(vectors.reshape(model.modes, count, -1).swapaxes(0, 1))[0]

    inputs = model.inputs_of_modes(basis.swapaxes(0, 1).reshape(model.modes, -1))
    p, x = (
        np.asarray(part.matrix @ inputs).reshape(-1, *basis.shape[::2]).swapaxes(0, 1)
        for part in (model.p, model.energy.x)
    )
    own_inputs = inputs.reshape(blocks, -1, count, basis.shape[-1])[block, :, each]
    p = p[each[:, None], seen]
    for phi, row in zip(model.refit.basis if model.refit else (), fit, strict=True):
        p = p - np.asarray(phi[block] * (row[:, None] @ own_inputs))
    d = x.mT @ (lebesgue[..., None] * x)
    for part in model.energy.explained:
        explained = part.matrix[block, output][:, None] @ own_inputs
        d = d - explained.mT @ explained
    # Random paths, less their part in the subspace, estimate the mean of D outside it.
    probes = np.random.default_rng(0).standard_normal((2 * model.cells, _PROBES))
    whole = (model.energy.x.matrix @ block_inputs(model.links, probes, np)).reshape(-1, _PROBES)
    outside = whole - x @ (basis.mT @ probes[: model.modes])
    d_outside = (lebesgue * (outside**2).mean(axis=-1)).sum(axis=1)
    return Forms(basis, p.mT @ (kernel[..., None] * p), d, d_outside)


def forms_at(model: LimitProcess, grid: TimeGrid, edges: Int[np.ndarray, " time"]) -> Forms:
    """The forms at these edges of the grid."""
    parts = [_forms(model, grid, edges[k : k + _AT_ONCE]) for k in range(0, len(edges), _AT_ONCE)]
    return Forms(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def saddles(
    forms: Forms, limits: Float[np.ndarray, " time"]
) -> tuple[Float[np.ndarray, "time rank mode"], Float[np.ndarray, "time rank"]]:
    """The directions and standard deviations of the tilts that centre Q − limit·D on 0."""
    values, vectors = np.linalg.eigh(forms.q - limits[:, None, None] * forms.d)
    relative = values / np.maximum(np.abs(values).max(axis=1, keepdims=True), 1e-300)
    precisions = 1 + _STRENGTHS[:, None, None] * relative
    # The saddle is the first strength that centres the form, or else the last that is proper.
    proper = precisions.min(axis=-1) > _LEAST_PRECISION
    means = (values / np.maximum(precisions, _LEAST_PRECISION)).sum(axis=-1)
    short = proper & (means > limits * forms.d_outside)
    chosen = np.minimum(short.sum(axis=0), proper.sum(axis=0) - 1)
    variances = 1 / precisions[chosen, np.arange(len(limits))]
    farthest = np.argsort(np.log(variances) - variances, kind="stable")[:, :RANK]
    directions = forms.basis @ np.take_along_axis(vectors, farthest[:, None], axis=2)
    return signed(directions).mT, np.sqrt(np.take_along_axis(variances, farthest, 1))
