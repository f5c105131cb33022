"""Histograms of positive extremes, filled on the device: docs/method.md#the-tallys-bins"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import ModuleType
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import register_dataclass

from calib.engine.layouts import updated_by_rows
from calib.engine.program import Summaries, Weights, static
from calib.maths.arrays import Float, Int, Tensor

_INNER, _PAD = 704, 160
_BINS = _INNER + 2 * _PAD
WHOLE = 2**28
"""What a path of weight 1 adds to its bin."""
ROUNDING = 1e-6
"""No relative standard error is reported below what float32 can resolve."""
_OCTAVE = 2**23
_SMALLEST = float(np.finfo(np.float32).tiny)
_INFINITE = 255 * _OCTAVE
"""The ordinal of infinity."""
_FARTHEST = 200
"""No positive value is more than this many e-folds from the centre."""
_DEEPEST = np.log(1e6)
"""An atom at 0 below a quantile counts as this far away."""

PerSummary = Float[Tensor, "summary 1"]


def _ordinal(sizes: Tensor, xp: ModuleType) -> Int[Tensor, "..."]:
    """The place of a positive number among all float32: nearly 2²³ (127 + log₂), at no cost."""
    return xp.asarray(sizes).astype(np.float32).view(np.int32)


def _of_ordinal(ordinals: Tensor) -> np.ndarray:
    """The inverse of `_ordinal`, between whole numbers too."""
    octave, fraction = np.divmod(np.clip(ordinals, _OCTAVE, _INFINITE) / _OCTAVE, 1)
    return np.ldexp(1 + fraction, octave.astype(int) - 127)


def _warp(offsets: Tensor, spread: Tensor, xp: ModuleType) -> Tensor:
    """Nearly ± 2²³ log₂(1 + |offset| / spread); negative just below the centre."""
    size = _ordinal(1 + xp.abs(offsets) / spread, xp) - 127 * _OCTAVE
    return xp.where(offsets < 0, -size - 1, size).astype(np.float32)


def _unwarped(warped: Tensor, spread: Tensor) -> np.ndarray:
    return np.sign(warped) * (_of_ordinal(np.abs(warped) + 127 * _OCTAVE) - 1) * spread


class Tally(NamedTuple):
    """One replicate's histograms, and the signed ordinals of the extreme offsets in each."""

    counts: Int[Tensor, "row bin"]
    least: Int[Tensor, " row"]
    most: Int[Tensor, " row"]

    @classmethod
    def empty(cls, rows: int, bins: int) -> "Tally":
        least, most = (np.full(rows, end, np.int32) for end in (_INFINITE, -_INFINITE))
        return cls(np.zeros((rows, bins), np.int64), least, most)


def counted(
    counts: Int[Tensor, "row bin"], row: Tensor, bins: Int[Array, "summary path"], weights: Tensor
) -> Int[Array, "row bin"]:
    """The counts with each path's weight added to its bin in each summary's `row`."""
    mass = jnp.ceil(weights * WHOLE).astype(np.int64)
    at = jnp.ravel(counts).at[bins + counts.shape[1] * row]
    return at.add(mass, mode="promise_in_bounds", wrap_negative_indices=False).reshape(counts.shape)


