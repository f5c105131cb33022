"""A statistic's function with its parameters, and what it may return. This imports JAX."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from calib.arguments.declared import Parameters
from calib.engine.functions import evaluation, tracing
from calib.engine.functions.tracing import Traced
from calib.errors import CalibError
from calib.statistics.statistic import Statistic, own_parameters, traits_of
from calib.statistics.trajectory import Trajectory


class TracedStatistic(NamedTuple):
    """Its values on series of one shape. A number counts as a trajectory of one value."""

    values: Traced
    first: int
    """The observation of the first value."""

    @property
    def last(self) -> int:
        return self.first + self.values.shape[0] - 1


class _Call:
    """The function on one series, as a 1-D array. It keeps the observation of the first value."""

    def __init__(self, statistic: Statistic, parameters: Parameters) -> None:
        self._statistic, self.first = statistic, 0
        self._keywords = {key: parameters[key] for key in own_parameters(statistic)}

    def __call__(self, y: Array) -> Array:
        name, found = self._statistic.name, self._statistic.function(y, **self._keywords)
        returned = found.values if isinstance(found, Trajectory) else found
        values = tracing.real_array(returned)
        if values is None or values.ndim > 1 or not values.size:
            raise CalibError(
                f"{name} returns {tracing.described(returned)}. Return one real number, or a 1-D "
                "array of them with at least one value, whose extreme is then taken."
            )
        self.first = latest = len(y) + 1 - values.size
        if isinstance(found, Trajectory):
            if not (isinstance(found.first, int | np.integer) and 1 <= found.first <= latest):
                raise CalibError(
                    f"{name} returns a Trajectory of {values.size:,} values with first = "
                    f"{found.first!r}, which does not lie within its {len(y):,} observations. Give "
                    "a whole number, counted from 1, that does not depend on the series' values."
                )
            self.first = int(found.first)
        return jnp.atleast_1d(values).astype(y.dtype)


def _expectation(shape: tuple[int, ...], parameters: Parameters) -> str:
    given = ", ".join(f"{key} = {value!r}" for key, value in parameters.items())
    if len(shape) == 1:
        takes = f"one series, a 1-D JAX array (here of {shape[0]:,}; for several, give variables)"
    else:
        takes = f"a JAX array with a series in each column (here of shape {shape})"
    return f"It must take {takes}, and return a number or a 1-D array." + (
        f" Its parameters were {given}." if given else " Its parameters must be keyword-only."
    )


def _traced(
    statistic: Statistic, shape: tuple[int, ...], items: tuple[tuple[str, object], ...], dtype: str
) -> TracedStatistic:
    call, expectation = _Call(statistic, dict(items)), _expectation(shape, dict(items))
    source = None if traits_of(statistic).is_built_in else statistic.function
    values = tracing.trace(
        call, shape, dtype, source=source, name=statistic.name, expectation=expectation
    )
    return TracedStatistic(values, call.first)


_traced_once = lru_cache(maxsize=256)(_traced)


def traced(
    statistic: Statistic, shape: tuple[int, ...], parameters: Parameters, dtype: str
) -> TracedStatistic:
    """A user's function as it is now. A built-in one never changes."""
    trace: Callable[..., TracedStatistic] = (
        _traced_once if traits_of(statistic).is_built_in else _traced
    )
    return trace(statistic, shape, tuple(parameters.items()), dtype)


def evaluated(
    statistic: Statistic, data: np.ndarray, parameters: Parameters, device: str
) -> tuple[np.ndarray, int]:
    """Its values on data, and the observation of the first."""
    described = statistic.name, _expectation(data.shape, parameters)
    if traits_of(statistic).is_built_in:
        found = traced(statistic, data.shape, parameters, "float64")
        return evaluation.of_traced(found.values, data, device, *described), found.first
    call = _Call(statistic, parameters)
    return evaluation.evaluated(call, data, device, *described), call.first
