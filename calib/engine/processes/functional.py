"""The limit processes on the device: Q(s), divided by ∫X² for all but u2."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import register_dataclass

from calib.engine.processes.cells import NODES
from calib.engine.processes.pathmaps import BlockInputs, Linear, Links, block_inputs
from calib.engine.program import Inputs, static
from calib.engine.trace import ByCell, Trace, through_middles, through_parts, through_peaks
from calib.spec import fits
from calib.spec.arrays import Float, Int, Tensor

_LONG_HISTORY = 128
_MIDDLE_NODES = slice(NODES // 2, None, NODES)


AtOutputs = Float[Tensor, "block output path"]
PerOutput = Float[Tensor, "block output 1"]
PerCell = Float[Tensor, "block cell 1"]
Quadrature = Float[Tensor, "block output node"]
Blocks = TypeVar("Blocks")
Mapped = TypeVar("Mapped")


class Energy(NamedTuple):
    """The denominator ∫X², less what a running fit explains."""

    x: Linear
    weights: Quadrature
    """The integral from the block's start."""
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


_NO_REFIT = Refit((), (), (), (), (), (), np.ones(()))


def each_block(function: Callable[[Blocks], Mapped], blocks: Blocks, long: bool) -> Mapped:
    """Map over blocks side by side. A CPU takes long ones in turn, to keep each in its cache."""
    if not long:
        return jax.vmap(function)(blocks)
    in_turn = partial(jax.lax.map, function)
    return jax.lax.platform_dependent(blocks, cpu=in_turn, default=jax.vmap(function))


def running_total(totals: Float[Tensor, "block path"]) -> Float[Array, "block path"]:
    """The sum over all earlier blocks, as one wide product rather than a chain of steps."""
    return jnp.tri(len(totals), k=-1, dtype=totals.dtype) @ totals


@register_dataclass
@dataclass(frozen=True)
class LimitProcess:
    """A design on a grid, ready to turn normal variables into trajectories."""

    links: Links | None
    p: Linear
    oldest: Int[Tensor, " block"]
    """The first node of the history that each block sees."""
    weights: Quadrature
    """(ζ/s) K(ζ(s − r)) dr, over that history."""
    missed: PerOutput
    """The mean of the part of Q that the nodes miss."""
    jitter: PerCell
    """The scale of the noise that is added at each cell's middle."""
    energy: Energy | None
    refit: Refit | None
    roughness: PerCell | None
    """For u2 with a running fit, the quadratic variation of y."""
    block: int = static()
    sign: int = static()

    @property
    def dimension(self) -> int:
        """Normal variables a path takes: two a cell for itself, the rest for its extremes."""
        return len(self.weights) * self.block * (3 if self.roughness is None else 4)

    @property
    def footprint(self) -> int:
        """Roughly how many numbers a path occupies on the device."""
        blocks, outputs, nodes = self.weights.shape
        return 2 * self.dimension + blocks * (6 * outputs + (3 if self.refit else 1) * nodes)

    def __call__(self, z: Inputs) -> Trace:
        cells = len(self.weights) * self.block
        inputs, extra = block_inputs(self.links, z[: 2 * cells], jnp), z[2 * cells :]
        p = self.p(inputs)
        if self.roughness is not None:
            q, y = self._numerator(p, inputs, 0)
            assert y is not None
            return self._rough(q, y, self.roughness, extra)
        # Between the edges the path wanders from its conditional mean. Without that noise, the
        # parabolas would be too smooth and would fall short of the extreme.
        noise = self.jitter * extra.reshape(len(p), self.block, -1)
        q, y = self._numerator(p, inputs, self._at_middles(noise))
        if self.energy is None:
            return self._parabolas(
                self.sign * (q + self._at_middles(2 * p[:, _MIDDLE_NODES] * noise))
            )
        d = self._denominator(self.energy, inputs, noise)
        trace = self._parabolas(self.sign * q / d)
        if y is None:
            return trace
        return through_parts(trace, self._parabolas(y * jax.lax.rsqrt(jnp.abs(d))), self.sign)

    def _parabolas(self, values: AtOutputs) -> Trace:
        before, after = self._ends(values)
        return through_middles(
            before, jnp.reshape(values[:, self.block + 1 :], before.shape), after
        )

    def _at_middles(self, values: Float[Tensor, "block cell path"]) -> AtOutputs:
        return jnp.pad(values, ((0, 0), (self.block + 1, 0), (0, 0)))

    def _ends(self, values: AtOutputs) -> tuple[ByCell, ByCell]:
        paths = values.shape[-1]
        before, after = values[:, : self.block], values[:, 1 : self.block + 1]
        return jnp.reshape(before, (-1, paths)), jnp.reshape(after, (-1, paths))

    def _numerator(
        self, p: Float[Tensor, "block node path"], inputs: BlockInputs, noise: AtOutputs | float
    ) -> tuple[AtOutputs, AtOutputs | None]:
        """Q and, with a running fit, y: the residual's part along the way the fit is moving."""
        basis, first, departures, gains, weighted, gram, norm = self.refit or _NO_REFIT
        nodes, length = p.reshape(-1, p.shape[-1]), self.weights.shape[-1]

        def products(block: tuple) -> tuple[Array, list[Array]]:
            oldest, weights, weighted, basis, fixed = block
            seen = jax.lax.dynamic_slice_in_dim(nodes, oldest, length)
            seen = seen - sum(phi * c for phi, c in zip(basis, fixed, strict=True))
            return weights @ seen**2, [w @ seen for w in weighted]

        blocks = self.oldest, self.weights, weighted, basis, [c(inputs) for c in first]
        square, crosses = each_block(products, blocks, long=length > _LONG_HISTORY)
        fit = [c(inputs) + gain * noise for c, gain in zip(departures, gains, strict=True)]
        q, overlaps = fits.expanded(square + self.missed, crosses, gram, fit)
        along = sum(gain * overlap for gain, overlap in zip(gains, overlaps, strict=True))
        return q, along / norm if self.refit else None

    def _denominator(
        self, energy: Energy, inputs: BlockInputs, noise: Float[Tensor, "block cell path"]
    ) -> AtOutputs:
        x = energy.x(inputs)
        total = energy.weights @ x**2
        if self.links:
            total = total + running_total(total[:, self.block])[:, None]
        for part, gain in zip(energy.explained, energy.gains, strict=True):
            total = total - (part(inputs) + gain * self._at_middles(noise)) ** 2
        return total + self._at_middles(2 * x[:, _MIDDLE_NODES] * noise) + energy.missed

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
