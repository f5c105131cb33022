"""How a path that is not a number gets through a maximum or a minimum, to be refused afterwards.

A CPU's reduction can pass over a NaN, whatever its sign, but not over a number.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from calib.engine.program import Summaries
from calib.maths.arrays import Bool, Float

NO_SIGNAL = np.inf
BROKEN = -np.inf
"""The time of a signal that never comes, and of a value that is NaN."""


def marked(values: Array) -> Array:
    """Values that are about to be maximised."""
    return jnp.where(jnp.isnan(values), jnp.inf, values)


def as_extreme(peak: Array, sign: int) -> Summaries:
    """From the maximum of `marked` values times their tail's sign."""
    return jnp.where(jnp.isinf(peak), jnp.nan, sign * peak)


def as_time(times: Float[Array, "time path"]) -> Summaries:
    """The first signal of each path. A NaN must not pass for the absence of one."""
    first = times.min(0, keepdims=True)
    return jnp.where(first == BROKEN, jnp.nan, first)


def has_nan(values: Array) -> Bool[Array, ""]:
    return jnp.isnan(values).any()
