"""The limit processes on the device: Q(s), divided by ∫X² if the series is integrated."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import register_dataclass

from calib.engine.layouts import each, each_of_its_size
from calib.engine.program import Inputs, static
from calib.maths import fits
from calib.maths.arrays import Float, Int, Tensor
from calib.steland.limits.cells import NODES
from calib.steland.limits.pathmaps import BlockInputs, Linear, Links, block_inputs
from calib.steland.limits.trace import ByCell, Trace, through_middles, through_parts, through_peaks

_LONG_HISTORY = 128
_MIDDLE_NODES = slice(NODES // 2, None, NODES)


AtOutputs = Float[Tensor, "block output path"]
AtEdges = Float[Tensor, "block cell+1 path"]
AtMiddles = Float[Tensor, "block cell path"]
PerOutput = Float[Tensor, "block output 1"]
PerCell = Float[Tensor, "block cell 1"]
Quadrature = Float[Tensor, "block output node"]


class Energy(NamedTuple):
    """The denominator ∫X², less what a running fit explains."""

    x: Linear
    """X's level in each of a block's cells, and then its slope in each."""
    widths: PerCell
    missed: PerOutput
    explained: tuple[Linear, ...]
    gains: tuple[PerOutput, ...]
    """The change of each explained part with P(s)."""


class Refit(NamedTuple):
    """A running fit, as a block's first fit and each output's departure from it."""

    basis: tuple[Float[Tensor, "block node 1"], ...]
    first: tuple[Linear, ...]
    departures: tuple[Linear, ...]
    gains: tuple[PerOutput, ...]
    """The change of each coefficient with P(s)."""
    weights: tuple[Quadrature, ...]
    """The kernel's weights times each basis function."""
    gram: Sequence[Sequence[PerOutput]]
    norm: PerOutput
    """The norm of the curve that a unit change of P(s) adds to the fit."""


class Spans(NamedTuple):
    """The part of each block's history that has weights; it is short where the cells are wide."""

    skipped: Int[Tensor, " block"]
    choice: Int[Tensor, " block"]
    """Its length, among the `span_lengths`."""


