"""A model of the data that stands in for a law's own null hypothesis."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from calib.arguments import declared
from calib.arguments.declared import Parameters
from calib.engine.finite.law import Fetch, FiniteLaw
from calib.engine.plan import Plan
from calib.nulls import null as nulls
from calib.nulls.autoregression import SeriesModel

if TYPE_CHECKING:
    from calib.engine.finite.programs import WholeSeries
    from calib.nulls.made import MadeSeries

_OWN_SEEDS = 2**67
"""Added to a user's seed, a multiple of this gives paths that nothing else draws."""


def parameters_in_force(model: nulls.Null, given: Mapping[str, object]) -> Parameters:
    return declared.completed(nulls.parameters_of(model), given, "the model")


def made(model: nulls.Null, plan: Plan[FiniteLaw], given: Mapping[str, object]) -> "MadeSeries":
    """The model's series, in the shape that the plan's law takes. This imports JAX."""
    from calib.nulls.made import MadeSeries

    parameters = parameters_in_force(model, given)
    return MadeSeries.of(model, plan.law.series_shape, parameters, plan.dtype, "The model")


def on_the_host(model: "SeriesModel | WholeSeries", plan: Plan[FiniteLaw]) -> Fetch:
    """One series of a model for each path, for work that a device cannot do on them."""
    from calib.engine.drawing import NoCounter
    from calib.engine.finite.programs import OnWholeSeries, Unchanged
    from calib.engine.runner import Runner
    from calib.nulls.series import SimulatedSeries

    series = SimulatedSeries.alone(model) if isinstance(model, SeriesModel) else model
    program = OnWholeSeries(series, Unchanged(plan.law.unit))

    def fetch(first: int, count: int) -> np.ndarray:
        runner = Runner(plan, program, NoCounter(), seed=_OWN_SEEDS * (first + 1))
        return runner.sample(count, slice(None)).values.astype(float)

    return fetch
