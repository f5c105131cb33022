"""The actual statistics on the device, for series of N observations."""

import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import register_dataclass

from calib.design import Design
from calib.engine.layouts import rows_of
from calib.engine.program import static
from calib.engine.samples.blocked import Filter, Recursion, windows
from calib.engine.trace import Trace, sign_of
from calib.planning.sizes import power_of_two, rung
from calib.rules import statistics
from calib.rules.statistics import Fit, Ordinals, Values
from calib.spec import fits, lags
from calib.spec.arrays import Float, Int, Tensor


@register_dataclass
@dataclass(frozen=True)
class SampleStatistic:
    """Series to the trace of U_n or Ũ_n. Cell j ends at n = start + j.

    The horizon, the start and the lags are data, and only rounded sizes shape the program, so that
    many designs share it. Cells beyond the horizon hold nothing of use.
    """

    cumsum: Recursion
    kernel: Filter
    bartlett: Filter | None
    """One filter for each lag in use, stacked; None for U_n."""
    lag_of: Int[Tensor, "cell 1"]
    """Which of those filters each cell uses."""
    horizon: int
    start: int
    detrend: str = static()
    sign: int = static()

    @classmethod
    def of(cls, design: Design, length: int | None = None) -> "SampleStatistic":
        """The statistic of series that have been padded to `length` rows."""
        n, k = design.horizon, design.start
        assert n and k and design.bandwidth
        weights, length = statistics.kernel_weights(design), length or n
        # Sizes are those of a design of the same proportions that fills the whole length.
        stretch = length / n
        reach = min(rung((len(weights) - 1) * stretch + 1, 2, unit=32), length)
        size = min(power_of_two(max(32, reach // 8)), 256)
        if fits.is_running(design.detrend):
            # A running fit's expansion stays accurate only over a few bandwidths.
            size = min(size, power_of_two(int(2 * design.bandwidth)))
        cells = rung(rung((n - k) * stretch + 1, 2, unit=32), 2**10, unit=size)
        kernel = Filter.of(np.pad(weights, (0, reach - len(weights))), size)
        bartlett, lag_of = None, np.zeros(cells, int)
        if design.lags is not None:
            lag = lags.lag_at(design.lags, np.minimum(k + np.arange(cells), n))
            used, lag_of = np.unique(lag, return_inverse=True)
            longest = rung(lag[-1], 2, unit=16)
            each = [np.pad(statistics.bartlett_weights(m), (0, longest - m)) for m in used]
            stack = np.resize(each, (rung(len(each), 1, unit=8), longest))
            bartlett = Filter(np.stack([Filter.of(w, 16).matrix for w in stack]))
        cumsum, sign = Recursion.of(np.ones(length)), sign_of(design.tail)
        return cls(cumsum, kernel, bartlett, lag_of[:, None], n, k, design.detrend, sign)

    @property
    def cells(self) -> int:
        return len(self.lag_of)

    @property
    def footprint(self) -> int:
        filters = [self.kernel, self.bartlett] if self.bartlett else [self.kernel]
        widest = max(math.ceil(f.matrix.shape[-1] / f.matrix.shape[-2]) for f in filters)
        return self.cumsum.decay.size * (4 + widest) * (1 + fits.running_terms(self.detrend))

    def _watched(self, x: Values) -> Values:
        """The rows from the start on, one for each cell."""
        n = self.start + jnp.arange(self.cells, dtype=np.int32)
        return rows_of(x, jnp.minimum(n, self.horizon) - 1)

    def __call__(self, y: Float[Array, "time path"]) -> Trace:
        i = jnp.arange(1, len(y) + 1, dtype=y.dtype)[:, None]
        fit = statistics.running_fit(y, i, fits.TERMS[self.detrend], self.cumsum.apply)
        if fits.is_full_sample(self.detrend):
            y = y - sum(c[self.horizon - 1] * i**power for power, c in enumerate(fit))
            fit = []
        fit = [self._watched(c) for c in fit]
        rows, last = self.kernel.rows(self.cells, self.start - 1), self.horizon - 1
        # Windows are padded with zeros, which adds nothing: both S_i and its fit are 0 at i = 0.
        above, _ = statistics.weighted_squares(
            windows(self.cumsum.apply(y), rows, last),
            windows(i, rows, last),
            [c.reshape(len(rows), -1, y.shape[1]) for c in fit],
            -1,
            self.kernel.of_windows,
        )
        after = jnp.asarray(
            self.sign * above.reshape(self.cells, -1) / self._denominator(y, i, fit)
        )
        before = rows_of(after, np.arange(-1, self.cells - 1).clip(0))
        return Trace(before, after, jnp.zeros_like(after), jnp.maximum(before, after))

    def _denominator(self, y: Values, i: Ordinals, fit: Fit) -> Values:
        def cumsum(x: Values) -> Values:
            return self._watched(self.cumsum.apply(x))

        if self.bartlett is None:
            return self._watched(i) * statistics.sum_of_squares(y, i, fit, cumsum)
        matrices = self.bartlett.matrix

        def with_lag(lag: Array, so_far: Array) -> Array:
            sums = statistics.long_run_sum(y, i, fit, cumsum, Filter(matrices[lag]).apply)
            return jnp.where(self.lag_of == lag, sums, so_far)

        empty = jnp.ones((self.cells, y.shape[1]), y.dtype)
        return jax.lax.fori_loop(0, self.lag_of[-1, 0] + 1, with_lag, empty)
