"""Histograms of extremes, one for each replicate, and the quantiles read from them.

Memory does not grow with the number of paths, and counts do not depend on the order of batches.
"""

from typing import Any

import numpy as np

from calib.engine.estimates.estimate import replicate_sizes, standard_error
from calib.spec.arrays import Float, Tensor
from calib.spec.odds import from_log_odds, log_odds
from calib.spec.settings import REPLICATES

_INNER, _PAD = 704, 160
_BINS = _INNER + 2 * _PAD
ROUNDING = 1e-6
"""No relative standard error is reported below what float32 can resolve."""


class Tally:
    """The law of each of several positive summaries.

    Bins are even in asinh((log v − centre) / spread), set by a pilot sample. That resolves laws
    spread over many decades as well as laws that are almost a point. See
    docs/method.md#the-tallys-bins.
    """

    def __init__(self, pilot: Float[Tensor, "summary path"], weighted: bool) -> None:
        marks = np.array([np.quantile(np.log(v[v > 0]), [0, 0.25, 0.5, 0.75, 1]) for v in pilot])
        low, lower, centre, upper, high = marks.astype(float).T[..., None]
        self._centre = centre.astype(np.float32)
        self._spread = np.maximum(upper - lower, (high - low) / 1e3 + ROUNDING).astype(np.float32)
        # The pilot's extremes lie just outside the inner bins. Should one be an atom, quantiles
        # within its bin then fall beyond it, and are brought back to it exactly.
        inset = np.minimum(10 * ROUNDING, (high - low) / 4)
        first, last = self._warp(low + inset), self._warp(high - inset)
        width = np.maximum(last - first, 1) / _INNER
        self._origin = (first - _PAD * width).astype(np.float32)
        self._scale = (1 / width).astype(np.float32)
        self._counts = np.zeros((REPLICATES, len(pilot), _BINS), float if weighted else np.uint32)
        self._least, self._most = np.full(len(pilot), np.inf), np.zeros(len(pilot))

    def _warp(self, logs: np.ndarray) -> np.ndarray:
        return np.arcsinh((logs - self._centre) / self._spread)

    def locate(self, values: Float[Tensor, "replicate summary path"]) -> tuple[np.ndarray, ...]:
        """The values' bins, and their range. Safe in any thread."""
        values = np.asarray(values)
        position = self._warp(np.log(np.maximum(values, 1e-36)))
        position -= self._origin
        position *= self._scale
        bins = position.clip(0, _BINS - 1, out=position).astype(np.intp)
        bins += _BINS * np.arange(bins[..., 0].size).reshape(len(bins), -1, 1)
        return bins, values.min(axis=0).min(axis=1), values.max(axis=0).max(axis=1)

    def add(self, located: tuple[np.ndarray, ...], weights: Tensor | None) -> None:
        """Count what `locate` found."""
        bins, least, most = located
        mass: Any = np.uint32(1)
        if weights is not None:
            mass = np.broadcast_to(weights, bins.shape).astype(float).ravel()
        np.add.at(self._counts.reshape(-1), bins.ravel(), mass)
        self._least, self._most = np.minimum(self._least, least), np.maximum(self._most, most)

    def _cumulative(self, summary: int, paths: int) -> np.ndarray:
        """Each replicate's distribution function at the upper edge of every bin."""
        return self._counts[:, summary].cumsum(axis=1) / replicate_sizes(paths)[:, None]

    def _invert(self, summary: int, cdf: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, ...]:
        """The value at which the pooled `cdf` reaches p, its bin, and its place in the bin."""
        index = np.searchsorted(cdf, p).clip(1, _BINS - 1)
        below, above, p = np.clip([cdf[index - 1], cdf[index], p], 0, 1)
        smooth = (below > 1e-12) & (above < 1 - 1e-12)
        below, above, p = (
            np.where(smooth, log_odds(v.clip(1e-12, 1 - 1e-12)), v) for v in (below, above, p)
        )
        share = ((p - below) / np.maximum(above - below, 1e-300)).clip(0, 1)
        warped = self._origin[summary] + (index + share) / self._scale[summary]
        value = np.exp(self._centre[summary] + self._spread[summary] * np.sinh(warped))
        return value.clip(self._least[summary], self._most[summary]), index, share

    def quantiles(self, summary: int, p: np.ndarray, paths: int) -> tuple[np.ndarray, np.ndarray]:
        """The p-quantiles of a summary, and their standard errors."""
        each = self._cumulative(summary, paths)
        cdf = each.mean(axis=0)
        if p.min() <= cdf[0] or p.max() > cdf[-2]:
            raise FloatingPointError(
                "This quantile is too close to 0, or too far out, to be resolved. "
                "Choose a less extreme level, or more steps."
            )
        value, index, share = self._invert(summary, cdf, p)
        error = standard_error(each[:, index - 1] * (1 - share) + each[:, index] * share)
        error = error / (p * (1 - p))
        # The error in logit(p), times the slope of the quantile function over a few such errors.
        step = np.clip(4 * error, 0.1, 1)
        low, high = (
            self._invert(summary, cdf, from_log_odds(log_odds(p) - d))[0] for d in (step, -step)
        )
        slope = np.log(high / np.maximum(low, value * 1e-6)) / (2 * step)
        return value, value * np.maximum(error * slope, ROUNDING)

    def share_below(self, summary: int, value: float, paths: int) -> np.ndarray:
        """Each replicate's probability of a summary below `value`."""
        position = (self._warp(np.log(value)) - self._origin) * self._scale
        edges = np.arange(1, _BINS + 1)
        each = self._cumulative(summary, paths)
        return np.array([np.interp(position[summary, 0], edges, cdf) for cdf in each])
