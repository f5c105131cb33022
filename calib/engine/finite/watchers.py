"""What is kept of a statistic as its values come in: extremes, the first signal, or everything."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import register_dataclass

from calib.engine.layouts import greatest, rows_of
from calib.engine.marks import BROKEN, NO_SIGNAL, as_extreme, as_time, marked
from calib.engine.program import Summaries, static
from calib.maths.arrays import Float, Int, Tensor

Block = Float[Array, "row path"]
Observations = Int[Tensor, "row 1"]
"""The number of each row's observation."""


@dataclass(frozen=True)
class _Window:
    """The observations from `start` to `horizon`."""

    start: int
    horizon: int
    sign: int

    def _watched(self, n: Observations, values: Block, otherwise: float) -> Block:
        return jnp.where((n >= self.start) & (n <= self.horizon), values, otherwise)


@register_dataclass
@dataclass(frozen=True)
class Peak(_Window):
    """The extreme."""

    summaries = 1

    def empty(self, like: Block) -> Block:
        return jnp.full_like(like, -jnp.inf)

    def add(self, peaks: Block, n: Observations, values: Block) -> Block:
        return jnp.maximum(peaks, self._watched(n, marked(self.sign * values), -jnp.inf))

    def found(self, peaks: Block) -> Summaries:
        return as_extreme(greatest(peaks), self.sign)


@register_dataclass
@dataclass(frozen=True)
class FirstSignal(_Window):
    """The first observation at which the statistic is past `limit`."""

    limit: float
    summaries = 1

    def empty(self, like: Block) -> Block:
        return jnp.full_like(like, NO_SIGNAL)

    def add(self, times: Block, n: Observations, values: Block) -> Block:
        now = jnp.where(
            self.sign * values > self.sign * self.limit, n.astype(values.dtype), NO_SIGNAL
        )
        now = jnp.where(jnp.isnan(values), BROKEN, now)
        return jnp.minimum(times, self._watched(n, now, NO_SIGNAL))

    def found(self, times: Block) -> Summaries:
        return as_time(times)


@register_dataclass
@dataclass(frozen=True)
class Course(_Window):
    """The statistic at each observation; 0 where it is not watched."""

    length: int = static()

    @property
    def summaries(self) -> int:
        return self.length

    def empty(self, like: Block) -> Block:
        return jnp.zeros((self.length, like.shape[1]), like.dtype)

    def add(self, course: Block, n: Observations, values: Block) -> Block:
        return jax.lax.dynamic_update_slice_in_dim(
            course, self._watched(n, values, 0), n[0, 0] - 1, 0
        )

    def found(self, course: Block) -> Summaries:
        return course


@register_dataclass
@dataclass(frozen=True)
class Peaks(Course):
    """The extreme from the start to each of several `ends`."""

    ends: Int[Tensor, " window"] = field(kw_only=True)

    @property
    def summaries(self) -> int:
        return len(self.ends)

    def found(self, course: Block) -> Summaries:
        n = jnp.arange(1, self.length + 1)[:, None]
        watched = self._watched(n, marked(self.sign * course), -jnp.inf)
        so_far = jax.lax.associative_scan(jnp.maximum, watched)
        return as_extreme(rows_of(so_far, self.ends - 1), self.sign)


Watcher = Peak | FirstSignal | Course
