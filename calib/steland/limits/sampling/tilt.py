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

from calib.engine.program import Inputs, Weights, static
from calib.engine.sampling import net, variates
from calib.engine.sampling.net import Words
from calib.maths.arrays import Float, Tensor, UInt

RANK = 3
"""The directions in which a component differs from the standard law."""


@register_dataclass
@dataclass(frozen=True)
class Tilted:
    """Normals from the mixture. The first coordinate picks the component."""

    directions: Float[Tensor, "rank*component mode"]
    """Each component's own directions are orthonormal."""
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
        return self.dimension + 3 * len(self.directions)

    def __call__(self, words: Words, dtype: DTypeLike) -> tuple[Inputs, Weights]:
        count = self.directions.shape[1]
        pick, leading, modes, rest = jnp.split(words, [1, 1 + RANK, 1 + RANK + count])
        z = variates.normal(modes, dtype)
        chosen = (pick >= self.bounds[:-1]) & (pick < self.bounds[1:])
        shape = (*self.scales.shape[:2], -1)
        along = (self.directions @ z).reshape(shape)
        # Along the chosen component's directions, the path follows the best Sobol coordinates.
        wanted = self.scales * variates.normal(leading, dtype)[:, None]
        push = jnp.where(chosen, wanted - along, 0).reshape(len(self.directions), -1)
        z = z + self.directions.T @ push
        # The weight needs every component's density at the path that results.
        squares = (self.directions @ z).reshape(shape) ** 2 * (1 / self.scales**2 - 1)
        ratios = jnp.exp(jnp.clip(self.log_heights - sum(squares) / 2, -60, 60))
        weights = 1 / (self.untilted + jnp.ones_like(ratios[:, :1].T) @ ratios)
        return jnp.concatenate([z, variates.normal(rest, dtype)]), weights


def mixture(
    directions: Float[np.ndarray, "component rank mode"],
    scales: Float[np.ndarray, "component rank"],
    shares: Float[np.ndarray, " component"],
    normals: int,
) -> Tilted:
    """The source of a model's `normals` that gives each component its share of the paths."""
    bounds = np.floor(np.append(0, np.cumsum(shares)) * 2**net.BITS)
    heights = np.maximum(np.diff(bounds) / 2**net.BITS / scales.prod(axis=1), 1e-300)
    return Tilted(
        directions.swapaxes(0, 1).reshape(-1, directions.shape[-1]),
        scales.T[..., None],
        bounds.astype(np.uint32)[:, None],
        np.log(heights)[:, None],
        1 - bounds[-1] / 2**net.BITS,
        1 + RANK + normals,
    )
