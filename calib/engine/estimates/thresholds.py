"""Counts of the paths that reach each of several values, filled on the device."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax.tree_util import register_dataclass

from calib.engine.estimates.histogram import WHOLE
from calib.engine.program import Summaries, Weights, static
from calib.maths.arrays import Float, Int, Tensor
from calib.maths.sizes import rung

_COMPARED = 16
"""So few levels are all compared with a path; more are searched."""

Counts = Int[Tensor, " level+1"]


@register_dataclass
@dataclass(frozen=True)
class Thresholds:
    """A path is counted under the number of `levels` that it reaches or passes."""

    levels: Float[Tensor, " level"]
    """Rising, and times the tail's sign."""
    sign: int = static()

    @classmethod
    def of(cls, levels: Float[np.ndarray, " level"], sign: int, dtype: str) -> "Thresholds":
        largest, spare = float(np.finfo(dtype).max), rung(len(levels), 1, _COMPARED) - len(levels)
        return cls(np.append(levels.clip(-largest, largest), [np.inf] * spare), sign)

    def empty(self) -> Counts:
        return np.zeros(len(self.levels) + 1, np.int64)

    def __call__(self, tally: Counts, summaries: Summaries, weights: Weights) -> Counts:
        method = "compare_all" if len(self.levels) <= _COMPARED else "scan_unrolled"
        reached = jnp.searchsorted(self.levels, self.sign * summaries[0], "right", method=method)
        return jnp.asarray(tally).at[reached].add(jnp.ceil(weights[0] * WHOLE).astype(np.int64))