def span_lengths(history: int) -> list[int]:
    """The few lengths, in nodes, for which a program has code."""
    return [history // 4, history // 2, 3 * history // 4, history]


_NO_REFIT = Refit((), (), (), (), (), (), np.ones(()))


def history_starts(rows: int, size: int, length: int) -> Int[np.ndarray, " block"]:
    """Where the history of each block of `size` rows starts to have `length` and end with it."""
    ends = np.minimum(np.arange(size, rows + size, size), rows)
    return np.maximum(ends - length, 0)


def _flat(values: Float[Tensor, "block cell path"]) -> ByCell:
    return jnp.reshape(values, (-1, values.shape[-1]))


def _inverse_root(d: Tensor) -> Array:
    return jax.lax.rsqrt(jnp.abs(d))


def running_total(totals: Float[Tensor, "block path"]) -> Float[Array, "block path"]:
    """The sum over all earlier blocks, as one wide product rather than a chain of steps."""
    return jnp.tri(len(totals), k=-1, dtype=totals.dtype) @ totals


@register_dataclass
@dataclass(frozen=True)
class LimitProcess:
    """A design on a grid, ready to turn normal variables into trajectories."""

    links: Links | None
    p: Linear
    weights: Quadrature
    """(ζ/s) K(ζ(s − r)) dr, over the history that each block, or each tile of blocks, sees."""
    spans: Spans | None
    """For a CPU and a long grid."""
    missed: PerOutput
    """The mean of the part of Q that the nodes miss."""
    jitter: PerCell
    """The scale of the noise that is added at each cell's middle."""
    energy: Energy | None
    refit: Refit | None
    roughness: PerCell | None
    """For a rough process, the quadratic variation of y."""
    block: int = static()
    sign: int = static()

    @property
    def cells(self) -> int:
        return len(self.jitter) * self.block

    @property
    def modes(self) -> int:
        """The leading normals, which give the path its broad shape."""
        return 2 * self.cells if self.links is None else self.links.shape[-1]

    @property
    def dimension(self) -> int:
        """Normal variables a path takes: two a cell for itself, the rest for its extremes."""
        return self.cells * (3 if self.roughness is None else 4)

    @property
    def footprint(self) -> int:
        """Roughly how many numbers a path occupies on the device."""
        blocks, outputs, nodes = self.weights.shape
        return 2 * self.dimension + blocks * (6 * outputs + (3 if self.refit else 1) * nodes)

    def inputs_of_modes(self, modes: Float[Tensor, "mode path"]) -> BlockInputs:
        """On the host, the blocks' inputs for paths whose other normals are 0."""
        return block_inputs(
            self.links, np.pad(modes, ((0, 2 * self.cells - len(modes)), (0, 0))), np
        )

    def __call__(self, z: Inputs) -> Trace:
        inputs, extra = block_inputs(self.links, z[: 2 * self.cells], jnp), z[2 * self.cells :]
        p = self.p(inputs)
        if self.roughness is not None:
            q, y = self._numerator(p, inputs, 0)
            assert y is not None
            return self._rough(q, y, self.roughness, extra)
        # Between the edges the path wanders from its conditional mean. Without that noise, the
        # parabolas would be too smooth and would fall short of the extreme.
        noise = self.jitter * extra.reshape(len(p), self.block, -1)
        q, y = self._numerator(p, inputs, self._at_middles(noise))
        q_edges, q_middles = self._apart(q)
        if self.energy is None:
            q_middles = q_middles + 2 * p[:, _MIDDLE_NODES] * noise
            return self._parabolas(self.sign * q_edges, self.sign * q_middles)
        d_edges, d_middles = self._denominator(self.energy, inputs, noise)
        trace = self._parabolas(self.sign * q_edges / d_edges, self.sign * q_middles / d_middles)
        if y is None:
            return trace
        y_edges, y_middles = self._apart(y)
        root = self._parabolas(
            y_edges * _inverse_root(d_edges), y_middles * _inverse_root(d_middles)
        )
        return through_parts(trace, root, self.sign)

    def _apart(self, values: AtOutputs) -> tuple[AtEdges, AtMiddles]:
        return values[:, : self.block + 1], values[:, self.block + 1 :]

    def _parabolas(self, edges: AtEdges, middles: AtMiddles) -> Trace:
        before, after = self._ends(edges)
        return through_middles(before, _flat(middles), after)

    def _at_middles(self, values: AtMiddles) -> AtOutputs:
        return jnp.pad(values, ((0, 0), (self.block + 1, 0), (0, 0)))

    def _ends(self, values: AtEdges) -> tuple[ByCell, ByCell]:
        return _flat(values[:, : self.block]), _flat(values[:, 1 : self.block + 1])

    def _numerator(
        self, p: Float[Tensor, "block node path"], inputs: BlockInputs, noise: AtOutputs | float
    ) -> tuple[AtOutputs, AtOutputs | None]:
        """Q and, with a running fit, y: the residual's part along the way the fit is moving."""
        basis, first, departures, gains, weighted, gram, norm = self.refit or _NO_REFIT
        nodes, length = p.reshape(-1, p.shape[-1]), self.weights.shape[-1]

        def products(block: tuple, size: int = length) -> tuple[Array, list[Array]]:
            oldest, skipped, weights, weighted, basis, fixed = block
            span = partial(jax.lax.dynamic_slice_in_dim, start_index=skipped, slice_size=size)
            seen = jax.lax.dynamic_slice_in_dim(nodes, oldest + skipped, size)
            seen = seen - sum(span(phi) * c for phi, c in zip(basis, fixed, strict=True))
            return span(weights, axis=1) @ seen**2, [span(w, axis=1) @ seen for w in weighted]

        outputs = self.missed.shape[1]
        tile = self.weights.shape[1] // outputs
        oldest = history_starts(len(nodes), tile * p.shape[1], length).astype(np.int32)
        skipped = self.spans.skipped if self.spans else 0 * oldest
        blocks = oldest, skipped, self.weights, weighted, basis, [c(inputs) for c in first]
        if self.spans:
            square, crosses = each_of_its_size(
                products, blocks, span_lengths(length), self.spans.choice
            )
        elif length > _LONG_HISTORY:
            square, crosses = each(products, blocks)
        else:
            square, crosses = jax.vmap(products)(blocks)
        square = square.reshape(-1, outputs, p.shape[-1])[: len(p)]
        fit = [c(inputs) + gain * noise for c, gain in zip(departures, gains, strict=True)]
        q, overlaps = fits.expanded(square + self.missed, crosses, gram, fit)
        along = sum(gain * overlap for gain, overlap in zip(gains, overlaps, strict=True))
        return q, along / norm if self.refit else None

    def _denominator(
        self, energy: Energy, inputs: BlockInputs, noise: AtMiddles
    ) -> tuple[AtEdges, AtMiddles]:
        x = energy.x(inputs)
        level, slope = x[:, : self.block], x[:, self.block :]
        whole = energy.widths * (level**2 + slope**2)
        first_half = whole / 2 - energy.widths * 3**0.5 / 2 * level * slope
        earlier = jnp.tri(self.block + 1, self.block, -1, dtype=x.dtype)
        edges = jnp.broadcast_to(earlier, (len(x), *earlier.shape)) @ whole
        if self.links is not None:
            edges = edges + running_total(edges[:, -1])[:, None]
        middles = edges[:, :-1] + first_half + 2 * level * noise
        for part, gain in zip(energy.explained, energy.gains, strict=True):
            at_edges, at_middles = self._apart(part(inputs))
            edges = edges - at_edges**2
            middles = middles - (at_middles + self._apart(gain)[1] * noise) ** 2
        missed_at_edges, missed_at_middles = self._apart(energy.missed)
        return edges + missed_at_edges, middles + missed_at_middles

    def _rough(self, q: AtOutputs, y: AtOutputs, roughness: PerCell, z: Inputs) -> Trace:
        """Draw the extreme of Q in each cell, given its ends.

        Q = rest + y², where y moves like Brownian motion and the rest is smooth. The extreme of a
        Brownian bridge is a closed form in one exponential variable; see
        docs/method.md#the-rough-extreme.
        """
        (y0, y1), (q0, q1) = self._ends(y), self._ends(q)
        # The change of the rest over the cell is moved into y, where it acts as a drift.
        rests = q0 - y0**2, q1 - y1**2
        rest = (rests[0] + rests[1]) / 2 if self.sign > 0 else jnp.minimum(*rests)
        y0 = jnp.copysign(jnp.sqrt(jnp.maximum(q0 - rest, 0)), y0)
        y1 = jnp.copysign(jnp.sqrt(jnp.maximum(q1 - rest, 0)), y1)
        twice_exponential = z[: len(y0)] ** 2 + z[len(y0) :] ** 2
        spread = jnp.sqrt((y1 - y0) ** 2 + roughness.reshape(-1, 1) * twice_exponential)
        extreme = rest + jnp.maximum(abs(y0 + y1) + self.sign * spread, 0) ** 2 / 4
        return through_peaks(self.sign * q0, self.sign * extreme, self.sign * q1)
