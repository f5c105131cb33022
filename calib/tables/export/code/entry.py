"""One entry of an exported file's `LAWS`, and the points at which it is held against calib."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calib.maths.arrays import Fields

ByLevel = Callable[[np.ndarray], np.ndarray]


class Probe(NamedTuple):
    """A design, some levels, and calib's own answers there."""

    keywords: Fields
    alpha: np.ndarray
    limit: ByLevel
    pvalue: ByLevel | None
    """None if the law has no p-values."""
    spread: float = 0.0
    """The error of a limit that is nearer to 0 than this is a share of this."""


@dataclass(frozen=True)
class ExportedLaw:
    """`data` has the process, its exact `settings`, the `ranges` of the others, and its numbers."""

    data: Fields
    holds: str
    """What the part of its group that is exported covers, in words."""
    needs: set[str]
    """The optional sections of the evaluator that read it."""
    probes: Iterable[Probe]


class Blob(str):
    """A long text without spaces, which may be broken into lines anywhere."""
