"""The marginal likelihood of a normal regression, for every date of change at once.

See docs/diagnosis.md#the-marginal-likelihood. A Gram matrix holds the sums of products of the
regressors and, last, of the response. Its further axes run over dates and variants of a model.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import lgamma, log, pi

import numpy as np

from calib.maths.arrays import Float

Columns = Float[np.ndarray, "column row"]
Gram = Float[np.ndarray, "column column ..."]
ByDate = Float[np.ndarray, "... date"]

_LOG_RATIO_VARIANCE = 4.0
"""A priori, a standard deviation that changes does so by a factor of about e, up or down."""


def products(columns: Columns, rounding: list[float]) -> Gram:
    """Each row's part of the Gram matrix, with the variance of each column's rounding."""
    found = columns[:, None] * columns
    for column, variance in enumerate(rounding):
        found[column, column] += variance
    return found


def sums_before(x: ByDate) -> ByDate:
    """The sum of the first 0, 1, …, all entries."""
    sums = np.zeros((*x.shape[:-1], x.shape[-1] + 1))
    np.cumsum(x, axis=-1, out=sums[..., 1:])
    return sums


def sums_from(x: ByDate) -> ByDate:
    """The sum from each entry on, and then the empty sum."""
    return sums_before(x[..., ::-1])[..., ::-1]


def log_sum(logs: np.ndarray) -> np.ndarray:
    """log Σ exp over the first axis."""
    top = logs.max(axis=0)
    # Terms this small add nothing, and an exponential that underflows is slow.
    return top + np.log(np.exp(np.maximum(logs - top, -700)).sum(axis=0))


def mixed(usual: ByDate, other: ByDate, share: float) -> ByDate:
    """The log likelihood of a mixture in which `other` has this share."""
    return np.logaddexp(log(1 - share) + usual, log(share) + other)


@dataclass(frozen=True)
class Integrated:
    """What is left of a regression when some of its coefficients are integrated out."""

    gram: Gram
    log_determinant: ByDate | float = 0.0
    """Of the coefficients' posterior precision over their prior precision."""

    @property
    def squares(self) -> ByDate:
        """The residual sum of squares, with the prior's penalty on the coefficients."""
        return self.gram[-1, -1]

    def over(self, precisions: Iterable[ByDate | float]) -> "Integrated":
        """Integrate over the leading coefficients, each N(0, σ²/precision) a priori."""
        gram, log_determinant = self.gram, self.log_determinant
        for precision in precisions:
            pivot = gram[0, 0] + precision
            log_determinant = log_determinant + np.log(pivot / precision)
            gram = gram[1:, 1:] - gram[1:, :1] * (gram[:1, 1:] / pivot)
        return Integrated(gram, log_determinant)


def log_marginal(squares: ByDate, log_determinant: ByDate | float, rows: int) -> ByDate:
    """The log density of the response, with 1/σ² integrated over a χ² law of one degree."""
    constant = lgamma((rows + 1) / 2) - (rows + 1) / 2 * log(pi)
    return constant - (log_determinant + (rows + 1) * np.log1p(squares)) / 2


def variance_ratio(
    before: ByDate, rows_before: ByDate, after: ByDate, rows_after: ByDate
) -> tuple[ByDate, ByDate]:
    """The variance after each date over that before it, from sums of squares; and a log factor.

    The factor turns the marginal likelihood with the later rows divided by √ratio into that with
    the ratio integrated out, by Laplace's method. Each side gets one row of the common variance.
    """
    common = (before + after + 1) / (rows_before + rows_after + 1)
    ratio = (after + common) / (rows_after + 1) * (rows_before + 1) / (before + common)
    error = 2 / (rows_before + 1) + 2 / (rows_after + 1)
    spread, log_ratio = error + _LOG_RATIO_VARIANCE, np.log(ratio)
    return ratio, (np.log(error / spread) - log_ratio**2 / spread - rows_after * log_ratio) / 2
