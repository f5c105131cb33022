"""Histograms of extremes, filled on the device: docs/method.md#the-tallys-bins"""

from dataclasses import dataclass, replace
from types import ModuleType
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.tree_util import register_dataclass

from calib.engine.layouts import by_rows
from calib.engine.program import Summaries, Weights, static
from calib.engine.runner import not_a_number
from calib.spec.arrays import Float, Int, Tensor

_INNER, _PAD = 704, 160
BINS = _INNER + 2 * _PAD
WHOLE = 2**28
"""What a path of weight 1 adds to its bin."""
ROUNDING = 1e-6
"""No relative standard error is reported below what float32 can resolve."""
_OCTAVE = 2**23
_SMALLEST = float(np.finfo(np.float32).tiny)
_INFINITE = 255 * _OCTAVE
"""The ordinal of infinity. That of a NaN is larger still."""

PerSummary = Float[Tensor, "summary 1"]


def _ordinal(values: Tensor, xp: ModuleType) -> Int[Tensor, "..."]:
    """The place of a positive number among all float32: nearly 2²³ (127 + log₂), at no cost."""
    return xp.asarray(values).astype(np.float32).view(np.int32)


def _of_ordinal(ordinals: Tensor) -> np.ndarray:
    """The inverse of `_ordinal`, between whole numbers too."""
    octave, fraction = np.divmod(np.clip(ordinals, _OCTAVE, _INFINITE) / _OCTAVE, 1)
    return np.ldexp(1 + fraction, octave.astype(int) - 127)


def _warp(values: Tensor, centre: Tensor, spread: Tensor, xp: ModuleType) -> Tensor:
    """Nearly ± 2²³ log₂(1 + |log(value / centre)| / spread); negative just below the centre."""
    distance = xp.abs(xp.log(values / centre)) / spread
    size = _ordinal(1 + distance, xp) - 127 * _OCTAVE
    return xp.where(values < centre, -size - 1, size).astype(np.float32)


class Tally(NamedTuple):
    """One replicate's histograms, and the ordinals of the least and greatest value in each."""

    counts: Int[Tensor, "row bin"]
    least: Int[Tensor, " row"]
    most: Int[Tensor, " row"]


Extent = tuple[Float[np.ndarray, " row"], Float[np.ndarray, " row"]]


def check_numbers(most: Tensor) -> None:
    """Refuse tallies that have met a NaN, as the ordinals of their greatest values show."""
    if np.max(most) > _INFINITE:
        raise not_a_number()


def extent(least: Tensor, most: Tensor) -> Extent:
    """The least and greatest values, from their ordinals."""
    check_numbers(most)
    return _of_ordinal(least), _of_ordinal(most)


@register_dataclass
@dataclass(frozen=True)
class Histograms:
    """The bins of each of several positive summaries.

    They are fine around a centre and widen away from it, which resolves laws that are spread over
    many decades as well as laws that are almost a point.
    """

    centre: PerSummary
    spread: PerSummary
    origin: PerSummary
    """The warped value at which the upper half of the bins begins."""
    scale: PerSummary
    row: Int[Tensor, "summary 1"]
    """The histogram that each summary goes to."""
    share: PerSummary | None
    """Where summaries share a histogram, the weight of each."""
    rows: int = static()

    @classmethod
    def around(cls, values: Float[np.ndarray, " summary"]) -> "Histograms":
        """Bins whose upper half begins exactly at these values."""
        ones, row = np.ones((len(values), 1)), np.arange(len(values))[:, None]
        return cls(values[:, None], ones, 0 * ones, ones, row, None, len(row))

    @classmethod
    def fitted(cls, pilot: Float[np.ndarray, "summary path"]) -> "Histograms":
        """Bins that suit a pilot sample's positive values."""
        ordered, size = np.sort(pilot, axis=1), pilot.shape[1]
        zeros = np.minimum((ordered < _SMALLEST).sum(axis=1, keepdims=True), size - 1)
        places = (zeros + np.linspace(0, 1, 5) * (size - 1 - zeros)).astype(int)
        marks = np.take_along_axis(ordered, places, axis=1).astype(float).clip(_SMALLEST)
        low, lower, centre, upper, high = marks.T[..., None]
        span = np.log(high / low)
        spread = np.maximum(np.log(upper / lower), span / 1e3 + ROUNDING)
        # The pilot's extremes lie just outside the inner bins. Should one be an atom, quantiles
        # within its bin then fall beyond it, and are brought back to it exactly.
        inset = np.exp(np.minimum(10 * ROUNDING, span / 4))
        first, last = (_warp(end, centre, spread, np) for end in (low * inset, high / inset))
        width = np.maximum(last - first, _OCTAVE) / _INNER
        row = np.arange(len(pilot))[:, None]
        return cls(centre, spread, first + _INNER / 2 * width, 1 / width, row, None, len(row))

    def pooled(self, row: Int[np.ndarray, " summary"], share: np.ndarray) -> "Histograms":
        """These histograms for more summaries, each of which adds its `share` to a `row`."""
        parts = self.centre, self.spread, self.origin, self.scale, self.row
        centre, spread, origin, scale, rows = (part[row] for part in parts)
        return Histograms(centre, spread, origin, scale, rows, share[:, None], self.rows)

    @property
    def summaries(self) -> int:
        return len(self.centre)

    def empty(self) -> Tally:
        least, most = (np.full(self.rows, end, np.int32) for end in (_INFINITE, 0))
        return Tally(np.zeros((self.rows, BINS), np.int64), least, most)

    def __call__(self, tally: Tally, summaries: Summaries, weights: Weights) -> Tally:
        if self.share is not None:
            return self._added(tally, summaries, weights * self.share)

        def added(tally: Tally, parts: tuple[Histograms, Summaries]) -> Tally:
            histograms, summaries = parts
            own_rows = np.arange(len(summaries), dtype=np.int32)[:, None]
            return replace(histograms, row=own_rows)._added(tally, summaries, weights)

        return by_rows(added, tally, (self, summaries))

    def _added(self, tally: Tally, summaries: Summaries, weights: Weights) -> Tally:
        values = jnp.abs(jnp.where(summaries < 0, 0, summaries))
        place = (_warp(values, self.centre, self.spread, jnp) - self.origin) * self.scale
        bins = jnp.floor(jnp.clip(place, -BINS / 2, BINS / 2 - 1)).astype(np.int32) + BINS // 2
        mass = jnp.ceil(weights * WHOLE).astype(np.int64)
        at = jnp.ravel(tally.counts).at[bins + BINS * self.row]
        counts = at.add(mass, mode="promise_in_bounds", wrap_negative_indices=False)
        ordinals = _ordinal(values, jnp)
        least = jnp.where(weights > 0, ordinals, _INFINITE).min(axis=1)
        most = jnp.where(weights > 0, ordinals, 0).max(axis=1)
        return Tally(
            counts.reshape(-1, BINS),
            jnp.asarray(tally.least).at[self.row[:, 0]].min(least),
            jnp.asarray(tally.most).at[self.row[:, 0]].max(most),
        )

    def edges(self, index: Int[np.ndarray, "summary level"]) -> Float[np.ndarray, "summary level"]:
        """The values at which these bins begin."""
        warped = self.origin + (index - BINS / 2) / self.scale
        distance = _of_ordinal(np.abs(warped) + 127 * _OCTAVE) - 1
        return self.centre * np.exp(np.sign(warped) * np.minimum(distance * self.spread, 200))
