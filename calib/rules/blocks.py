"""Many series and their statistic, a block of observations at a time: docs/method.md#finite-samples

Series are the last axis. A block needs only what the block before it left, and the horizon, the
start and the lags are data. So one compiled program serves every horizon without padding, memory
follows the bandwidth alone, and a simulation can stop and carry on as observations arrive.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from calib.laws.rule import Rule
from calib.rules import statistics
from calib.rules.arithmetic import Arithmetic, Count
from calib.rules.carry import Carry
from calib.spec import fits, lags
from calib.spec.arrays import Float, Int, Tensor
from calib.spec.fits import Fit, Ordinals, Values
from calib.spec.sizes import power_of_two, rung

BLOCK = 16
_LONG_WINDOW = 512
"""A kernel with more weights than this gets blocks of twice the size."""
_SHORTEST = 512
_EXACT = {"float32": 1e-6, "float64": 1e-12}
"""The relative error of a kernel's weights that counts as rounding."""


def padded_length(horizon: int) -> int:
    """The rows of data that a program has, of which it reads only those up to the horizon."""
    return rung(horizon, 1, unit=_SHORTEST)


def autoregression(
    ops: Arithmetic,
    coefficients: Float[Tensor, "#row lag #series"],
    past: Float[Tensor, "lag series"],
    errors: Float[Tensor, "row series"],
) -> tuple[Float[Tensor, "lag series"], Float[Tensor, "row series"]]:
    """A block of y_n = Σ φ_j y_(n−j) + e_n, and the `past` of the next block, oldest first.

    The coefficients, too, begin with that of the oldest value.
    """
    order, values = len(past), list(past)
    for row, error in enumerate(errors):
        phi = coefficients[row % len(coefficients)]
        values.append(error + sum(c * y for c, y in zip(phi, values[-order:], strict=True)))
    return ops.xp.stack(values[-order:]), ops.xp.stack(values[order:])


def _toeplitz(weights: Float[np.ndarray, " age"], size: int, back: int, columns: int) -> np.ndarray:
    """The weights from some observations, which begin `back` rows before a block, to the block."""
    age = back + np.arange(size)[:, None] - np.arange(columns)
    return np.where((age >= 0) & (age < len(weights)), weights.take(age, mode="clip"), 0)


class Products(NamedTuple):
    """Weighted sums of e², of e φ_k and of φ_k φ_l, for the residual e of a fit on the φ."""

    square: Values
    crosses: list[Values]
    gram: list[list[Values]]

    def flat(self) -> list[Values]:
        return [self.square, *self.crosses, *(entry for row in self.gram for entry in row)]

    def like(self, flat: Sequence[Values]) -> "Products":
        parts = iter(flat)
        square, crosses = next(parts), [next(parts) for _ in self.crosses]
        return Products(square, crosses, [[next(parts) for _ in row] for row in self.gram])


class Recent(NamedTuple):
    """The blocks that the kernel still sees. Block b is in slot b modulo their number."""

    sums: Float[Tensor, "slot row series"]
    moments: Products
    """Each as [slot, moment, series], of the residuals from that block's own pivot."""
    pivots: list[Float[Tensor, "slot 1 series"]]


