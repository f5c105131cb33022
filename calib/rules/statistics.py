"""The formulas of U_n and Ũ_n, for NumPy and JAX arrays alike.

See docs/method.md#the-rules. The caller supplies the two operations whose best form depends on the
hardware: a cumulative sum, and a weighted sum over the past.
"""

from collections.abc import Callable, Sequence

import numpy as np

from calib.design import Design
from calib.spec import fits, kernels
from calib.spec.arrays import Float, Tensor

Operation = Callable[[Tensor], Tensor]
Values = Float[Tensor, "... time series"]
Ordinals = Float[Tensor, "... time 1"]
"""The number i of each observation, from 1."""
Fit = Sequence[Values]
"""The coefficients of 1 and of i, as many as are fitted, at each time."""


def kernel_weights(design: Design) -> Float[np.ndarray, " age"]:
    """K(age / h) / h for the ages 0, 1, … at which it is not negligible."""
    assert design.horizon and design.bandwidth
    kernel = kernels.resolve(design.kernel)
    oldest = int(min(kernel.reach * design.bandwidth, design.horizon - 1))
    return kernel(np.arange(oldest + 1) / design.bandwidth) / design.bandwidth


def bartlett_weights(lag: int) -> Float[np.ndarray, " age"]:
    """1 − j/m for j = 0, …, m − 1, with half weight on j = 0, which is counted twice."""
    return np.append(0.5, 1 - np.arange(1, lag) / lag)


def _line(terms: int, n: Ordinals | float, total: Values, moment: Values | float) -> list[Values]:
    """The least-squares coefficients of 1 and i, from ΣY and Σ iY over i ≤ n."""
    if terms < 2:
        return [total / n][:terms]
    # At n = 1 the slope is 0/0, and is made 0.
    slope = (12 * moment - 6 * (n + 1) * total) / (n * (n * n - 1) + (n == 1))
    return [total / n - slope * (n + 1) / 2, slope]


def residuals(y: Values, i: Ordinals, terms: int, upto: int) -> Values:
    """All of y, less the fit to its first `upto` observations. `i` counts them from 1."""
    fit = _line(terms, float(upto), y[:upto].sum(0), (i * y)[:upto].sum(0))
    return y - sum(c * i**power for power, c in enumerate(fit))


def running_fit(y: Values, i: Ordinals, terms: int, cumsum: Operation) -> list[Values]:
    """The coefficients of the fit to Y_1..Y_n, for each n."""
    if not terms:
        return []
    return _line(terms, i, cumsum(y), cumsum(i * y) if terms == 2 else 0)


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


def long_run_sum(
    y: Values, i: Ordinals, fit: Fit, cumsum: Operation, bartlett: Operation
) -> Values:
    """G_0 + 2 Σ (1 − j/m) G_j of the residuals, for each n. With m = 1 it is ΣY²."""

    def form(u: tuple[Values, Values], v: tuple[Values, Values]) -> Values:
        (u_now, u_past), (v_now, v_past) = u, v
        return cumsum(u_now * v_past + u_past * v_now)

    basis = [(i**power, bartlett(i**power)) for power in range(len(fit))]
    return fits.refitted(form, (y, bartlett(y)), basis, fit)


def sum_of_squares(y: Values, i: Ordinals, fit: Fit, cumsum: Operation) -> Values:
    """ΣY² of the residuals, for each n."""
    return long_run_sum(y, i, fit, cumsum, lambda v: v / 2)
