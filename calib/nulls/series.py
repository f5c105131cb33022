"""Series on the device, a block at a time: simulated from a `SeriesModel`, or given."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import register_dataclass
from jax.typing import DTypeLike

from calib.engine.arithmetic import DEVICE
from calib.engine.fusing import as_one_kernel
from calib.engine.layouts import columns_of
from calib.engine.program import static
from calib.engine.sampling import variates
from calib.engine.sampling.net import Points, Words
from calib.maths.arithmetic import Count, Host, Kept
from calib.maths.arrays import Float, Int, Tensor
from calib.nulls.autoregression import SeriesModel, autoregression

Block = Float[Tensor, "row path"]
Latest = Float[Tensor, "1 path"]
ByRow = Float[Tensor, "block row 1"]
Leanings = Float[Array, "component path"]
"""The product of a path's errors with each component's shift."""
_BLOCK = 16


class Aim(Protocol):
    """Importance sampling that shifts each path's errors along one of some components."""

    @property
    def shifts(self) -> Float[Tensor, "block row component"]: ...

    @property
    def transposed(self) -> Float[Tensor, "block component row"]: ...

    def chosen(self, words: Words) -> Int[Array, "1 path"]: ...

    def weights(self, leanings: Leanings) -> Float[Array, "1 path"]: ...


class Past(NamedTuple):
    """What a block of simulated series leaves for the next."""

    value: Latest
    error: Latest
    leanings: Leanings | None = None


class Stream(NamedTuple, Generic[Kept]):
    """What precedes block 0, and a function from that and a block's number to the block."""

    past: Kept
    following: Callable[[Kept, Count], tuple[Kept, Block]]

    def whole(self, count: int) -> Float[Array, "time path"]:
        """The first `count` blocks."""
        numbers = np.arange(count, dtype=np.int32)
        y = as_one_kernel(lambda: jax.lax.scan(self.following, self.past, numbers)[1])
        return jnp.reshape(y, (-1, y.shape[-1]))


def given(y: Float[Array, "time path"], size: int) -> Stream:
    """Series that are already there."""
    return Stream(Past(y[:1], y[:1]), lambda past, b: (past, y.reshape(-1, size, y.shape[1])[b]))


def _response(phi: Float[np.ndarray, "block row 1"]) -> Float[np.ndarray, "block row 1+row"]:
    """All series share their coefficients, so that a block's recursion is one product."""
    count, size, _ = phi.shape
    impulses = np.tile(np.eye(1 + size), count)
    each = phi.T.swapaxes(0, 1).repeat(1 + size, axis=-1)
    y = autoregression(Host(), each, impulses[:1], impulses[1:])[1]
    return np.reshape(y, (size, count, -1)).swapaxes(0, 1)


@register_dataclass
@dataclass(frozen=True)
class SimulatedSeries:
    """A `SeriesModel` in blocks. What is None would change nothing, and is not computed."""

    response: Float[Tensor, "block row 1+row"] | None
    """From the value before a block, and its errors, to the block."""
    gain: ByRow
    beta: float | None
    df: float | None
    shift: ByRow | None
    aim: Aim | None = None

    @classmethod
    def of(cls, model: SeriesModel, length: int, size: int) -> "SimulatedSeries":
        def in_blocks(values: np.ndarray) -> np.ndarray:
            return np.pad(values, (0, length - len(values))).reshape(-1, size, 1)

        response = _response(in_blocks(model.phi)) if model.phi.any() else None
        shift = None if model.shift is None else in_blocks(model.shift)
        return cls(response, in_blocks(model.gain), model.beta or None, model.df, shift)

    @classmethod
    def alone(cls, model: SeriesModel) -> "CutSeries":
        """The model as `WholeSeries`."""
        horizon = len(model.phi)
        return CutSeries(cls.of(model, horizon + -horizon % _BLOCK, _BLOCK), horizon)

    @property
    def _per_error(self) -> int:
        return 1 if self.df is None else 2

    @property
    def dimension(self) -> int:
        return int(self.gain.size + 1) * self._per_error

    def _errors(self, points: Points, first: Count, count: int, dtype: DTypeLike) -> Block:
        """e from index `first` on."""
        words = points.part(first * self._per_error, count * self._per_error).words()
        if self.df is None:
            return variates.normal(words, dtype)
        # One coordinate of a bivariate Student-t, whose radius has a closed-form quantile.
        u, v = (variates.symmetric_uniform(words[k::2], dtype) for k in (0, 1))
        return jnp.sqrt(self.df * jnp.expm1(-2 / self.df * jnp.log(abs(u)))) * jnp.cos(np.pi * v)

    def stream(self, points: Points, dtype: DTypeLike) -> Stream:
        size, first = self.gain.shape[1], self._errors(points, 0, 1, dtype)
        # Errors that are aimed are independent, so that e_0 is free to pick the component.
        chosen = self.aim.chosen(points.part(0, 1).words()) if self.aim else None

        def following(past: Past, block: Count) -> tuple[Past, Block]:
            y = self._errors(points, block * size + 1, size, dtype)
            if self.aim and chosen is not None and past.leanings is not None:
                y = y + columns_of(DEVICE.row(self.aim.shifts, block), chosen)
                past = past._replace(
                    leanings=past.leanings + DEVICE.row(self.aim.transposed, block) @ y
                )
            if self.beta is not None:
                earlier = jnp.concatenate([past.error, y[:-1]])
                y, past = y - self.beta * earlier, past._replace(error=y[-1:])
            y = DEVICE.row(self.gain, block) * y
            if self.response is not None:
                response = DEVICE.row(self.response, block)
                y = response[:, :1] * past.value + response[:, 1:] @ y
                past = past._replace(value=y[-1:])
            return past, y if self.shift is None else y + DEVICE.row(self.shift, block)

        leanings = jnp.zeros((self.aim.shifts.shape[-1], points.paths), dtype) if self.aim else None
        return Stream(Past(jnp.zeros_like(first), first, leanings), following)


@register_dataclass
@dataclass(frozen=True)
class CutSeries:
    """All the blocks of some series, up to the horizon."""

    blocks: SimulatedSeries
    horizon: int = static()

    @property
    def dimension(self) -> int:
        return self.blocks.dimension

    @property
    def footprint(self) -> int:
        return 4 * self.dimension

    def whole(self, points: Points, dtype: DTypeLike) -> Float[Array, "time path"]:
        return self.blocks.stream(points, dtype).whole(len(self.blocks.gain))[: self.horizon]
