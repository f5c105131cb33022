"""The formulas of U_n and Ũ_n, for NumPy and JAX arrays alike.

See docs/method.md#the-rules. The caller supplies the two operations whose best form depends on the
hardware: a cumulative sum, and a weighted sum over the past.
"""

import numpy as np

from calib.maths import fits
from calib.maths.arrays import Float, Tensor
from calib.maths.fits import Fit, Operation, Ordinals, Values
from calib.steland import kernels
from calib.steland.laws.rule import Rule

Pair = tuple[Values, Values] | Float[Tensor, "2 time series"]
"""A series, and its Bartlett-weighted past."""


def kernel_weights(rule: Rule) -> Float[np.ndarray, " age"]:
    """K(age / h) / h for the ages 0, 1, … at which it is not negligible."""
    kernel = kernels.resolve(rule.kernel)
    oldest = int(min(kernel.reach * rule.bandwidth, rule.horizon - 1))
    return kernel(np.arange(oldest + 1) / rule.bandwidth) / rule.bandwidth


def bartlett_weights(lag: int) -> Float[np.ndarray, " age"]:
    """1 − j/m for j = 0, …, m − 1, with half weight on j = 0, which is counted twice."""
    return np.append(0.5, 1 - np.arange(1, lag) / lag)


def weighted_squares(
    sums: Values, i: Ordinals, fit: Fit, pivot: int, smooth: Operation
) -> tuple[Values, Values]:
    """A_n for a run of n, and the partial sums from which it was expanded.

    `sums` and `i` cover the observations that the run can see, `fit` the run itself, and `smooth`
    takes the first to the second. The fit at the run's `pivot` is removed before any squaring.
    """
    basis = [i, i * (i - i[..., -1:, :]) / 2][: len(fit)]
    if len(fit) == 2:
        fit = [fit[0] + fit[1] * (i[..., -1:, :] + 1) / 2, fit[1]]
    fixed = [c[..., pivot, None, :] for c in fit]
    sums = sums - sum(phi * c for phi, c in zip(basis, fixed, strict=True))
    departures = [c - c0 for c, c0 in zip(fit, fixed, strict=True)]
    return fits.refitted(lambda u, v: smooth(u * v), sums, basis, departures), sums


def lagged_product(u: Pair, v: Pair) -> Values:
    """One observation's term in the long-run sum of two series."""
    (u_now, u_past), (v_now, v_past) = u, v
    return u_now * v_past + u_past * v_now


def long_run_sum(
    y: Values, i: Ordinals, fit: Fit, cumsum: Operation, bartlett: Operation
) -> Values:
    """G_0 + 2 Σ (1 − j/m) G_j of the residuals, for each n. With m = 1 it is ΣY²."""
    own, *trends = ((x, bartlett(x)) for x in (y, *(i**power for power in range(len(fit)))))
    return fits.refitted(lambda u, v: cumsum(lagged_product(u, v)), own, trends, fit)


def sum_of_squares(y: Values, i: Ordinals, fit: Fit, cumsum: Operation) -> Values:
    """ΣY² of the residuals, for each n."""
    return long_run_sum(y, i, fit, cumsum, lambda v: v / 2)