@register_dataclass
@dataclass(frozen=True)
class Histograms:
    """The bins of each of several summaries, by their offset: the log of a ratio to a centre.

    They are fine around the centre and widen away from it, which resolves laws that are spread over
    many decades as well as laws that are almost a point.
    """

    centre: PerSummary
    spread: PerSummary
    origin: PerSummary
    """The warped offset at which the upper half of the bins begins."""
    scale: PerSummary
    row: Int[Tensor, "summary 1"]
    """The histogram that each summary goes to."""
    share: PerSummary | None
    """Where summaries share a histogram, the weight of each."""
    rows: int = static()

    @classmethod
    def any(cls, rows: int) -> "Histograms":
        """Bins for a pilot, which only needs the program that is compiled anyway."""
        ones, row = np.ones((rows, 1)), np.arange(rows)[:, None]
        return cls(ones, ones, ones, ones, row, None, rows)

    @classmethod
    def fitted(cls, pilot: Float[np.ndarray, "summary path"]) -> "Histograms":
        """Bins that suit the values above 0 of a pilot sample."""
        ordered, size = np.sort(pilot, axis=1), pilot.shape[1]
        skipped = np.minimum((ordered < _SMALLEST).sum(axis=1, keepdims=True), size - 1)
        places = (skipped + np.linspace(0, 1, 5) * (size - 1 - skipped)).astype(int)
        marks = (
            np.take_along_axis(ordered, places, axis=1).astype(float).clip(_SMALLEST).T[..., None]
        )
        bins = replace(cls.any(len(pilot)), centre=marks[2])
        low, lower, _, upper, high = bins.offsets(marks, np)
        span = high - low
        # A law that is one point has no scale of its own.
        spread = np.maximum(upper - lower, span / 1e3 + ROUNDING)
        # The pilot's extremes lie just outside the inner bins. Should one be an atom, quantiles
        # within its bin then fall beyond it, and are brought back to it exactly.
        inset = np.minimum(10 * ROUNDING, span / 4)
        first, last = (_warp(end, spread, np) for end in (low + inset, high - inset))
        width = np.maximum(last - first, _OCTAVE) / _INNER
        return replace(bins, spread=spread, origin=first + _INNER / 2 * width, scale=1 / width)

    def offsets(self, values: Tensor, xp: ModuleType) -> Tensor:
        # Rounding can leave a sum of squares below 0.
        return xp.log(xp.where(values < 0, 0, values) / self.centre)

    def values(self, offsets: np.ndarray) -> np.ndarray:
        """The inverse of `offsets`."""
        return np.asarray(self.centre * np.exp(offsets.clip(-_FARTHEST, _FARTHEST)))

    def distance(self, low: np.ndarray, at: np.ndarray, high: np.ndarray) -> np.ndarray:
        """From the value of one offset to that of another, at the slope of one between them."""
        return self.values(at) * (high - np.maximum(low, at - _DEEPEST))

    def reach(self, tallies: Sequence[Tally]) -> tuple[PerSummary, PerSummary]:
        """The offsets between which the quantiles of each row lie, from stacks of tallies."""
        lows, highs = np.vstack([t.least for t in tallies]), np.vstack([t.most for t in tallies])
        ends = lows.min(axis=0), highs.max(axis=0)
        least, most = (np.sign(end) * _of_ordinal(np.abs(end)) for end in ends)
        return least[:, None], most[:, None]

    def pooled(self, row: Int[np.ndarray, " summary"], share: np.ndarray) -> "Histograms":
        """These histograms for more summaries, each of which adds its `share` to a `row`."""
        names = "centre", "spread", "origin", "scale", "row"
        return replace(self, share=share[:, None], **{k: getattr(self, k)[row] for k in names})

    def empty(self) -> Tally:
        return Tally.empty(self.rows, _BINS)

    def __call__(self, tally: Tally, summaries: Summaries, weights: Weights) -> Tally:
        if self.share is not None:
            return self._added(tally, summaries, weights * self.share)

        def added(tally: Tally, parts: tuple[Histograms, Summaries]) -> Tally:
            histograms, summaries = parts
            own_rows = np.arange(len(summaries), dtype=np.int32)[:, None]
            return replace(histograms, row=own_rows)._added(tally, summaries, weights)

        return updated_by_rows(added, tally, (self, summaries))

    def _added(self, tally: Tally, summaries: Summaries, weights: Weights) -> Tally:
        offsets = self.offsets(summaries, jnp)
        place = (_warp(offsets, self.spread, jnp) - self.origin) * self.scale
        bins = jnp.floor(jnp.clip(place, -_BINS / 2, _BINS / 2 - 1)).astype(np.int32) + _BINS // 2
        sizes = _ordinal(jnp.abs(offsets), jnp)
        ordinals = jnp.where(offsets < 0, -sizes, sizes)
        least = jnp.where(weights > 0, ordinals, _INFINITE).min(axis=1)
        most = jnp.where(weights > 0, ordinals, -_INFINITE).max(axis=1)
        return Tally(
            counted(tally.counts, self.row, bins, weights),
            jnp.asarray(tally.least).at[self.row[:, 0]].min(least),
            jnp.asarray(tally.most).at[self.row[:, 0]].max(most),
        )

    def edges(self, index: Int[np.ndarray, "summary level"]) -> Float[np.ndarray, "summary level"]:
        """The offsets at which these bins begin."""
        return _unwarped(self.origin + (index - _BINS / 2) / self.scale, self.spread)
