"""A statistic's function as JAX sees it: checked, frozen, and named by what it computes.

Importing this imports JAX.
"""

import hashlib
import math
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core
from jax.typing import ArrayLike

from calib.errors import CalibError
from calib.spec import checks
from calib.spec.arrays import Float
from calib.spec.jax_settings import own_settings

Function = Callable[[Array], ArrayLike]
_UNTRACEABLE = (jax.errors.JAXTypeError, jax.errors.JAXIndexError)
_MOST_NUMBERS = 2**26
"""The largest array that a function may make of one series."""


@dataclass(frozen=True)
class Traced:
    """A function on series of one length. Two are equal only if they compute the same."""

    digest: str
    """Of its program and of all the constants that it has read."""
    values: int = field(compare=False, repr=False)
    """The length of its trajectory; 1 for a number."""
    work: float = field(compare=False, repr=False)
    """Roughly how many numbers it computes for one series, and the most in one array."""
    widest: int = field(compare=False, repr=False)
    function: Callable[[Array], list[Array]] = field(compare=False, repr=False)

    def __call__(self, y: Float[Array, " time"]) -> Float[Array, " value"]:
        return self.function(y)[0]

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # A stored program only compares it with the one at hand.
        return Traced, (self.digest, self.values, self.work, self.widest, None)


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        with own_settings():
            yield
    except CalibError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}".rstrip(".")
        if isinstance(error, _UNTRACEABLE):
            raise CalibError(
                f"JAX cannot trace {name} ({cause}). Write it with jax.numpy in place of numpy, "
                "math and float(); use jnp.where in place of `if` and of a boolean index; and "
                "keep every array's shape independent of the series' values."
            ) from error
        raise CalibError(
            f"{name} failed with {cause}. It must take one series, a 1-D JAX array, and return a "
            "number or a 1-D array."
        ) from error


def _as_trajectory(found: object, name: str, y: Array) -> Array:
    is_array = isinstance(found, Array | np.ndarray | np.generic | int | float)
    values = jnp.asarray(found) if is_array else None
    if values is None or values.ndim > 1 or not values.size or jnp.iscomplexobj(values):
        what = (
            f"{values.dtype} of shape {values.shape}" if values is not None else checks.shown(found)
        )
        raise CalibError(
            f"{name} returns {what}. Return one real number, or a 1-D array of them with at least "
            "one value, whose extreme is then taken."
        )
    return jnp.atleast_1d(values).astype(y.dtype)


def evaluated(function: Function, name: str, values: np.ndarray) -> np.ndarray:
    """The function's number or trajectory on data."""
    with _explained(name):
        y = jnp.asarray(values)
        return np.asarray(_as_trajectory(function(y), name, y))


def _sizes(jaxpr: core.Jaxpr, horizon: int) -> tuple[float, int]:
    """The numbers that a program computes, and the most in one array."""
    work, widest = 0.0, 1
    for equation in jaxpr.eqns:
        size = max((math.prod(getattr(x.aval, "shape", ())) for x in equation.outvars), default=1)
        # Nothing says how often a while loop turns. The runner times its calls in any case.
        is_open = equation.primitive.name == "while"
        turns = math.isqrt(horizon) if is_open else equation.params.get("length", 1)
        work, widest = work + size, max(widest, size)
        for inner in core.jaxprs_in_params(equation.params):
            inner_work, inner_widest = _sizes(inner, horizon)
            work, widest = work + turns * inner_work, max(widest, inner_widest)
    return work, widest


def trace(function: Function, name: str, horizon: int, dtype: str) -> Traced:
    """The function as it is now. A fresh wrapper keeps JAX from recalling an earlier trace."""

    def statistic(y: Array) -> Array:
        return _as_trajectory(function(y), name, y)

    with _explained(name):
        closed = jax.make_jaxpr(statistic)(jax.ShapeDtypeStruct((horizon,), dtype))
        frozen = core.jaxpr_as_fun(closed)
        # It runs on many series at once, for which it may have rules of its own.
        traced = jax.jit(jax.vmap(frozen)).trace(jax.ShapeDtypeStruct((2, horizon), dtype))
        text = traced.lower(lowering_platforms=("cpu",)).as_text()
    work, widest = _sizes(closed.jaxpr, horizon)
    if widest > _MOST_NUMBERS:
        raise CalibError(
            f"{name} makes an array of {widest:,} numbers from one series; the most is "
            f"{_MOST_NUMBERS:,}. Loop over one of its axes with jax.lax.map, or lower the horizon."
        )
    digest = hashlib.sha256(text.encode())
    for constant in closed.consts:
        is_key = jnp.issubdtype(jnp.result_type(constant), jax.dtypes.prng_key)
        digest.update(np.asarray(jax.random.key_data(constant) if is_key else constant).tobytes())
    if "callback" in text:
        # Python that runs inside the program is not part of its text, and may have changed.
        digest.update(uuid.uuid4().bytes)
    return Traced(digest.hexdigest(), closed.out_avals[0].shape[0], work, widest, frozen)
