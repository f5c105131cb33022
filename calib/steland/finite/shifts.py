"""Importance sampling for the upper tail of Ũ_n on noise: docs/method.md#finite-samples

A_n is large when the errors lean along the leading eigenvector of its quadratic form. Each path's
errors are shifted along that of one of a row of times, and the path carries the exact likelihood
ratio of the mixture. A share of unshifted paths bounds every weight.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from calib.engine.program import Weights
from calib.engine.sampling.net import BITS, Words
from calib.maths import fits
from calib.maths.arrays import Float, Int, Tensor
from calib.nulls.series import Leanings
from calib.steland.laws.rule import Rule
from calib.steland.rules import statistics

COMPONENTS = 16
_UNSHIFTED = 2
"""A path is as likely to be left alone as to get one of so many components."""
_TRIAL_TIMES = 24
_ITERATIONS = 3
_STRENGTH, _STRONGEST = 0.7, 3.0


def _leading(
    rule: Rule, times: np.ndarray
) -> tuple[Float[np.ndarray, "time component"], np.ndarray]:
    """The leading eigenvector and eigenvalue of A_n / n at each time, by the power method."""
    i, terms = np.arange(1.0, rule.horizon + 1)[:, None], fits.TERMS[rule.detrend]
    weights, age = statistics.kernel_weights(rule), times - i.astype(int)
    kernel = np.where((age >= 0) & (age < len(weights)), weights.take(age, mode="clip"), 0)
    fitted = np.full(len(times), rule.horizon) if fits.is_full_sample(rule.detrend) else times

    def residuals(x: np.ndarray) -> np.ndarray:
        x = x * (i <= fitted)
        fit = fits.line(terms, fitted.astype(float), x.sum(0), (i * x).sum(0))
        return (x - sum(c * i**power for power, c in enumerate(fit))) * (i <= fitted)

    # The first guess is the direction of the partial sum half a window back.
    vectors = 1.0 * (i <= times - np.minimum(times, len(weights)) // 2)
    for _ in range(_ITERATIONS):
        sums = kernel * residuals(vectors).cumsum(0)
        vectors = residuals(sums[::-1].cumsum(0)[::-1])
        values = np.linalg.norm(vectors, axis=0).clip(1e-300)
        vectors = vectors / values
    return vectors, values / times


class Shifts(NamedTuple):
    """The statistic is the same for errors e and −e, so one sign of each shift serves."""

    shifts: Float[Tensor, "block row component"]
    transposed: Float[Tensor, "block component row"]
    """A CPU multiplies several times faster by a matrix that it need not transpose."""
    heights: Float[Tensor, "1 component"]
    """Each component's density at the origin, over that of the errors' own law."""

    @classmethod
    def towards(cls, rule: Rule, limit: float | None, length: int, size: int) -> "Shifts":
        """Shifts that make paths pass this limit; without one, none at all, as for a pilot."""
        shifts = np.zeros((length, COMPONENTS))
        if limit is not None:
            trial = np.geomspace(rule.start, rule.horizon, _TRIAL_TIMES).round().astype(int)
            # Along the eigenvector, the limit is about z standard deviations away.
            z = np.sqrt(limit / _leading(rule, trial)[1])
            every = np.arange(rule.start, rule.horizon + 1)
            wanted = np.exp(-np.interp(every, trial, z**2 - z.min() ** 2) / 4).cumsum()
            times = every[np.searchsorted(wanted / wanted[-1], np.linspace(0, 0.99, COMPONENTS))]
            vectors, values = _leading(rule, times)
            shifts[: rule.horizon] = vectors * np.minimum(
                _STRENGTH * np.sqrt(limit / values), _STRONGEST
            )
        by_block = shifts.reshape(-1, size, COMPONENTS)
        return cls(by_block, by_block.mT, np.exp(-(shifts**2).sum(0)[None] / 2))

    def chosen(self, words: Words) -> Int[Array, "1 path"]:
        """The component that each path's word picks. Numbers past the last stand for none."""
        return jnp.asarray(words // np.uint32(2**BITS // (COMPONENTS + _UNSHIFTED) + 1))

    def weights(self, leanings: Leanings) -> Weights:
        ratios = self.heights @ jnp.cosh(jnp.clip(leanings, -60, 60))
        return (COMPONENTS + _UNSHIFTED) / (_UNSHIFTED + jnp.asarray(ratios))
