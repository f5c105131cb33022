"""A rule on series that come a block at a time."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array
from jax.tree_util import register_dataclass
from jax.typing import DTypeLike

from calib.engine.arithmetic import DEVICE
from calib.engine.finite.watchers import Watcher
from calib.engine.fusing import LANES, as_one_kernel
from calib.engine.program import Summaries, Weights, static
from calib.engine.sampling.net import Points
from calib.maths import fits
from calib.maths.arithmetic import Count
from calib.maths.arrays import Float
from calib.nulls.series import Block, Past, SimulatedSeries, Stream, given
from calib.steland.finite.shifts import COMPONENTS
from calib.steland.rules.blocks import BlockStatistic, Memory

register_dataclass(BlockStatistic)


@register_dataclass
@dataclass(frozen=True)
class WatchedRule:
    """U_n or Ũ_n, in one pass over the blocks up to the horizon; two with a full-sample fit."""

    statistic: BlockStatistic
    watcher: Watcher
    fitted: int = static()
    """The coefficients of a fit on the whole horizon."""

    @property
    def summaries(self) -> int:
        return self.watcher.summaries

    @property
    def footprint(self) -> int:
        return self.statistic.footprint + 4 * COMPONENTS + 4 * getattr(self.watcher, "length", 0)

    @property
    def _blocks(self) -> int:
        return (self.watcher.horizon - 1) // self.statistic.size + 1

    def _detrended(self, stream: Stream, blank: Block) -> Stream:
        horizon = self.watcher.horizon

        def add(block: Count, state: tuple[Past, Block, Block]) -> tuple[Past, Block, Block]:
            past, totals, moments = state
            (past, y), n = stream.following(past, block), self.statistic.ordinals(DEVICE, block)
            y = jnp.where(n <= horizon, y, 0)
            return past, totals + y, moments + n.astype(y.dtype) * y

        _, totals, moments = DEVICE.loop(0, self._blocks, add, (stream.past, blank, blank))
        fit = fits.line(
            self.fitted, jnp.asarray(horizon, blank.dtype), totals.sum(0), moments.sum(0)
        )

        def following(past: Past, block: Count) -> tuple[Past, Block]:
            (past, y), n = stream.following(past, block), self.statistic.ordinals(DEVICE, block)
            return past, y - sum(c * n.astype(y.dtype) ** power for power, c in enumerate(fit))

        return Stream(stream.past, following)

    def on(self, stream: Stream) -> tuple[Summaries, Past]:
        """The summaries of these series, and what their last block leaves."""
        latest = stream.past.value
        blank = jnp.zeros((self.statistic.size, latest.shape[1]), latest.dtype)
        stream = self._detrended(stream, blank) if self.fitted else stream

        def add(block: Count, state: tuple[Past, Memory, Array]) -> tuple[Past, Memory, Array]:
            past, memory, kept = state
            past, y = stream.following(past, block)
            memory, values = self.statistic.step(DEVICE, memory, block, y)
            n = self.statistic.ordinals(DEVICE, block)
            return past, memory, self.watcher.add(kept, n, jnp.asarray(values))

        state = stream.past, self.statistic.empty(DEVICE, blank.shape[1]), self.watcher.empty(blank)
        past, _, kept = DEVICE.loop(0, self._blocks, add, state)
        return self.watcher.found(kept), past

    def applied(self, series: Float[Array, "time path"]) -> Summaries:
        size = self.statistic.size
        return self.on(given(jnp.pad(series, ((0, -len(series) % size), (0, 0)), "edge"), size))[0]


@register_dataclass
@dataclass(frozen=True)
class RuleProgram:
    """The rule on an autoregression, each block of which is made only when it is needed."""

    series: SimulatedSeries
    rule: WatchedRule
    loops = True

    @property
    def dimension(self) -> int:
        return self.series.dimension

    @property
    def summaries(self) -> int:
        return self.rule.summaries

    @property
    def footprint(self) -> int:
        return self.rule.footprint

    def __call__(self, points: Points, dtype: DTypeLike) -> tuple[Summaries, Weights | None]:
        def simulated() -> tuple[Summaries, Weights | None]:
            summaries, past = self.rule.on(self.series.stream(points, dtype))
            if self.series.aim is None or past.leanings is None:
                return summaries, None
            return summaries, self.series.aim.weights(past.leanings)

        is_narrow = max(points.paths, *self.rule.statistic.denominator.bartlett.shape) <= LANES
        return as_one_kernel(simulated) if is_narrow else simulated()
