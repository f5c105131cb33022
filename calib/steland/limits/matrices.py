"""From a design and a grid to the matrices of a `LimitProcess`, in float64 on the host."""

import math
from dataclasses import replace

import numpy as np

from calib.maths import fits
from calib.maths.arrays import Float, Int, Tensor
from calib.steland import kernels
from calib.steland.laws.limit import LimitLaw
from calib.steland.limits import cells
from calib.steland.limits.cells import NODES
from calib.steland.limits.functional import (
    Energy,
    LimitProcess,
    Refit,
    Spans,
    history_starts,
    span_lengths,
)
from calib.steland.limits.grid import TimeGrid
from calib.steland.limits.pathmaps import MIDDLE, PathMaps, line_fit

_POINTS, _WEIGHTS = cells.gauss(8)
_TINY = 1e-30
_TILE = 8
_FEWEST_SPANNED = 2**17
"""With fewer weights, the code for several lengths of history is not worth compiling."""
JITTER = 1.7
"""The noise at a cell's middle, in units of its true standard deviation. The excess over 1 stands
in for the finer wiggles that one parabola cannot have; benchmarks/bias.py checks it."""


def _kernel_weights(
    law: LimitLaw,
    grid: TimeGrid,
    s: Float[np.ndarray, "block output"],
    seen: Int[np.ndarray, "block cell"],
) -> Float[np.ndarray, "block output node"]:
    """The kernel integrated against each node's polynomial, over the part of a cell it covers."""
    kernel = kernels.resolve(law.kernel)
    blocks = []
    for now, cell in zip(s[..., None], seen, strict=True):
        left, right = grid.edges[cell], grid.edges[cell + 1]
        low = np.clip(now - kernel.reach / law.zeta, left, right)
        length = (np.clip(now, left, right) - low)[..., None]
        r = low[..., None] + length * _POINTS
        age = law.zeta * np.maximum(now[..., None] - r, 0)
        mass = kernel(age) * length * _WEIGHTS * law.zeta / now[..., None]
        weights = cells.node_weights((r - left[:, None]) / (right - left)[:, None], mass)
        blocks.append(weights.reshape(len(now), -1))
    return np.stack(blocks)


def _spans(weights: Float[np.ndarray, "block output node"]) -> Spans | None:
    if weights.size < _FEWEST_SPANNED:
        return None
    used, history = np.count_nonzero(weights, axis=1) > 0, weights.shape[-1]
    first, last = used.argmax(axis=1), history - used[:, ::-1].argmax(axis=1)
    lengths = np.array(span_lengths(history))
    choice = np.searchsorted(lengths, last - first)
    return Spans(np.minimum(first, history - lengths[choice]), choice)


