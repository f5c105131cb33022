"""Series that a null's function makes from normal errors, on the device."""

import math
from dataclasses import dataclass
from functools import lru_cache

from jax import Array
from jax.tree_util import register_dataclass
from jax.typing import DTypeLike

from calib.arguments.declared import Parameters
from calib.engine.finite.programs import Panel
from calib.engine.functions import tracing
from calib.engine.functions.tracing import Traced
from calib.engine.program import static
from calib.engine.sampling.net import Points
from calib.errors import CalibError
from calib.nulls import null as nulls
from calib.nulls.errors import NormalErrors

_MOST_ERRORS = 1_300_000
"""Each takes 256 bytes in the net that draws them."""


@register_dataclass
@dataclass(frozen=True)
class MadeSeries:
    """A `WholeSeries`."""

    errors: NormalErrors = static()
    function: Traced = static()

    @classmethod
    def of(
        cls, null: nulls.Null, shape: tuple[int, ...], parameters: Parameters, dtype: str, role: str
    ) -> "MadeSeries":
        """Series of this shape. `role` names the function in messages."""
        errors = NormalErrors(nulls.shape_of_errors(null, shape), null.burn_in)
        if math.prod(errors.shape) > _MOST_ERRORS:
            raise CalibError(
                f"{role} needs errors of shape {errors.shape} for each path; the most is "
                f"{_MOST_ERRORS:,} numbers. Lower the horizon, the variables or the burn-in."
            )
        return cls(errors, _traced(null, shape, parameters, dtype, role))

    @property
    def dimension(self) -> int:
        return self.errors.dimension

    @property
    def footprint(self) -> int:
        return 4 * math.prod(self.errors.shape) + 2 * self.function.widest

    def whole(self, points: Points, dtype: DTypeLike) -> Panel:
        return self.function(self.errors.drawn(points, dtype))


def _traced_anew(
    null: nulls.Null,
    shape: tuple[int, ...],
    dtype: str,
    role: str,
    parameters: Parameters | None = None,
) -> Traced:
    errors = nulls.shape_of_errors(null, shape)

    def series(e: Array) -> Array:
        found = null.function(e, **parameters or {})
        y = tracing.real_array(found)
        if y is None or y.ndim != len(shape) or y.shape[1:] != shape[1:] or len(y) < shape[0]:
            raise CalibError(
                f"{role} returns {tracing.described(found)} for errors of shape {errors}, and the "
                f"series must have the shape {shape}. If it uses up rows, or needs several errors "
                "in each, ask for them as in calib.Null(function, burn_in=100, shocks=2)."
            )
        return y[len(y) - shape[0] :].astype(e.dtype)

    expectation = f"It must take a JAX array of errors of shape {errors}, and return the series."
    source = null.function if nulls.is_custom(null) else None
    return tracing.trace(series, errors, dtype, source=source, name=role, expectation=expectation)


_traced_once = lru_cache(maxsize=256)(_traced_anew)


def _traced(
    null: nulls.Null, shape: tuple[int, ...], parameters: Parameters, dtype: str, role: str
) -> Traced:
    """A user's function as it is now. A named null never changes."""
    if not nulls.is_custom(null):
        return _traced_once(null, shape, dtype, "The null")
    own = {key: parameters[key] for key in nulls.parameters_of(null)}
    return _traced_anew(null, shape, dtype, role, own)
