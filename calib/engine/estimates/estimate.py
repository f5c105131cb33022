"""An estimate, and its standard error from the scatter of the replicates."""

from dataclasses import dataclass

import numpy as np

from calib.spec.arrays import Float, Int, Numbers
from calib.spec.settings import REPLICATES

_STUDENT = 1.0406
"""Student's 97.5% point for 31 degrees of freedom over the normal's: ±1.96 stderr covers 95%."""


@dataclass(frozen=True)
class Estimate:
    """Values, their standard errors, and what the user should know about them."""

    value: Numbers
    stderr: Numbers
    paths: int
    notes: tuple[str, ...] = ()
    bound: str | None = None


def replicate_sizes(paths: int) -> Int[np.ndarray, " replicate"]:
    """How many of the first `paths` paths each replicate has."""
    return paths // REPLICATES + (np.arange(REPLICATES) < paths % REPLICATES)


def standard_error(estimates: Float[np.ndarray, "replicate ..."]) -> Numbers:
    """The standard error of the mean of the replicates' estimates."""
    return _STUDENT * estimates.std(axis=0, ddof=1) / np.sqrt(REPLICATES)
