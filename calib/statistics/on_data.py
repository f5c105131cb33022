"""A statistic of a user's series. This imports JAX."""

from typing import NamedTuple

import numpy as np

from calib.arguments.declared import Parameters
from calib.arguments.tails import Tail
from calib.errors import CalibError
from calib.statistics import calling
from calib.statistics.laws import parameters_in_force
from calib.statistics.statistic import Statistic, own_parameters, traits_of
from calib.statistics.traits import SampleSize


class Computed(NamedTuple):
    """The statistic; and if it has a trajectory, that at each observation, and its extreme's."""

    value: float
    trajectory: np.ndarray | None
    at: int | None


def size_of(data: np.ndarray) -> SampleSize:
    return SampleSize(len(data), data.shape[1] if data.ndim > 1 else None)


def computed(
    statistic: Statistic, data: np.ndarray, parameters: Parameters, tail: Tail, device: str
) -> Computed:
    """The statistic, with the parameters that are in force for these data."""
    values, first = calling.evaluated(statistic, data, parameters, device)
    existing = values[~np.isnan(values)] if traits_of(statistic).has_gaps else values
    if not len(existing) or not np.isfinite(extreme := tail.extreme(existing)):
        raise CalibError(
            f"{statistic.name} is not a finite number on this series. The series, or a long "
            "stretch of it, may be constant or exactly fitted; leave that stretch out, or guard "
            "the function."
        )
    if not 1 < len(values) <= len(data):
        return Computed(extreme, None, None)
    trajectory = np.full(len(data), np.nan)
    trajectory[first - 1 : first - 1 + len(values)] = values
    return Computed(extreme, trajectory, int(np.argmax(trajectory == extreme)) + 1)


def value_of(statistic: Statistic, data: np.ndarray, asked: Parameters, device: str) -> float:
    """What a `Statistic` gives when it is called. Its null plays no part."""
    parameters = parameters_in_force(statistic, size_of(data), asked, own_parameters(statistic))
    return computed(statistic, data, parameters, statistic.tail, device).value
