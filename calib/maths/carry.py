"""Sums and windows that carry on from one block of observations to the next."""

from collections.abc import Sequence
from types import ModuleType

from calib.maths.fits import Operation, Values


class Carry:
    """The operations that formulas with sums and windows need, for one block of a longer series.

    A formula asks for the same operations in the same order in every block. So the n-th of them
    leaves what it will need in `kept[n]`, and finds it in the next block's `earlier[n]`. The first
    block has no `earlier`. `xp` is NumPy or JAX's counterpart, and `cumsum` sums within the block.
    """

    def __init__(self, xp: ModuleType, cumsum: Operation, earlier: Sequence[Values] = ()) -> None:
        self._xp, self._cumsum, self._earlier = xp, cumsum, earlier
        self.kept: list[Values] = []

    def _before(self, x: Values, rows: int) -> Values:
        if self._earlier:
            return self._earlier[len(self.kept)]
        return self._xp.zeros((rows, x.shape[1]), x.dtype)

    def cumsum(self, x: Values) -> Values:
        """The sums from the first observation of the series on."""
        sums = self._before(x, 1) + self._cumsum(x)
        self.kept.append(sums[-1:])
        return sums

    def window(self, x: Values, rows: int) -> Values:
        """The block, after the `rows` rows that precede it; zeros precede the series."""
        joined = self._xp.concatenate([self._before(x, rows), x])
        self.kept.append(joined[len(x) :])
        return joined
