"""Simulated series on the device."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import register_dataclass
from jax.typing import DTypeLike

from calib.engine.program import Inputs, Words
from calib.engine.samples.blocked import Recursion
from calib.engine.sampling import variates
from calib.planning.models import SeriesModel
from calib.spec.arrays import Float, Tensor


@register_dataclass
@dataclass(frozen=True)
class SimulatedSeries:
    """Random bits to series of a `SeriesModel`, as [time, series]."""

    recursion: Recursion
    gain: Float[Tensor, "block row 1"]
    beta: float | None
    df: float | None
    shift: Float[Tensor, "time 1"] | None

    @classmethod
    def of(cls, model: SeriesModel, length: int) -> "SimulatedSeries":
        """Series padded to `length`, in whole blocks. The padding changes no number before it."""
        padding = 0, length - len(model.phi)
        recursion = Recursion.of(np.pad(model.phi, padding))
        gain = np.pad(model.gain, padding).reshape(recursion.decay.shape)
        shift = None if model.shift is None else np.pad(model.shift, padding)[:, None]
        return cls(recursion, gain, model.beta or None, model.df, shift)

    @property
    def dimension(self) -> int:
        return int(self.gain.size + 1) * (1 if self.df is None else 2)

    @property
    def footprint(self) -> int:
        return 3 * self.dimension

    def _errors(self, words: Words, first: int, dtype: DTypeLike) -> Float[Array, "block row path"]:
        """e from index `first` on."""
        by_time = words.reshape(self.gain.size + 1, -1, words.shape[-1])[
            first : first + self.gain.size
        ]
        parts = [part.reshape(*self.gain.shape[:2], -1) for part in by_time.swapaxes(0, 1)]
        if self.df is None:
            return variates.normal(parts[0], dtype)
        # One coordinate of a bivariate Student-t, whose radius has a closed-form quantile.
        u, v = (variates.symmetric_uniform(part, dtype) for part in parts)
        return jnp.sqrt(self.df * jnp.expm1(-2 / self.df * jnp.log(abs(u)))) * jnp.cos(np.pi * v)

    def __call__(self, words: Words, dtype: DTypeLike) -> tuple[Inputs, None]:
        e = self._errors(words, 1, dtype)
        if self.beta is not None:
            e = e - self.beta * self._errors(words, 0, dtype)
        y = self.recursion.of_blocks(self.gain * e)
        return y if self.shift is None else y + self.shift, None
