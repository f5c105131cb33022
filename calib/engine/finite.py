"""The actual statistics on the device, for series of N observations."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import register_dataclass

from calib import fits, lags
from calib.design import Design
from calib.engine import numbers
from calib.engine.blocked import Filter, Recursion, in_blocks
from calib.engine.series import SeriesModel
from calib.engine.trace import Trace, sign_of, static
from calib.monitoring import statistics


@register_dataclass
@dataclass(frozen=True)
class Series:
    """Random bits to series of a `SeriesModel`, as [time, series]."""

    recursion: Recursion
    gain: Any
    beta: Any
    df: Any
    shift: Any
    horizon: int = static()

    @classmethod
    def of(cls, model: SeriesModel) -> "Series":
        # Errors are drawn for whole blocks: padding them on a CPU stops it from vectorising.
        recursion, n = Recursion.of(model.phi), len(model.phi)
        gain = np.pad(model.gain, (0, recursion.decay.size - n)).reshape(recursion.decay.shape)
        shift = None if model.shift is None else model.shift[:, None]
        return cls(recursion, gain, model.beta or None, model.df, shift, n)

    @property
    def dimension(self) -> int:
        return int(self.gain.size + 1) * (1 if self.df is None else 2)

    @property
    def footprint(self) -> int:
        return 16 * self.dimension

    def _errors(self, words: Array, first: int, dtype: Any) -> Array:
        """e from index `first` on, as [block, row, series]."""
        size = self.gain.size
        starts = range(first, len(words), size + 1)
        parts = [words[k : k + size].reshape(*self.gain.shape[:2], -1) for k in starts]
        if self.df is None:
            return numbers.normal(parts[0], dtype)
        # One coordinate of a bivariate Student-t, whose radius has a closed-form quantile.
        u, v = (numbers.symmetric_uniform(part, dtype) for part in parts)
        return jnp.sqrt(self.df * jnp.expm1(-2 / self.df * jnp.log(abs(u)))) * jnp.cos(np.pi * v)

    def __call__(self, words: Array, dtype: Any) -> tuple[Array, None]:
        e = self._errors(words, 1, dtype)
        if self.beta is not None:
            e = e - self.beta * self._errors(words, 0, dtype)
        y = self.recursion.of_blocks(self.gain * e)[: self.horizon]
        return y if self.shift is None else y + self.shift, None


@register_dataclass
@dataclass(frozen=True)
class Rule:
    """Series to the trace of U_n or Ũ_n. Cell j ends at n = start + j."""

    cumsum: Recursion
    kernel: Filter
    bartlett: Filter | None
    """One filter for each lag in use, stacked; None for U_n."""
    in_use: Any
    """[lag, n, 1]: which lag each n uses."""
    horizon: int = static()
    start: int = static()
    detrend: str = static()
    sign: int = static()

    @classmethod
    def of(cls, design: Design) -> "Rule":
        n, k = design.horizon, design.start
        assert n and k and design.bandwidth
        weights = statistics.kernel_weights(design)
        # A running fit's expansion stays accurate only over a few bandwidths.
        size = max(32, len(weights) // 8)
        if fits.is_running(design.detrend):
            size = min(size, int(2 * design.bandwidth))
        bartlett = in_use = None
        if design.lags is not None:
            lag = lags.lag_at(design.lags, np.arange(k, n + 1))
            each = [
                np.pad(statistics.bartlett_weights(m), (0, lag[-1] - m)) for m in np.unique(lag)
            ]
            bartlett = Filter(np.stack([Filter.of(w).matrix for w in each]))
            in_use = (np.unique(lag)[:, None] == lag)[..., None]
        kernel = Filter.of(weights, min(size, 256, n - k + 1))
        sign = sign_of(design.tail)
        return cls(Recursion.of(np.ones(n)), kernel, bartlett, in_use, n, k, design.detrend, sign)

    @property
    def footprint(self) -> int:
        size, length = self.kernel.matrix.shape
        widest = max(length // size, self.bartlett.matrix.shape[-1] // 32 if self.bartlett else 0)
        return self.horizon * (4 + widest) * (2 if fits.is_running(self.detrend) else 1)

    def __call__(self, y: Array) -> Trace:
        first, terms = self.start - 1, fits.TERMS[self.detrend]
        i = jnp.arange(1, self.horizon + 1, dtype=y.dtype)[:, None]
        if fits.is_full_sample(self.detrend):
            y, terms = statistics.residuals(y, i, terms, self.horizon), 0
        fit = [c[first:] for c in statistics.running_fit(y, i, terms, self.cumsum.apply)]
        size = len(self.kernel.matrix)
        # Windows are padded with zeros, which adds nothing: both S_i and its fit are 0 at i = 0.
        counter = self.kernel.windows(i, first)
        above, _ = statistics.weighted_squares(
            self.kernel.windows(self.cumsum.apply(y), first),
            counter.at[-1, -1].max(self.horizon),
            [in_blocks(c, size) for c in fit],
            -1,
            lambda x: self.kernel.matrix @ x,
        )
        above = above.reshape(-1, y.shape[1])[: self.horizon - first]
        values = self.sign * above / self._denominator(y, i, fit)
        return Trace(values, values, jnp.zeros_like(values), values)

    def _denominator(self, y: Array, i: Array, fit: list[Array]) -> Array:
        def cumsum(x: Array) -> Array:
            return self.cumsum.apply(x)[self.start - 1 :]

        if self.bartlett is None:
            return i[self.start - 1 :] * statistics.sum_of_squares(y, i, fit, cumsum)

        def with_lag(so_far: Array, lag: tuple[Filter, Array]) -> tuple[Array, None]:
            return jnp.where(
                lag[1], statistics.long_run_sum(y, i, fit, cumsum, lag[0].apply), so_far
            ), None

        empty = jnp.ones_like(y[self.start - 1 :])
        return jax.lax.scan(with_lag, empty, (self.bartlett, self.in_use))[0]
