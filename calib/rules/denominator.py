"""G_0 + 2 Σ (1 − j/m) G_j for many series, a block of observations at a time."""

from typing import NamedTuple

import numpy as np

from calib.rules import statistics
from calib.rules.arithmetic import Arithmetic, Count, toeplitz
from calib.spec import fits
from calib.spec.arrays import Float, Int, Tensor
from calib.spec.fits import Fit, Operation, Values
from calib.spec.sizes import rung

_SHORT = 8
"""So few lags are weighted one by one; more, by a matrix."""


class Lagged(NamedTuple):
    """The latest observations, and for each lag the totals of Y with Y and with each trend."""

    latest: Float[Tensor, "row series"]
    totals: list[Float[Tensor, "lag 1 series"]]
    sums: Float[Tensor, "lag row series"]
    """Room for a block's result at each lag."""


class Denominator(NamedTuple):
    """Each lag m that the rule takes is summed from the first observation to its last use."""

    bartlett: Float[Tensor, "lag row seen"]
    in_use: Int[Tensor, "block row 1"]
    """Which of the lags each observation takes."""
    taken: Int[Tensor, ""]
    """How many of the lags are in use; the rest are padding."""
    trends: Float[Tensor, "block lag term 2 row 1"]
    """Each trend of a running fit, beside its Bartlett-weighted past."""
    gram: Float[Tensor, "block term term row 1"]
    """The long-run sums of the trends with one another."""

    @classmethod
    def of(cls, lag: Int[np.ndarray, " time"], size: int, terms: int) -> "Denominator":
        taken, in_use = np.unique(lag, return_inverse=True)
        back, room = rung(taken[-1] - 1, 1, unit=_SHORT), rung(len(taken), 1, unit=4)
        i, bartlett = np.arange(1.0, len(lag) + 1), np.zeros((room, size, back + size))
        trends, gram = np.zeros((room, terms, 2, len(i))), np.zeros((terms, terms, len(i)))
        for k, weights in enumerate(map(statistics.bartlett_weights, taken)):
            bartlett[k] = toeplitz(weights, size, back, back + size)
            for power in range(terms):
                trends[k, power] = i**power, np.convolve(i**power, weights)[: len(i)]
            for p, q in np.ndindex(terms, terms):
                products = statistics.lagged_product(trends[k, p], trends[k, q])
                gram[p, q] += np.cumsum(products) * (in_use == k)

        def by_block(table: np.ndarray) -> np.ndarray:
            return np.moveaxis(table.reshape(*table.shape[:-1], len(i) // size, size, 1), -3, 0)

        return cls(
            bartlett, by_block(in_use), np.array(len(taken)), by_block(trends), by_block(gram)
        )

    def empty(self, ops: Arithmetic, series: int) -> Lagged:
        count, size, seen = self.bartlett.shape

        def zeros(*shape: int) -> Tensor:
            return ops.xp.zeros((*shape, series), self.bartlett.dtype)

        totals = [zeros(count, 1) for _ in range(self.gram.shape[1] + 1)]
        return Lagged(zeros(seen - size), totals, zeros(count, size))

    def step(
        self, ops: Arithmetic, lagged: Lagged, block: Count, y: Values, fit: Fit, cumsum: Operation
    ) -> tuple[Lagged, Values]:
        xp, size, back = ops.xp, len(y), len(lagged.latest)
        seen = xp.concatenate([lagged.latest, y])
        in_use, gram, trends = (ops.row(x, block) for x in (self.in_use, self.gram, self.trends))

        def filtered(matrix: Float[Tensor, "row seen"]) -> Values:
            if back > _SHORT:
                return matrix @ seen
            return sum(matrix[0, k] * seen[k : k + size] for k in range(back + 1))

        def with_lag(lag: Count, state: tuple[list[Tensor], Tensor]) -> tuple[list[Tensor], Tensor]:
            totals, sums = state
            own = y, filtered(ops.row(self.bartlett, lag))
            square, *crosses = found = [
                ops.row(total, lag) + cumsum(statistics.lagged_product(own, other))
                for total, other in zip(totals, [own, *ops.row(trends, lag)], strict=True)
            ]
            sums = ops.put(sums, lag, fits.expanded(square, crosses, gram, fit)[0])
            return [ops.put(t, lag, x[-1:]) for t, x in zip(totals, found, strict=True)], sums

        totals, sums = ops.loop(in_use[0, 0], self.taken, with_lag, (lagged.totals, lagged.sums))
        below = sums[0]
        for lag in range(1, len(sums)):
            below = xp.where(in_use == lag, sums[lag], below)
        return Lagged(seen[size:], totals, sums), below
