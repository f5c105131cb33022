"""The actual statistics on the device, for series of N observations."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import register_dataclass

from calib.design import Design
from calib.engine.program import static
from calib.engine.samples.blocked import Filter, Recursion, in_blocks
from calib.engine.trace import Trace, sign_of
from calib.rules import statistics
from calib.rules.statistics import Fit, Ordinals, Values
from calib.spec import fits, lags
from calib.spec.arrays import Bool, Float, Tensor


@register_dataclass
@dataclass(frozen=True)
class SampleStatistic:
    """Series to the trace of U_n or Ũ_n. Cell j ends at n = start + j."""

    cumsum: Recursion
    kernel: Filter
    bartlett: Filter | None
    """One filter for each lag in use, stacked; None for U_n."""
    in_use: Bool[Tensor, "lag n 1"] | None
    """Which lag each n uses."""
    horizon: int = static()
    start: int = static()
    detrend: str = static()
    sign: int = static()

    @classmethod
    def of(cls, design: Design) -> "SampleStatistic":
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

    def __call__(self, y: Float[Array, "time path"]) -> Trace:
        first, terms = self.start - 1, fits.TERMS[self.detrend]
        i = jnp.arange(1, self.horizon + 1, dtype=y.dtype)[:, None]
        if fits.is_full_sample(self.detrend):
            y, terms = jnp.asarray(statistics.residuals(y, i, terms, self.horizon)), 0
        fit = [c[first:] for c in statistics.running_fit(y, i, terms, self.cumsum.apply)]
        size = len(self.kernel.matrix)
        # Windows are padded with zeros, which adds nothing: both S_i and its fit are 0 at i = 0.
        counter = self.kernel.windows(i, first)
        above, _ = statistics.weighted_squares(
            self.kernel.windows(self.cumsum.apply(y), first),
            jnp.asarray(counter).at[-1, -1].max(self.horizon),
            [in_blocks(c, size) for c in fit],
            -1,
            lambda x: self.kernel.matrix @ x,
        )
        above = above.reshape(-1, y.shape[1])[: self.horizon - first]
        after = jnp.asarray(self.sign * above / self._denominator(y, i, fit))
        before = jnp.concatenate([after[:1], after[:-1]])
        return Trace(before, after, jnp.zeros_like(after), jnp.maximum(before, after))

    def _denominator(self, y: Values, i: Ordinals, fit: Fit) -> Values:
        def cumsum(x: Values) -> Values:
            return self.cumsum.apply(x)[self.start - 1 :]

        if self.bartlett is None or self.in_use is None:
            return i[self.start - 1 :] * statistics.sum_of_squares(y, i, fit, cumsum)

        def with_lag(so_far: Array, lag: tuple[Filter, Array]) -> tuple[Array, None]:
            bartlett, in_use = lag
            sums = statistics.long_run_sum(y, i, fit, cumsum, bartlett.apply)
            return jnp.where(in_use, sums, so_far), None

        empty = jnp.ones_like(y[self.start - 1 :])
        return jax.lax.scan(with_lag, empty, (self.bartlett, jnp.asarray(self.in_use)))[0]