class Numerator(NamedTuple):
    """A_n, at a cost for each observation that hardly grows with the bandwidth.

    The block itself and the two oldest that the kernel sees are summed row by row. Over a block
    between them the weights are a polynomial, so that a few moments stand for its rows.
    """

    near: Float[Tensor, "row+moment 3*row"]
    """From those three blocks to A_n, and to the moments of the last."""
    far: Float[Tensor, "distance moment moment"]
    spread: Float[Tensor, "row moment"]
    oldest: Int[Tensor, ""]
    """How many blocks back the kernel sees."""

    @classmethod
    def of(cls, weights: Float[np.ndarray, " age"], size: int, dtype: str) -> "Numerator":
        oldest = max((len(weights) + size - 2) // size, 2)
        by_distance = np.array(
            [_toeplitz(weights, size, d * size, size) for d in range(oldest + 1)]
        )
        between = by_distance[1:-2]
        spread = _polynomials(between, _EXACT[dtype])
        far = np.zeros((rung(oldest, 1, unit=8), spread.shape[1], spread.shape[1]))
        far[: len(between)] = spread.T @ between @ spread
        moments = np.pad(spread.T, ((0, 0), (2 * size, 0)))
        near = np.vstack([np.hstack([by_distance[d] for d in (oldest, oldest - 1, 0)]), moments])
        return cls(near, far, spread, np.array(oldest))

    def empty(self, ops: Arithmetic, series: int, terms: int) -> Recent:
        (size, moments), slots = self.spread.shape, len(self.far)

        def zeros(rows: int, columns: int) -> list[Tensor]:
            shape = slots, rows, columns
            return [ops.xp.zeros(shape, self.near.dtype) for _ in range(terms + 1)]

        square, *crosses = zeros(moments, series)
        gram = [zeros(moments, 1)[1:] for _ in range(terms)]
        return Recent(zeros(size, series)[0], Products(square, crosses, gram), zeros(1, series)[1:])

    def step(
        self, ops: Arithmetic, recent: Recent, block: Count, sums: Values, i: Ordinals, fit: Fit
    ) -> tuple[Recent, Values]:
        xp, size, slots = ops.xp, len(sums), len(self.far)
        back = self.oldest, self.oldest - 1
        seen = xp.concatenate([*(recent.sums[(block - d) % slots] for d in back), sums])
        # Before the series both S_i and its fit are 0, as they are at i = 0.
        at = xp.concatenate([*(xp.maximum(i - (d * size).astype(i.dtype), 0) for d in back), i])
        basis = fits.summed_trends(at, len(fit))
        # The pivot is the block's first fit, so no row depends on a later one, even by rounding.
        pivot = [c[:1] for c in fit]
        seen = seen - sum(phi * c for phi, c in zip(basis, pivot, strict=True))
        weighted = [self.near * phi.T for phi in basis]
        near = Products(
            self.near @ seen**2,
            [w @ seen for w in weighted],
            [[w @ psi for psi in basis] for w in weighted],
        )
        old = recent.moments
        moved = [new - then for new, then in zip(pivot, recent.pivots, strict=True)]
        between = Products(*fits.expanded(*old, moved), old.gram)
        by_slot = self.far[(block - 1 - xp.arange(slots, dtype=np.int32)) % slots]
        far = xp.swapaxes(by_slot, 0, 1).reshape(by_slot.shape[1], -1)
        whole = [
            own[:size] + self.spread @ (far @ moments.reshape(-1, moments.shape[-1]))
            for own, moments in zip(near.flat(), between.flat(), strict=True)
        ]
        departures = [c - c0 for c, c0 in zip(fit, pivot, strict=True)]
        above, _ = fits.expanded(*near.like(whole), departures)

        def kept(rings: Sequence[Tensor], values: Sequence[Tensor]) -> list[Tensor]:
            return [ops.put(r, block % slots, v) for r, v in zip(rings, values, strict=True)]

        moments = old.like(kept(old.flat(), [own[size:] for own in near.flat()]))
        return Recent(kept([recent.sums], [sums])[0], moments, kept(recent.pivots, pivot)), above


def _polynomials(matrices: Float[np.ndarray, "distance row row"], error: float) -> np.ndarray:
    """Few orthonormal polynomials on a block that span these weights; at worst, all its rows."""
    size = matrices.shape[-1]
    for count in (count for count in (4, 8) if count < size):
        basis = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, size), count - 1))[
            0
        ]
        missed = np.abs(basis @ (basis.T @ matrices @ basis) @ basis.T - matrices)
        if (missed <= error * matrices.max(axis=-1, keepdims=True)).all():
            return basis
    return np.eye(size)


class Lagged(NamedTuple):
    """The latest observations, and the running totals of the long-run sum at each lag."""

    latest: Float[Tensor, "row series"]
    totals: list[Float[Tensor, "lag 1 #series"]]


@cache
def _are_wide(terms: int) -> list[bool]:
    """Whether each running total of `statistics.long_run_sum` differs from series to series."""
    carry, two_series = Carry(np, np.copy), np.zeros((1, 2))
    statistics.sum_of_squares(two_series, np.ones((1, 1)), [two_series] * terms, carry.cumsum)
    return [total.shape[1] > 1 for total in carry.kept]


