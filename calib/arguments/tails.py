"""The side of a law on which a statistic signals."""

from enum import StrEnum

import numpy as np

from calib.arguments import checks
from calib.maths.arrays import Numbers


class Tail(StrEnum):
    """A tail is also its own name, "lower" or "upper"."""

    LOWER = "lower"
    UPPER = "upper"

    @classmethod
    def named(cls, name: object) -> "Tail":
        return _NAMED[checks.choice("tail", name, _NAMED)]

    @property
    def sign(self) -> int:
        """The factor that makes a signal an upward crossing."""
        return 1 if self is Tail.UPPER else -1

    @property
    def way(self) -> str:
        """Where a statistic that signals is, seen from the limit."""
        return "above" if self is Tail.UPPER else "below"

    def below(self, alpha: Numbers) -> Numbers:
        """The probability of a value below the limit of level α; also the inverse of that."""
        return 1 - alpha if self is Tail.UPPER else alpha

    def beyond(self, values: Numbers, limit: Numbers) -> Numbers:
        """Whether each value signals."""
        return self.sign * values > self.sign * limit

    def extreme(self, values: np.ndarray) -> float:
        """The value that is farthest into the tail."""
        return self.sign * float(np.max(self.sign * values))


_NAMED = {tail.value: tail for tail in Tail}
