"""What may be known of a statistic besides its function. Nothing is known of a user's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from calib.arguments import checks
from calib.arguments.declared import Parameters
from calib.arguments.ranges import LONGEST_SIMULATED

ROUNDING = 1e-12
"""A sum of squares that is this small a share of what it was taken from is only rounding."""


class SampleSize(NamedTuple):
    """Of the series on which a statistic is computed."""

    horizon: Any
    """A whole number, or infinity for the limit law."""
    variables: int | None
    """None for one series, as a 1-D array."""

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.horizon,) if self.variables is None else (self.horizon, self.variables)

    def check_at_least(self, observations: int, reason: str) -> None:
        if self.horizon < observations:
            checks.integer("horizon", self.horizon, observations, LONGEST_SIMULATED, reason)


class Observed(NamedTuple):
    """A user's series, and the parameters with which a statistic was computed on it."""

    values: np.ndarray
    labels: Sequence[Any] | None
    parameters: Parameters
    asked: Parameters
    """Those that the user gave."""


@dataclass(frozen=True)
class Traits:
    """None of these may import JAX, so that a lookup in a table does not."""

    is_built_in: bool = False
    """Whether its name says what it computes, so that it need not be traced to be told apart."""
    takes_several: bool = True
    """Whether it may be given `variables`."""
    checked: Callable[[SampleSize, Parameters], Parameters] = lambda size, parameters: parameters
    """The parameters in force for series of a size, or a refusal of either."""
    dtype: Callable[[SampleSize, Parameters], str] | None = None
    """The number type that it needs. Without that knowledge, float64 is the default."""
    nanoseconds: Callable[[SampleSize], float] | None = None
    """What it takes on one path in float32, if the size of its program would misjudge that."""
    has_gaps: bool = False
    """Whether NaN marks a window in which it does not exist, to be passed over on data."""
    remarks: Callable[[Observed], tuple[str, ...]] = lambda observed: ()
    """Notes on why its p-value may mislead on this series."""
    in_the_limit: Callable[[SampleSize, Parameters], Parameters] = lambda size, parameters: (
        parameters
    )
    """The parameters of the limit law that is nearest to the law at this size."""
    shortest: Callable[[Parameters], int | None] = lambda parameters: None
    """The shortest horizon from which to extrapolate to the limit law, if not the usual one."""