class Denominator(NamedTuple):
    """G_0 + 2 Σ (1 − j/m) G_j. Each lag m that the rule takes is summed until its time is over."""

    bartlett: Float[Tensor, "lag row seen"]
    in_use: Int[Tensor, "block row 1"]
    """Which of the lags each observation takes."""
    taken: Int[Tensor, ""]
    """How many of the lags are in use; the rest are padding."""

    @classmethod
    def of(cls, rule: Rule, size: int) -> "Denominator":
        n = np.arange(1, padded_length(rule.horizon) + 1).clip(rule.start, rule.horizon)
        taken, in_use = np.unique(lags.lag_at(rule.lags or 1, n), return_inverse=True)
        back = rung(taken[-1] - 1, 1, unit=8)
        each = [_toeplitz(statistics.bartlett_weights(m), size, back, back + size) for m in taken]
        stacked = np.resize(each, (rung(len(taken), 1, unit=4), size, back + size))
        return cls(stacked, in_use.reshape(-1, size, 1), np.array(len(taken)))

    def empty(self, ops: Arithmetic, series: int, terms: int) -> Lagged:
        (count, size, seen), zeros = (
            self.bartlett.shape,
            partial(ops.xp.zeros, dtype=self.bartlett.dtype),
        )
        totals = [zeros((count, 1, series if wide else 1)) for wide in _are_wide(terms)]
        return Lagged(zeros((seen - size, series)), totals)

    def step(
        self,
        ops: Arithmetic,
        lagged: Lagged,
        block: Count,
        y: Values,
        i: Ordinals,
        fit: Fit,
        cumsum: fits.Operation,
    ) -> tuple[Lagged, Values]:
        xp, back, in_use = ops.xp, len(lagged.latest), self.in_use[block]
        at = i[:1] + xp.arange(-back, len(y), dtype=np.int32)[:, None].astype(y.dtype)
        trends = [(at > 0) * at**power for power in range(len(fit))]
        seen = [xp.concatenate([lagged.latest, y]), *trends]

        def with_lag(lag: Count, state: tuple[list[Tensor], Values]) -> tuple[list[Tensor], Values]:
            totals, below = state
            carry = Carry(xp, cumsum, [total[lag] for total in totals])
            vectors = [(x[back:], self.bartlett[lag] @ x) for x in seen]
            sums = statistics.long_run_form(vectors, fit, carry.cumsum)
            totals = [ops.put(t, lag, new) for t, new in zip(totals, carry.kept, strict=True)]
            return totals, xp.where(in_use == lag, sums, below)

        state = lagged.totals, xp.zeros_like(y)
        totals, below = ops.loop(in_use[0, 0], self.taken, with_lag, state)
        return Lagged(seen[0][len(y) :], totals), below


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
    terms: int = field(metadata={"static": True})
    is_ratio: bool = field(metadata={"static": True})

    @classmethod
    def of(cls, rule: Rule, dtype: str) -> "BlockStatistic":
        weights = np.trim_zeros(statistics.kernel_weights(rule), "b")
        size, terms = BLOCK * (1 + (len(weights) > _LONG_WINDOW)), fits.running_terms(rule.detrend)
        if terms:
            # A running fit's expansion stays accurate only over a few bandwidths.
            size = min(size, power_of_two(int(2 * rule.bandwidth)))

        def typed(parts: Sequence[Tensor]) -> list[Tensor]:
            return [part.astype(dtype if part.dtype.kind == "f" else np.int32) for part in parts]

        numerator = Numerator(*typed(Numerator.of(weights, size, dtype)))
        return cls(numerator, Denominator(*typed(Denominator.of(rule, size))), terms, not rule.lags)

    @property
    def size(self) -> int:
        """The observations of a block."""
        return len(self.numerator.spread)

    @property
    def footprint(self) -> int:
        """Roughly how many numbers a series occupies."""
        slots, moments, _ = self.numerator.far.shape
        kept = slots * (self.size + (1 + self.terms) * (2 * moments + 1))
        return 2 * kept + 3 * self.denominator.bartlett.shape[-1] + 16 * self.size

    def ordinals(self, ops: Arithmetic, block: Count) -> Int[Tensor, "row 1"]:
        """The numbers of a block's observations, from 1."""
        return block * self.size + ops.xp.arange(1, self.size + 1, dtype=np.int32)[:, None]

    def empty(self, ops: Arithmetic, series: int) -> Memory:
        """What precedes block 0."""
        zero = ops.xp.zeros((1, series), self.numerator.near.dtype)
        parts = (
            self.numerator.empty(ops, series, self.terms),
            self.denominator.empty(ops, series, self.terms),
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
        fit = fits.line(self.terms, i, sums, moments)
        recent, above = self.numerator.step(ops, memory.recent, block, sums, i, fit)
        lagged, below = self.denominator.step(ops, memory.lagged, block, y, i, fit, cumsum)
        statistic = above / (i * below if self.is_ratio else below)
        return Memory(sums[-1:], moments[-1:], recent, lagged), statistic
