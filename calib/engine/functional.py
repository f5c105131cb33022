"""The limit processes on the device: Q(s), divided by ∫X² for all but u2."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import register_dataclass

from calib import fits
from calib.engine.paths import Linear, Links, block_inputs
from calib.engine.trace import Trace, static, through_middles, through_peaks


class Energy(NamedTuple):
    """The denominator ∫X², less what a running fit explains."""

    x: Linear
    weights: Any
    """[block, output, node]: quadrature from the block's start."""
    missed: Any
    explained: tuple[Linear, ...]


class Refit(NamedTuple):
    """A running fit, as a block's first fit and each output's departure from it."""

    basis: tuple[Any, ...]
    first: tuple[Linear, ...]
    departures: tuple[Linear, ...]


class Roughness(NamedTuple):
    """How a running fit of u2 moves with B(s)."""

    gains: tuple[Any, ...]
    """The change of each coefficient with B(s), scaled to a fitted curve of norm 1."""
    variance: Any
    """[block, cell, 1]: the quadratic variation of the residual's part along that curve."""


def history(values: Array, oldest: Array, length: int) -> Array:
    """For each block, `length` rows of `values` from the row `oldest` on."""
    return jax.vmap(lambda row: jax.lax.dynamic_slice_in_dim(values, row, length))(oldest)


def running_total(totals: Array) -> Array:
    """The sum over all earlier blocks, as one wide product rather than a chain of steps."""
    return jnp.tri(len(totals), k=-1, dtype=totals.dtype) @ totals


@register_dataclass
@dataclass(frozen=True)
class LimitProcess:
    """A design on a grid, ready to turn normal variables into trajectories."""

    links: Links | None
    p: Linear
    oldest: Any
    weights: Any
    """[block, output, node of the history]: (ζ/s) K(ζ(s − r)) dr."""
    missed: Any
    energy: Energy | None
    refit: Refit | None
    roughness: Roughness | None
    block: int = static()
    sign: int = static()

    @property
    def dimension(self) -> int:
        """Normal variables a path takes: two a cell, and two more for a rough cell's extreme."""
        return len(self.weights) * self.block * (4 if self.roughness else 2)

    @property
    def footprint(self) -> int:
        """Roughly how many numbers a path occupies on the device."""
        blocks, outputs, nodes = self.weights.shape
        return 2 * self.dimension + blocks * (6 * outputs + (3 if self.refit else 1) * nodes)

    def __call__(self, z: Array) -> Trace:
        cells = len(self.weights) * self.block
        inputs = block_inputs(self.links, z[: 2 * cells], jnp)
        value, overlaps = self._numerator(inputs)
        if self.energy:
            value = value / self._denominator(self.energy, inputs)
        before, after = self._ends(self.sign * value)
        if self.roughness:
            peak = self._rough_peak(self.roughness, value, overlaps, z[2 * cells :])
            return through_peaks(before, self.sign * peak, after)
        middle = self.sign * value[:, self.block + 1 :].reshape(cells, -1)
        return through_middles(before, middle, after)

    def _ends(self, values: Array) -> tuple[Array, Array]:
        paths = values.shape[-1]
        before, after = values[:, : self.block], values[:, 1 : self.block + 1]
        return before.reshape(-1, paths), after.reshape(-1, paths)

    def _numerator(self, inputs: Array) -> tuple[Array, list[Array]]:
        p = self.p(inputs)
        if self.links:
            p = history(p.reshape(-1, p.shape[-1]), self.oldest, self.weights.shape[-1])
        basis, first, departures = self.refit or ((), (), ())
        p = p - sum(phi * c(inputs) for phi, c in zip(basis, first, strict=True))
        q, overlaps = fits.refitted(
            lambda u, v: self.weights @ (u * v), p, basis, [c(inputs) for c in departures]
        )
        return q + self.missed, overlaps

    def _denominator(self, energy: Energy, inputs: Array) -> Array:
        total = energy.weights @ energy.x(inputs) ** 2
        if self.links:
            total = total + running_total(total[:, self.block])[:, None]
        return total - sum(part(inputs) ** 2 for part in energy.explained) + energy.missed

    def _rough_peak(self, rough: Roughness, q: Array, overlaps: list[Array], z: Array) -> Array:
        """Draw the extreme of Q in each cell, given its ends.

        Q = rest + y², where y moves like Brownian motion and the rest is smooth. The extreme of a
        Brownian bridge is a closed form in one exponential variable.
        """
        y = sum(gain * overlap for gain, overlap in zip(rough.gains, overlaps, strict=True))
        (y0, y1), (q0, q1) = self._ends(jnp.asarray(y)), self._ends(q)
        twice_exponential = z[: len(y0)] ** 2 + z[len(y0) :] ** 2
        spread = jnp.sqrt((y1 - y0) ** 2 + rough.variance.reshape(-1, 1) * twice_exponential)
        side = jnp.where(y0 + y1 < 0, -1, 1)
        extreme = jnp.maximum(side * (y0 + y1) + self.sign * spread, 0) / 2
        from_start, from_end = jnp.abs(extreme - side * y0), jnp.abs(extreme - side * y1)
        when = from_start / (from_start + from_end + 1e-30)
        return (1 - when) * (q0 - y0**2) + when * (q1 - y1**2) + extreme**2
