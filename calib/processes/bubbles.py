"""sadf and gsadf: the bubble tests of Phillips, Wu and Yu (2011) and Phillips, Shi and Yu (2015).

See docs/statistics.md#the-built-in-statistics. Both are trajectories over the last observation of
the regression, and so have run lengths.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from calib.processes.published import ROUNDING, Published
from calib.processes.series import whole_part
from calib.spec import checks
from calib.spec.tails import Tail

if TYPE_CHECKING:
    from jax import Array

_STAGES = 4
"""Long runs have few places to end. The lengths are taken in stages that skip the others."""
_AT_ONCE = 4


class Prefix(NamedTuple):
    """After 0, 1, 2, … rows of the regression: the level, and the sums over those rows."""

    y: "Array"
    x: "Array"
    xx: "Array"
    dd: "Array"

    @classmethod
    def of(cls, y: "Array") -> "Prefix":
        # Differences of these sums cancel too much for float32.
        xp, y = y.__array_namespace__(), y.astype("float64")
        y = y - y[0]
        terms = xp.stack([y[:-1], y[:-1] ** 2, xp.diff(y) ** 2])
        return cls(y, *xp.pad(xp.cumsum(terms, axis=1), ((0, 0), (1, 0))))


def _signed_square(before: Prefix, after: Prefix, rows: "Array") -> "Array":
    """t|t| of the rows between two prefixes, which spares a root; infinite if the fit is exact."""
    xp = after.y.__array_namespace__()
    d, x, xx, dd = (late - early for late, early in zip(after, before, strict=True))
    # Y_t² − Y_(t−1)² = 2 Y_(t−1) d + d² telescopes.
    xd = (d * (after.y + before.y) - dd) / 2
    xx, xd, dd = rows * xx - x * x, rows * xd - x * d, rows * dd - d * d
    unexplained = xx * dd - xd * xd
    is_exact = unexplained <= ROUNDING * rows * (after.xx * abs(dd) + after.dd * abs(xx))
    return xp.where(is_exact, xp.inf, (rows - 2) * xd * abs(xd) / unexplained)


def _root(squares: "Array") -> "Array":
    xp = squares.__array_namespace__()
    return xp.sign(squares) * xp.sqrt(abs(squares))


@dataclass(frozen=True)
class Sadf(Published):
    """The Dickey–Fuller t-value, with a mean, of the first r rows, for each r from `window` on."""

    window: int

    name, null, tail = "sadf", "random-walk", Tail.UPPER
    detrends = ("mean",)

    @classmethod
    def checked(cls, given: Mapping[str, object], horizon: int) -> Self:
        usual = whole_part((0.01 + 1.8 / math.sqrt(horizon)) * horizon)
        remedy = "It counts rows of the regression, of which there is one less than the horizon."
        window = checks.integer("window", given.get("window", usual), 3, horizon - 1, remedy)
        return cls(cls.checked_detrend(given), window)

    def values(self, y: "Array") -> "Array":
        xp, sums = y.__array_namespace__(), Prefix.of(y)
        before, after = Prefix(*(s[0] for s in sums)), Prefix(*(s[self.window :] for s in sums))
        return _root(_signed_square(before, after, xp.arange(self.window, len(y), dtype="float64")))


@dataclass(frozen=True)
class Gsadf(Sadf):
    """The largest such t-value among the runs of at least `window` rows that end at each row."""

    name = "gsadf"

    def values(self, y: "Array") -> "Array":
        from jax import lax

        xp, n = y.__array_namespace__(), len(y)
        sums = Prefix(*(xp.pad(s, (n, 0)) for s in Prefix.of(y)))
        best = xp.full(n - self.window, -xp.inf, "float64")
        for shortest, end in pairwise(
            np.unique(np.linspace(self.window, n, _STAGES + 1, dtype=int))
        ):
            after, last = Prefix(*(s[n + shortest :] for s in sums)), xp.arange(shortest, n)

            def of_length(rows: "Array", after: Prefix = after, last: "Array" = last) -> "Array":
                first = n + last[0] - rows
                before = Prefix(*(lax.dynamic_slice_in_dim(s, first, len(last)) for s in sums))
                squares = _signed_square(before, after, rows.astype("float64"))
                return xp.where(last >= rows, squares, -xp.inf)

            def with_more(so_far: "Array", lengths: "Array") -> tuple["Array", None]:
                for rows in lengths:
                    so_far = xp.maximum(so_far, of_length(rows))
                return so_far, None

            lengths = np.arange(shortest, end + (shortest - end) % _AT_ONCE).reshape(-1, _AT_ONCE)
            skipped = shortest - self.window
            best = best.at[skipped:].set(
                lax.scan(with_more, best[skipped:], xp.asarray(lengths))[0]
            )
        return _root(best)
