"""Importance sampling for the lower tail of a ratio process.

The statistic is below c at time s when the quadratic form Q(s) − c·D(s) is negative. Weighting the
normal law by exp(−λ(Q − cD)/2), with λ such that the form has mean 0, gives another normal law
under which that is common; it differs from the standard one in only a few directions. Paths come
from a mixture of such laws, one for each of a row of times, and carry the exact likelihood ratio.
A share of untilted paths bounds every weight, so that a poor tilt costs time but never honesty.
The derivation is in docs/method.md#the-tilt.
"""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax.tree_util import register_dataclass
from jax.typing import DTypeLike

from calib.engine.processes import cells
from calib.engine.processes.functional import LimitProcess
from calib.engine.processes.pathmaps import block_inputs, from_inputs
from calib.engine.program import Inputs, Weights, Words, static
from calib.engine.sampling import net, variates
from calib.planning.grid import TimeGrid
from calib.spec.arrays import Float, Tensor, UInt

_RANK = 3
_UNTILTED = 0.2
_MOST_TIMES = 256
_MOMENTS = np.arange(4)
_PROBES = 4


@register_dataclass
@dataclass(frozen=True)
class Tilted:
    """Normals from the mixture. The first coordinate picks the component."""

    directions: Float[Tensor, "rank*component normal"]
    """Each component's own directions are orthonormal."""
    overlaps: Float[Tensor, "rank*component rank*component"]
    """The inner products of the directions."""
    scales: Float[Tensor, "rank component 1"]
    """The standard deviation along each direction."""
    bounds: UInt[Tensor, "component+1 1"]
    """A component's share of the 2³² words; the rest are untilted."""
    log_heights: Float[Tensor, "component 1"]
    """The log of its share times its density ratio at the origin."""
    untilted: float
    dimension: int = static()

    @property
    def footprint(self) -> int:
        return 2 * self.dimension + 3 * len(self.directions)

    def __call__(self, words: Words, dtype: DTypeLike) -> tuple[Inputs, Weights]:
        z = variates.normal(words[1:], dtype)
        chosen = (words[:1] >= self.bounds[:-1]) & (words[:1] < self.bounds[1:])
        along = self.directions @ z[: self.directions.shape[1]]
        shape = (*self.scales.shape[:2], -1)
        # Only the chosen component stretches the path along its directions.
        push = jnp.where(chosen, (self.scales - 1) * along.reshape(shape), 0).reshape(along.shape)
        moved = self.directions.T @ push
        # The weight needs every component's density at the stretched path.
        squares = (along + self.overlaps @ push).reshape(shape) ** 2 * (1 / self.scales**2 - 1)
        ratios = jnp.exp(jnp.clip(self.log_heights - sum(squares) / 2, -60, 60))
        weights = 1 / (self.untilted + jnp.ones_like(ratios[:, :1].T) @ ratios)
        return z + jnp.pad(moved, ((0, len(z) - len(moved)), (0, 0))), weights


@dataclass(frozen=True)
class _Forms:
    """Q and D at one time, on a small subspace that holds nearly all of Q."""

    basis: Float[np.ndarray, "normal vector"]
    q: Float[np.ndarray, "vector vector"]
    d: Float[np.ndarray, "vector vector"]
    d_outside: float
    """The mean of the part of D that lies outside the subspace."""
    span: float
    """The stretch of time for which this one stands."""


