"""G_0 + 2 Σ (1 − j/m) G_j for many series, a block of observations at a time."""

from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from calib.maths import fits
from calib.maths.arithmetic import Arithmetic, Count, toeplitz
from calib.maths.arrays import Float, Int, Tensor
from calib.maths.fits import Fit, Operation, Values
from calib.maths.sizes import rung
from calib.steland.rules import statistics

_FEWEST_AGES = 8
_SHORT = 16
"""So few ages are weighted one by one; more, by a matrix."""


class Lagged(NamedTuple):
    """The latest observations, and for each lag the totals of Y with Y and with each trend."""

    latest: Float[Tensor, "row series"]
    totals: list[Float[Tensor, "lag series"]]


class Denominator(NamedTuple):
    """Every lag m that the rule takes has its totals, and only one in use is summed row by row."""

    bartlett: Float[Tensor, "lag row seen"]
    by_age: Float[Tensor, "lag age"]
    """Twice the weights, oldest first."""
    loads: Float[Tensor, "block term lag seen"]
    """From what a block sees to what it adds to the totals of Y with each trend."""
    in_use: Int[Tensor, "block row 1"]
    """Which of the lags each observation takes."""
    trends: Float[Tensor, "block lag term 2 row 1"]
    """Each trend of a running fit, beside its Bartlett-weighted past."""
    gram: Float[Tensor, "block term term row 1"]
    """The long-run sums of the trends with one another."""

    @classmethod
    def of(cls, lag: Int[np.ndarray, " time"], size: int, terms: int) -> "Denominator":
        taken, in_use = np.unique(lag, return_inverse=True)
        ages, room = rung(taken[-1], 1, unit=_FEWEST_AGES), rung(len(taken), 1, unit=4)
        if taken[-1] == 1:
            ages = room = 1
        i, bartlett = np.arange(1.0, len(lag) + 1), np.zeros((room, size, ages - 1 + size))
        trends, gram = np.zeros((room, terms, 2, len(i))), np.zeros((terms, terms, len(i)))
        for k, weights in enumerate(map(statistics.bartlett_weights, taken)):
            bartlett[k] = toeplitz(weights, size, ages - 1, ages - 1 + size)
            for power in range(terms):
                trends[k, power] = i**power, np.convolve(i**power, weights)[: len(i)]
            for p, q in np.ndindex(terms, terms):
                products = statistics.lagged_product(trends[k, p], trends[k, q])
                gram[p, q] += np.cumsum(products) * (in_use == k)

        def by_block(table: np.ndarray) -> np.ndarray:
            return np.moveaxis(table.reshape(*table.shape[:-1], len(i) // size, size, 1), -3, 0)

        now, past = np.moveaxis(by_block(trends)[..., 0], 3, 0)
        loads = now @ bartlett + past @ np.eye(size, ages - 1 + size, ages - 1)
        tables = map(by_block, (in_use, trends, gram))
        return cls(bartlett, 2 * bartlett[:, 0, :ages], loads.swapaxes(1, 2), *tables)

    def empty(self, ops: Arithmetic, series: int) -> Lagged:
        count, ages = self.by_age.shape

        def zeros(rows: int) -> Tensor:
            return ops.xp.zeros((rows, series), self.bartlett.dtype)

        return Lagged(zeros(ages - 1), [zeros(count) for _ in range(self.gram.shape[1] + 1)])

    def added(self, ops: Arithmetic, lagged: Lagged, block: Count, seen: Values) -> Lagged:
        """What a block leaves. It has `seen` the latest observations, and then its own."""
        y, ages = seen[len(lagged.latest) :], self.by_age.shape[1]
        products = sum(y[row] * seen[row : row + ages] for row in range(len(y)))
        gains = [self.by_age @ products, *(load @ seen for load in ops.row(self.loads, block))]
        totals = [total + gain for total, gain in zip(lagged.totals, gains, strict=True)]
        return Lagged(seen[len(y) :], totals)

    def values(
        self,
        ops: Arithmetic,
        before: Lagged,
        block: Count,
        seen: Values,
        fit: Fit,
        cumsum: Operation,
    ) -> Values:
        """The denominator at each row of a block, from what the block before it left."""
        size, ages = self.bartlett.shape[1], self.by_age.shape[1]
        in_use, gram, trends = (ops.row(x, block) for x in (self.in_use, self.gram, self.trends))

        def filtered(matrix: Float[Tensor, "row seen"]) -> Values:
            if ages > _SHORT:
                return matrix @ seen
            return reduce(add, (matrix[0, k] * seen[k : k + size] for k in range(ages)))

        def with_lag(lag: Count, below: Values) -> Values:
            own = seen[-size:], filtered(ops.row(self.bartlett, lag))
            square, *crosses = (
                ops.row(total, lag) + cumsum(statistics.lagged_product(own, other))
                for total, other in zip(before.totals, [own, *ops.row(trends, lag)], strict=True)
            )
            return ops.xp.where(in_use == lag, fits.expanded(square, crosses, gram, fit)[0], below)

        blank = ops.xp.zeros_like(seen[-size:])
        if len(self.bartlett) == 1:
            return with_lag(0, blank)
        return ops.loop(in_use[0, 0], in_use[-1, 0] + 1, with_lag, blank)
