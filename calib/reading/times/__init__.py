"""Labels as times: their spellings, their order and their spacing."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from calib.maths.arrays import Float
from calib.reading import RowFloats, RowInts, RowMask

HOUR = 3600
DAY = 86400.0
YEAR = 365.2425 * DAY
CENTURY = 36525 * DAY
ERA = (1500, 2200)
"""A bare number between these may be a year."""


class Span(IntEnum):
    """How much time a label stands for."""

    YEAR = 0
    HALF = 1
    QUARTER = 2
    MONTH = 3
    WEEK = 4
    DAY = 5
    """A date, with or without the time of day."""
    FRACTION = 6
    """A decimal year."""
    NUMBER = 7
    """A time in units that are not known."""
    ROW = 8
    """A row's number, which shows order but not spacing."""


MONTHS_IN = {Span.YEAR: 12, Span.HALF: 6, Span.QUARTER: 3, Span.MONTH: 1}


@dataclass(frozen=True)
class Times:
    """When each row is."""

    moments: RowFloats
    """Seconds from 1970, or plain numbers if there is no calendar; NaN where a label is no time."""
    spans: RowInts

    @classmethod
    def of(cls, moments: RowFloats, span: Span) -> "Times":
        return cls(moments, np.full(len(moments), span, np.int8))

    @cached_property
    def known(self) -> RowMask:
        return ~np.isnan(self.moments)

    @cached_property
    def span(self) -> Span:
        """The commonest span."""
        return Span(np.bincount(self.spans[self.known], minlength=1).argmax().item())

    @property
    def is_calendar(self) -> bool:
        return bool(self.known.any()) and self.span < Span.NUMBER

    def __getitem__(self, kept: np.ndarray) -> "Times":
        return Times(self.moments[kept], self.spans[kept])

    def steps(self) -> Float[np.ndarray, " step"]:
        """From each time of the commonest span to the next."""
        return np.diff(self.moments[self.known & (self.spans == self.span)])

    @property
    def direction(self) -> int:
        """1 if the times mostly run forwards, and else -1."""
        return 1 if np.sign(self.steps()).sum() >= 0 else -1

    def one_way(self) -> float:
        """The share of the moves that go in the commoner direction."""
        steps = self.direction * self.steps()
        return int((steps > 0).sum()) / max(int((steps != 0).sum()), 1)

    def is_of_our_era(self) -> bool:
        """Whether numbers that were read as dates reach into the centuries that have data."""
        years = 1970 + self.moments[self.known] / YEAR
        return len(years) > 0 and years.min() < ERA[1] and years.max() > ERA[0]

    def distinct(self) -> int:
        steps = np.diff(self.moments)
        if (steps > 0).all() or (steps < 0).all():
            return int(self.known.sum())
        spans = np.unique(self.spans[self.known])
        return sum(len(np.unique(self.moments[self.known & (self.spans == s)])) for s in spans)