def for_gpu(process: LimitProcess) -> LimitProcess:
    """The same process with its blocks in tiles, which do more sums but copy less of the history.

    With a running fit each block has a history of its own, so that nothing can be shared.
    """
    process = replace(process, spans=None)
    if process.refit:
        return process
    (blocks, outputs, seen), size = process.weights.shape, process.block * NODES
    tiles = math.ceil(blocks / max(_TILE, 2 * (seen - size) // size))
    tile = math.ceil(blocks / tiles)
    length = min(seen + (tile - 1) * size, blocks * size)
    shared = history_starts(blocks * size, tile * size, length)
    weights = np.zeros((len(shared) * tile, outputs, length))
    for block, own in enumerate(history_starts(blocks * size, size, seen)):
        offset = own - shared[block // tile]
        weights[block, :, offset : offset + seen] = process.weights[block]
    return replace(process, weights=weights.reshape(len(shared), tile * outputs, length))


class _Matrices:
    def __init__(self, law: LimitLaw, grid: TimeGrid) -> None:
        self.law, self.grid = law, grid
        self.maps = maps = PathMaps(law, grid)
        self.middles = not law.is_rough
        self.terms = fits.running_terms(law.detrend)
        # The process is undefined at 0. No window starts there, so any nearby time will do.
        self.s = np.maximum(self.outputs(maps.times), grid.edges[1] / 2)
        memory = grid.memory(law)
        self.seen = history_starts(grid.cells, grid.block, memory)[:, None] + np.arange(memory)
        self.weights = _kernel_weights(law, grid, self.s, self.seen)
        self.missed = cells.missed_variances(law, grid.edges)

    def outputs(self, values: np.ndarray) -> np.ndarray:
        return self.maps.at_outputs(values, self.middles)

    def running_fit(self, p: np.ndarray, r: np.ndarray) -> list[np.ndarray]:
        """The running mean and slope at each output, for any trailing axis."""
        return line_fit(self.terms, self.s[..., None], self.outputs(p), self.outputs(r))

    def refit(self) -> Refit:
        maps, s = self.maps, self.s[..., None]
        # A block's first fit is that at its first edge, or at κ, before which no fit is wanted.
        start = np.minimum(
            self.grid.index(self.law.kappa), np.arange(1, maps.blocks + 1) * maps.size
        )
        pivot = np.maximum(start - np.arange(maps.blocks) * maps.size, 0)[:, None, None]
        centre = np.take_along_axis(s, pivot, 1)
        r = cells.node_times(maps.edges)[self.seen].reshape(maps.blocks, -1, 1)

        def on_basis(fit: list[np.ndarray]) -> list[np.ndarray]:
            return fit if len(fit) == 1 else [fit[0] + fit[1] * (centre - s) / 2, fit[1]]

        random = on_basis(self.running_fit(maps.p, maps.r))
        drift = on_basis(self.running_fit(maps.mu[..., None], maps.mu_integral[..., None]))
        first, departures = [], []
        for matrix, offset in zip(random, drift, strict=True):
            matrix0, offset0 = (np.take_along_axis(v, pivot, 1) for v in (matrix, offset))
            first.append(maps.linear(matrix0, offset0[..., 0]))
            departures.append(maps.linear(matrix - matrix0, (offset - offset0)[..., 0]))
        basis = (r, r * (r - centre) / 2)[: self.terms]
        gains = on_basis(line_fit(self.terms, s, 1, 0))
        weighted = tuple(self.weights * phi.mT for phi in basis)
        gram = [[w @ psi for psi in basis] for w in weighted]
        zero = np.zeros(())
        moved, _ = fits.expanded(zero, [zero] * self.terms, gram, gains)
        norm = np.sqrt(np.maximum(moved, _TINY))
        return Refit(basis, tuple(first), tuple(departures), tuple(gains), weighted, gram, norm)

    def energy(self) -> Energy:
        maps, s = self.maps, self.s[..., None]
        lost = self.missed.energy * np.diff(maps.edges)
        so_far = np.cumsum(lost)[:, None] - lost[:, None] * (1 - maps.fractions)
        norms = np.sqrt(s), np.sqrt(s**3 / 12)
        fit = self.running_fit(maps.p, maps.r)
        x = (cells.LEVEL_AND_SLOPE @ maps.x[:, :NODES]).reshape(maps.blocks, maps.size, 2, -1)
        return Energy(
            maps.linear(x.swapaxes(1, 2).reshape(maps.blocks, 2 * maps.size, -1)),
            np.diff(maps.edges).reshape(maps.blocks, -1, 1),
            self.outputs(so_far)[..., None] + _TINY,
            tuple(maps.linear(c * norm) for c, norm in zip(fit, norms, strict=False)),
            tuple(g * norm for g, norm in zip(line_fit(self.terms, s, 1, 0), norms, strict=False)),
        )

    def roughness(self, refit: Refit, variance: float) -> Tensor:
        widths = np.diff(self.grid.edges).reshape(self.maps.blocks, -1, 1)
        return variance * widths * (refit.norm[:, 1:] ** 2 + refit.norm[:, :-1] ** 2) / 2

    def process(self) -> LimitProcess:
        law, maps = self.law, self.maps
        variance = law.process.variance
        lost, jitter = self.missed.integral, JITTER * np.sqrt(variance * self.missed.middle)
        # The noise enters to first order, which holds only once the path is several cells old.
        age = maps.edges[:-1] - law.process.noisy_span[0]
        jitter = jitter * (age > 5.5 * np.diff(maps.edges))
        if not law.process.is_integrated:
            # Here the noise is in ∫P, and reaches Q through the kernel's weight on the present.
            present = kernels.resolve(law.kernel)(np.zeros(1)) * law.zeta / maps.times[:, MIDDLE]
            lost, jitter = variance * self.missed.path, jitter * present
        refit = self.refit() if self.terms else None
        return LimitProcess(
            links=maps.links if maps.blocks > 1 else None,
            p=maps.linear(maps.at_nodes(maps.p), maps.at_nodes(maps.mu)),
            weights=self.weights,
            spans=_spans(self.weights),
            missed=self.weights @ np.repeat(lost[self.seen], NODES, axis=1)[..., None],
            jitter=jitter.reshape(maps.blocks, -1, 1),
            energy=self.energy() if law.process.is_integrated else None,
            refit=refit,
            roughness=self.roughness(refit, variance) if refit and not self.middles else None,
            block=maps.size,
            sign=law.tail.sign,
        )


def limit_process(law: LimitLaw, grid: TimeGrid) -> LimitProcess:
    """The design's process on this grid. `law.kappa` is the earliest time that is looked at."""
    return _Matrices(law, grid).process()
