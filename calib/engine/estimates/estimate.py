"""An estimate, and its standard error from the scatter of the replicates."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calib.arguments.settings import REPLICATES
from calib.maths.arrays import Float, Numbers
from calib.maths.estimate import Estimate

_STUDENT = 1.0406
"""Student's 97.5% point for 31 degrees of freedom over the normal's: ±1.96 stderr covers 95%."""


class Outline(NamedTuple):
    """Of a law that may have any sign and size, from a pilot."""

    median: float
    spread: float
    has_ties: bool


@dataclass(frozen=True)
class Run(Estimate):
    """The limits of one simulation, and how it went."""

    worst: float = 0.0
    """The largest relative error of those that had to meet `rtol`."""
    host_share: float = 0.0
    """The share of the time, once the program was running, in which no device had work."""
    device_seconds: float = 0.0
    outline: Outline | None = None
    is_doubtful: bool = False
    """Whether its errors rest on an extrapolation that could not be confirmed."""


def standard_error(estimates: Float[np.ndarray, "replicate ..."]) -> Numbers:
    """The standard error of the mean of the replicates' estimates."""
    return error_of_mean(estimates.var(axis=0))


def error_of_mean(variance: Numbers) -> Numbers:
    """The same from the mean squared deviation of the replicates' estimates."""
    return _STUDENT * np.sqrt(np.maximum(variance, 0) / (REPLICATES - 1))