def _forms(model: LimitProcess, grid: TimeGrid, edge: int, span: float) -> _Forms:
    assert model.energy is not None
    block, output = (edge - 1) // grid.block, (edge - 1) % grid.block + 1
    blocks, s = len(model.weights), grid.edges[edge]
    t = cells.node_times(grid.edges).ravel()
    seen = slice(model.oldest[block], model.oldest[block] + model.weights.shape[-1])
    kernel = np.zeros_like(t)
    kernel[seen] = model.weights[block, output]
    lebesgue = np.outer(np.diff(grid.edges), cells.NODE_WEIGHTS).ravel() * (t < s)
    refit = []
    if model.refit:
        refit = list(zip(model.refit.basis, model.refit.first, model.refit.departures, strict=True))

    def moments(matrix: Tensor, weights: np.ndarray) -> Tensor:
        loads = weights[:, None] * (s - t[:, None]) ** _MOMENTS
        return matrix.mT @ loads.reshape(blocks, -1, len(_MOMENTS))

    spanning = [moments(model.p.matrix, kernel), moments(model.energy.x.matrix, lebesgue)]
    for _, first, departure in refit:
        row = first.matrix[:, 0] + departure.matrix[:, output]
        spanning.append((row * (np.arange(blocks) == block)[:, None])[..., None])
    basis = np.linalg.qr(from_inputs(model.links, np.concatenate(spanning, axis=-1)))[0]
    # Random directions outside the subspace estimate the trace of D there.
    probes = np.random.default_rng(edge).standard_normal((len(basis), _PROBES))
    inputs = block_inputs(model.links, np.hstack([basis, probes - basis @ (basis.T @ probes)]), np)
    p, x = (np.array(part(inputs)).reshape(len(t), -1) for part in (model.p, model.energy.x))
    for phi, first, departure in refit:
        row = first.matrix[block, 0] + departure.matrix[block, output]
        p[seen] -= phi[block] * (row @ inputs[block])
    d = x.T @ (lebesgue[:, None] * x)
    for part in model.energy.explained:
        explained = part.matrix[block, output] @ inputs[block]
        d -= np.outer(explained, explained)
    p, inner = p[:, :-_PROBES], slice(-_PROBES)
    outside = np.diag(d)[-_PROBES:].mean()
    return _Forms(basis, p.T @ (kernel[:, None] * p), d[inner, inner], outside, span)


def _saddle(forms: _Forms, limit: float) -> tuple[np.ndarray, np.ndarray]:
    """The directions and variances of the tilt that centres Q − limit·D on 0."""
    values, vectors = np.linalg.eigh(forms.q - limit * forms.d)
    strengths = np.geomspace(1e-2, 1e7, 400)[:, None] / max(np.abs(values).max(), 1e-300)
    precisions = 1 + np.vstack([[0], strengths]) * values
    precisions = precisions[precisions.min(axis=1) > 0.05]
    centred = (values / precisions).sum(axis=1) <= limit * forms.d_outside
    variances = 1 / precisions[centred.argmax() if centred.any() else -1]
    keep = np.argsort(np.log(variances) - variances, kind="stable")[:_RANK]
    return (forms.basis @ vectors[:, keep]).T, variances[keep]


class Tilter:
    """Makes mixtures for one process, all of one shape so that they share a compiled program."""

    def __init__(self, model: LimitProcess, grid: TimeGrid, start: float) -> None:
        first = int(grid.index(start))
        count = min((grid.cells - first) // (2 if grid.cells <= 64 else 3) + 1, _MOST_TIMES)
        edges = np.linspace(grid.cells, first, count).round().astype(int)
        spans = -np.gradient(grid.edges[edges]) if count > 1 else [1.0]
        self._forms = [_forms(model, grid, e, span) for e, span in zip(edges, spans, strict=True)]
        self._dimension = model.dimension + 1

    def mixture(self, limits: np.ndarray, share: float = 1 - _UNTILTED) -> Tilted:
        """Tilt `share` of the paths, in equal parts towards each of the limits."""
        tilts = [_saddle(forms, limit) for limit in limits for forms in self._forms]
        directions = np.stack([d for d, _ in tilts], axis=1).reshape(_RANK * len(tilts), -1)
        scales = np.sqrt(np.stack([v for _, v in tilts], axis=1))
        # A component's normalising constant is roughly the chance of a signal at its time.
        volume = scales.prod(axis=0)
        chance = np.minimum(volume, 1).reshape(len(limits), -1) * [f.span for f in self._forms]
        shares = share * chance / chance.sum(axis=1, keepdims=True) / len(limits)
        bounds = np.floor(np.append(0, np.cumsum(shares)) * 2**net.BITS)
        heights = np.maximum(np.diff(bounds) / 2**net.BITS / volume, 1e-300)
        return Tilted(
            directions,
            directions @ directions.T,
            scales[..., None],
            bounds.astype(np.uint32)[:, None],
            np.log(heights)[:, None],
            1 - bounds[-1] / 2**net.BITS,
            self._dimension,
        )
