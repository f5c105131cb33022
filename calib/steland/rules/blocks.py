"""Many series and their statistic, a block of observations at a time: docs/method.md#finite-samples

Series are the last axis. A block needs only what the block before it left, and the horizon, the
start and the lags are data. So one compiled program serves every horizon without padding, memory
follows the bandwidth alone, and a simulation can stop and carry on as observations arrive.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from calib.maths import fits
from calib.maths.arithmetic import Arithmetic, Count
from calib.maths.arrays import Float, Int, Tensor
from calib.maths.fits import Values
from calib.maths.sizes import padded_length, power_of_two
from calib.steland import lags
from calib.steland.laws.rule import Rule
from calib.steland.rules import statistics
from calib.steland.rules.denominator import Denominator, Lagged
from calib.steland.rules.numerator import Numerator, Recent

BLOCK = 16
_LONG_WINDOW = 512
"""A kernel with more weights than this gets blocks of twice the size."""


class Memory(NamedTuple):
    """All that a block leaves for the next."""

    total: Float[Tensor, "1 series"]
    moment: Float[Tensor, "1 series"]
    """Σ Y_i and Σ i Y_i so far."""
    recent: Recent
    lagged: Lagged


@dataclass(frozen=True)
class BlockStatistic:
    """U_n or Ũ_n with a running fit, or none. A full-sample fit is taken off the series first."""

    numerator: Numerator
    denominator: Denominator
    skipped: Int[Tensor, ""]
    """The first blocks, whose values nobody wants, and which get 0."""
    terms: int = field(metadata={"static": True})
    is_ratio: bool = field(metadata={"static": True})

    @classmethod
    def of(cls, rule: Rule, dtype: str, first: int = 1) -> "BlockStatistic":
        """For the values from the observation `first` on."""
        weights = np.trim_zeros(statistics.kernel_weights(rule), "b")
        size, terms = BLOCK * (1 + (len(weights) > _LONG_WINDOW)), fits.running_terms(rule.detrend)
        if terms:
            # A running fit's expansion stays accurate only over a few bandwidths.
            size = min(size, power_of_two(int(2 * rule.bandwidth)))

        def typed(parts: Sequence[Tensor]) -> list[Tensor]:
            return [part.astype(dtype if part.dtype.kind == "f" else np.int32) for part in parts]

        n = np.arange(1, padded_length(rule.horizon) + 1).clip(rule.start, rule.horizon)
        above = Numerator.of(weights, size, len(n), terms, dtype)
        below = Denominator.of(lags.lag_at(rule.lags or 1, n), size, terms)
        parts = Numerator(*typed(above)), Denominator(*typed(below))
        return cls(*parts, np.array((first - 1) // size, np.int32), terms, not rule.lags)

    @property
    def size(self) -> int:
        """The observations of a block."""
        return self.numerator.size

    @property
    def footprint(self) -> int:
        """Roughly how many numbers a series occupies."""
        slots, moments = self.numerator.slots, len(self.numerator.polynomials)
        kept = slots * (self.size + (1 + self.terms) * (2 * moments + 1))
        count, _, seen = self.denominator.bartlett.shape
        return 2 * kept + 4 * seen + 6 * count + 20 * self.size

    def ordinals(self, ops: Arithmetic, block: Count) -> Int[Tensor, "row 1"]:
        """The numbers of a block's observations, from 1."""
        return block * self.size + ops.xp.arange(1, self.size + 1, dtype=np.int32)[:, None]

    def empty(self, ops: Arithmetic, series: int) -> Memory:
        """What precedes block 0."""
        zero = ops.xp.zeros((1, series), self.numerator.near.dtype)
        parts = (
            self.numerator.empty(ops, series),
            self.denominator.empty(ops, series),
        )
        return Memory(zero, zero, *parts)

    def step(
        self, ops: Arithmetic, memory: Memory, block: Count, y: Values
    ) -> tuple[Memory, Values]:
        """The statistic at each row of the next block. Where a fit is still exact it is 0/0."""
        i = self.ordinals(ops, block).astype(y.dtype)
        cumsum = partial(ops.xp.matmul, np.tri(self.size, dtype=y.dtype))
        sums = memory.total + cumsum(y)
        moments = memory.moment + cumsum(i * y) if self.terms == 2 else memory.moment
        # The pivot is the block's first fit, so no row depends on a later one, even by rounding.
        pivot = fits.line(self.terms, i[:1], sums[:1], moments[:1])
        recent = self.numerator.added(ops, memory.recent, block, sums, pivot)
        seen = ops.xp.concatenate([memory.lagged.latest, y])

        def statistic() -> Values:
            fit = fits.line(self.terms, i, sums, moments)
            above = self.numerator.values(ops, recent, block, pivot, fit)
            below = self.denominator.values(ops, memory.lagged, block, seen, fit, cumsum)
            return above / (i * below if self.is_ratio else below)

        values = ops.when(block >= self.skipped, statistic, ops.xp.zeros_like(y))
        lagged = self.denominator.added(ops, memory.lagged, block, seen)
        return Memory(sums[-1:], moments[-1:], recent, lagged), values
