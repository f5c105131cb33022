"""Normals whose best-spread coordinates drive the path's broad shape: docs/method.md#fewer-paths"""

from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import register_dataclass
from jax.typing import DTypeLike

from calib.engine.program import Inputs, Weights, static
from calib.engine.sampling import net, variates
from calib.engine.sampling.net import Words
from calib.maths.arrays import Float, Numbers, Tensor
from calib.steland.limits import modes
from calib.steland.limits.functional import LimitProcess
from calib.steland.limits.grid import TimeGrid
from calib.steland.limits.pathmaps import on_modes

_TRIAL_VECTORS = 32
TRIAL_SHIFT = 1.0
_LARGEST_SHIFT = 2.5
"""This keeps every weight below 23."""


class Rotation(NamedTuple):
    """The orthogonal matrix I + left·right."""

    left: Float[Tensor, "normal reflection"]
    right: Float[Tensor, "reflection normal"]


@register_dataclass
@dataclass(frozen=True)
class Normals:
    """Independent normals; `rotation` turns the Sobol coordinates to where they count.

    The first, which is the path's leading principal component, has the mean `shift`.
    """

    rotation: Rotation | None
    shift: float
    dimension: int = static()

    @property
    def footprint(self) -> int:
        return self.dimension

    def __call__(self, words: Words, dtype: DTypeLike) -> tuple[Inputs, Weights]:
        count = len(self.rotation.left) if self.rotation else len(words)
        z = variates.normal(words[:count], dtype)
        z = z + self.shift * jnp.eye(count, 1, dtype=dtype)
        weights = shift_weights(self.shift, z[:1], jnp)
        if not self.rotation:
            return z, weights
        z = z + self.rotation.left @ (self.rotation.right @ z)
        return jnp.concatenate([z, variates.normal(words[count:], dtype)]), weights


def shift_weights(shift: Numbers, z: Tensor, xp: ModuleType) -> Array:
    """The weight of a path whose first normal is z, if the process is the same for z and −z.

    See docs/method.md#the-shift.
    """
    return xp.exp(shift**2 / 2) / xp.cosh(shift * z)


def best_shift(weights: Float[np.ndarray, " path"]) -> float:
    """The shift that estimates a probability best, from its event's weights at `TRIAL_SHIFT`."""
    z = np.arccosh(np.maximum(shift_weights(TRIAL_SHIFT, np.zeros(1), np) / weights, 1))
    shifts = np.linspace(0, _LARGEST_SHIFT, 26)
    second_moments = shift_weights(shifts[:, None], z / TRIAL_SHIFT, np) @ weights
    return float(shifts[second_moments.argmin()])


def _reflections(leading: Float[np.ndarray, "normal component"]) -> Rotation:
    """A product of Householder reflections whose first columns are those of `leading`."""
    left, right = np.zeros((len(leading), 0)), np.zeros((0, len(leading)))
    for k, column in enumerate(leading.T):
        v = column + right.T @ (left.T @ column)
        v[k] += np.copysign(1, v[k])
        v *= 2**0.5 / np.linalg.norm(v)
        left, right = np.column_stack([left, -v - left @ (right @ v)]), np.vstack([right, v])
    return Rotation(left, right)


def principal_normals(model: LimitProcess, grid: TimeGrid) -> Normals:
    """Normals whose Sobol coordinates are the principal components of the path P."""
    if model.links is None:
        # The normals of a single block are those components already.
        return Normals(None, 0.0, model.dimension)
    # P's components fall off so fast that one step of the power method finds the leading ones.
    nodes = np.random.default_rng(0).standard_normal((*model.p.matrix.shape[:2], _TRIAL_VECTORS))
    basis = np.linalg.qr(on_modes(model.links, model.p.matrix.mT @ nodes))[0]
    p = model.p.matrix @ model.inputs_of_modes(basis)
    leading = basis @ modes.principal(grid, p.reshape(-1, basis.shape[1]))
    return Normals(_reflections(leading[:, : net.SOBOL_COORDINATES]), 0.0, model.dimension)
