"""How α is spent from the start to the horizon: docs/calibration.md#the-limit

At each time the simulated statistics become scores, with mean 0 and variance 1 and a signal
upwards. A path's peak is its highest score so far. The limit at n is the score that a share α F_n
of the peaks reach, where F_n rises to 1 at the horizon. So limits are nested in α, and a p-value
needs only counts, which add up over any number of runs.
"""

from types import ModuleType
from typing import NamedTuple, TypeVar

import numpy as np

from calib.arguments.tails import Tail
from calib.maths.arrays import Bool, Float, Int, Tensor
from calib.nulls.fitted import runaways
from calib.steland.laws.rule import Rule

ByTime = Float[np.ndarray, "... time"]
Counts = Int[np.ndarray, "... time"]
Values = TypeVar("Values", np.ndarray, Tensor)

_AT_ONCE = {Tail.UPPER: 0.15, Tail.LOWER: 0.1}
"""The share of α that the start gets by itself, since a series may be far out when it comes."""
_ROOTS = {Tail.UPPER: 1, Tail.LOWER: 3}
"""So many square roots remove most of the statistic's skew."""
_DECAY = 1.5
"""About how fast the logarithm of a p-value falls with the score."""
_ERRORS = 2
"""The standard errors of a score that an interval allows for."""
NEARLY = 0.25
"""The peaks within so much below a limit show their density there."""
UNSEEN, CONFIDENCE = 5, 0.95
"""If no peak reaches a series, fewer than `UNSEEN` were to be expected, with this confidence.

Three would do for one count. The rest allows for the choice of the time that speaks most against
the series, and for the error in its score.
"""
BOUND_NOTE = f"This upper bound holds with {CONFIDENCE:.0%} confidence."
EXPLOSION_NOTE = (
    f"The series explodes: at the signal, {runaways.CERTAIN} errors in a row had one sign, each "
    "larger than the last. A stationary series does not do that, so the limit is 0 there."
)


def spent(rule: Rule, n: Int[np.ndarray, " time"]) -> ByTime:
    """F_n."""
    return 1 - (1 - _AT_ONCE[rule.tail]) * (rule.horizon - n) / max(rule.horizon - rule.start, 1)


def symmetric(xp: ModuleType, statistic: Values, tail: Tail) -> Values:
    """A root of the statistic, with a signal upwards. Rounding can leave values ≤ 0."""
    root: Values = xp.maximum(statistic, 0)
    for _ in range(_ROOTS[tail]):
        root = xp.sqrt(root)
    return tail.sign * root


def _restored(symmetric: ByTime, tail: Tail) -> ByTime:
    return (tail.sign * symmetric).clip(0) ** 2 ** _ROOTS[tail]


class BootstrapSummary(NamedTuple):
    """What the paths of each series show at each time."""

    centre: ByTime
    scale: ByTime
    """The mean and the standard deviation of their `symmetric` statistics."""
    reached: Counts
    """How many peaks are at least the score of the series itself."""
    level: ByTime
    """The peak of the rank that was asked for."""
    nearly: Counts
    """How many peaks are at least `NEARLY` below that."""


def is_sound(own: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> Bool[np.ndarray, "..."]:
    """Whether each series and its paths stayed in range at all times, which are the first axis."""
    return (np.isfinite(own + centre + scale) & (scale > 0)).all(axis=0)


def ranks(shares: ByTime, alpha: float, paths: int) -> Counts:
    """Which peak, from the highest, is the limit. The series itself counts as one more path."""
    return np.floor(alpha * (paths + 1) * shares).astype(int).clip(1, paths)


def pvalues(shares: ByTime, reached: Counts, paths: int | np.ndarray) -> ByTime:
    """The smallest α at which each time signals; above 1 if none does."""
    return (reached + 1) / ((paths + 1) * shares)


def _score_variance(score: np.ndarray, paths: int | np.ndarray) -> np.ndarray:
    """What the errors of the paths' mean and standard deviation add to a score, roughly."""
    return (1 + score + score**2) / paths


def pvalue_stderr(
    pvalue: np.ndarray,
    reached: np.ndarray,
    score: np.ndarray,
    paths: int | np.ndarray,
    scoring: int | np.ndarray,
) -> np.ndarray:
    """From the count that gave it, and the score; 0 if no peak was reached, and it is a bound.

    `scoring` is the number of paths whose mean and standard deviation set the scores.
    """
    binomial = reached * (1 - reached / (paths + 1)) / (reached + 1) ** 2
    return pvalue * np.sqrt(binomial + _DECAY**2 * _score_variance(score, scoring)) * (reached > 0)


def pvalue_range(
    pvalue: np.ndarray, reached: np.ndarray, score: np.ndarray, scoring: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The ends of an interval for the p-value that endless paths would give.

    The root of a count has the same error at any size, and `UNSEEN` sets the width on that scale.
    The score's error is added on the scale of logarithms, unless `UNSEEN` has allowed for it.
    """
    width = UNSEEN**0.5 - 1
    counts = (np.sqrt(reached) - width).clip(0) ** 2, (np.sqrt(reached + 1) + width) ** 2
    of_score = _ERRORS * _DECAY * np.sqrt(_score_variance(score.clip(0), scoring)) * (reached > 0)
    with np.errstate(divide="ignore"):
        below, above = (np.hypot(np.log(count / (reached + 1)), of_score) for count in counts)
    return pvalue * np.exp(-below), pvalue * np.exp(above)


def limits(
    summary: BootstrapSummary, rank: Counts, paths: int, tail: Tail
) -> tuple[ByTime, ByTime]:
    """The limits of one series, and their standard errors."""
    centre, scale, _, level, nearly = summary
    # The count of peaks above a fixed level is binomial, and falls about exponentially with it.
    slope = np.log(np.maximum(nearly, rank + 1) / rank) / NEARLY
    error = np.sqrt((1 - rank / (paths + 1)) / rank / slope**2 + _score_variance(level, paths))
    limit, above, below = (
        _restored(centre + scale * (level + d), tail) for d in (0, error, -error)
    )
    return limit, np.abs(above - below) / 2
