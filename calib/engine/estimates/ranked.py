"""Histograms for a law of which nothing is known in advance: docs/method.md#the-tallys-bins"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
from jax.tree_util import register_dataclass

from calib.engine.estimates.histogram import Histograms, PerSummary, Tally, counted
from calib.engine.estimates.precision import Precision
from calib.engine.program import Summaries, Weights, static
from calib.maths.arrays import Float, Int, Tensor
from calib.maths.odds import from_log_odds

_BINS = 4096


@register_dataclass
@dataclass(frozen=True)
class RankedHistograms:
    """Bins between a pilot's own values, so that no scale, sign or shape makes one of them full.

    Each of those values also has a bin to itself, as wide as its rounding, in case it is an atom.
    """

    cuts: Float[Tensor, " bin"]
    """Where each bin begins. The first takes all that is below the second."""
    row: Int[Tensor, "summary 1"]
    share: PerSummary | None
    rows: int = static()

    @classmethod
    def any(cls, rows: int) -> "RankedHistograms":
        return cls(np.zeros(_BINS), np.arange(rows)[:, None], None, rows)

    @classmethod
    def fitted(cls, pilot: Float[np.ndarray, "summary path"]) -> "RankedHistograms":
        ordered = np.sort(pilot, axis=None).astype(float)
        marks, room = np.unique(ordered), _BINS // 2 - 1
        if len(marks) > room:
            shares = from_log_odds(np.log(2 * len(ordered)) * np.linspace(-1, 1, room))
            marks = np.unique(ordered[(shares * len(ordered)).astype(int)])
        rounding = Precision.of(pilot, False).rounding(marks)
        cuts = np.sort([marks - rounding, marks + rounding], axis=None)
        return replace(cls.any(len(pilot)), cuts=np.pad(cuts, (1, _BINS - len(cuts) - 1), "edge"))

    def pooled(self, row: Int[np.ndarray, " summary"], share: np.ndarray) -> "RankedHistograms":
        return replace(self, row=row[:, None], share=share[:, None])

    def empty(self) -> Tally:
        return Tally.empty(self.rows, _BINS)

    def __call__(self, tally: Tally, summaries: Summaries, weights: Weights) -> Tally:
        bins = jnp.searchsorted(self.cuts[1:], summaries, "right", method="scan_unrolled")
        weights = weights if self.share is None else weights * self.share
        return tally._replace(counts=counted(tally.counts, self.row, bins, weights))

    def edges(self, index: Int[np.ndarray, "summary level"]) -> Float[np.ndarray, "summary level"]:
        return np.take(self.cuts, index, mode="clip")

    def reach(self, tallies: Sequence[Tally]) -> tuple[PerSummary, PerSummary]:
        return self.cuts[None, :1], self.cuts[None, -1:]

    def values(self, offsets: np.ndarray) -> np.ndarray:
        return offsets

    def distance(self, low: np.ndarray, at: np.ndarray, high: np.ndarray) -> np.ndarray:
        return high - low


AnyHistograms = Histograms | RankedHistograms


def histograms_for(is_positive: bool) -> type[Histograms] | type[RankedHistograms]:
    """The kind that suits a law."""
    return Histograms if is_positive else RankedHistograms
