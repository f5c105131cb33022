"""A user's function as a simulation sees it: checked, frozen, and named by what it computes."""

import hashlib
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core

from calib.arguments import checks
from calib.engine import devices
from calib.engine.functions import freezing, jaxprs
from calib.engine.jax_settings import own_settings
from calib.engine.lanes.interpreter import across_paths
from calib.errors import CalibError

UNTRACEABLE = (jax.errors.JAXTypeError, jax.errors.JAXIndexError)
_MOST_NUMBERS = 2**26
"""The largest array that a function may make of one series."""
_digests: dict[str, str] = {}


@dataclass(frozen=True)
class Traced:
    """A function on arrays of one shape. Two are equal only if they compute the same."""

    digest: str
    """Of its program and of all the constants that it has read."""
    shape: tuple[int, ...] = field(compare=False, repr=False)
    """Of its result on one path."""
    work: float = field(compare=False, repr=False)
    """Roughly how many numbers it computes for one path, and the most in one array."""
    widest: int = field(compare=False, repr=False)
    notes: tuple[str, ...] = field(compare=False, repr=False)
    closed: core.ClosedJaxpr = field(compare=False, repr=False)

    def __call__(self, paths: Array) -> Array:
        """Its results on many paths, which are the last axis of the argument and of the result."""
        return across_paths(self.closed)(paths)[0]

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # A stored program only compares it with the one at hand.
        return Traced, (self.digest, self.shape, self.work, self.widest, self.notes, None)


def real_array(found: object) -> Array | None:
    """What a function has returned, if it is a real number or an array of them."""
    is_array = isinstance(found, Array | np.ndarray | np.generic | int | float)
    return jnp.asarray(found) if is_array and not jnp.iscomplexobj(found) else None


def described(found: object) -> str:
    """What a function has returned, for a message."""
    if isinstance(found, Array | np.ndarray | np.generic):
        return f"{found.dtype} of shape {found.shape}"
    return checks.shown(found)


@contextmanager
def explained(name: str, expectation: str) -> Iterator[None]:
    """Around a call of a user's function. `expectation` says what it must take and give."""
    devices.check_not_forked()
    try:
        with own_settings():
            yield
    except CalibError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}".rstrip(".")
        if isinstance(error, UNTRACEABLE):
            raise CalibError(
                f"JAX cannot trace {name} ({cause}). Write it with jax.numpy in place of numpy, "
                "math and float(); use jnp.where in place of `if` and of a boolean index; and "
                "keep every array's shape independent of the series' values."
            ) from error
        raise CalibError(f"{name} failed with {cause}. {expectation}") from error


def _digest(program: freezing.Frozen, argument: jax.ShapeDtypeStruct) -> str:
    """Tables keep this, and so it must stay the same for a function that does."""
    closed = program.closed
    # It runs on many series at once, for which it may have rules of its own.
    many = jax.ShapeDtypeStruct((2, *argument.shape), argument.dtype)
    traced = jax.jit(jax.vmap(core.jaxpr_as_fun(closed))).trace(many)
    text = traced.lower(lowering_platforms=("cpu",)).as_text()
    read = [*map(jaxprs.bytes_of, closed.consts)]
    if "jax.const" in text:
        # Newer releases of JAX leave large arrays out of the text, those of inner functions too.
        arrays = (x for x in jaxprs.constants(traced.jaxpr) if getattr(x, "shape", ()))
        read += [data for data in map(jaxprs.bytes_of, arrays) if data not in read]
    if freezing.has_callbacks(closed):
        read.append(program.fingerprint.encode())
    return hashlib.sha256(text.encode() + b"".join(read)).hexdigest()


def _known_digest(program: freezing.Frozen, argument: jax.ShapeDtypeStruct) -> str:
    """A digest takes longer to find than a trace, and so it is kept for the same program."""
    names = {equation.primitive.name for equation in jaxprs.equations(program.closed.jaxpr)}
    if "custom_vmap_call" in names or freezing.has_callbacks(program.closed):
        return _digest(program, argument)
    if program.fingerprint not in _digests:
        _digests[program.fingerprint] = _digest(program, argument)
    return _digests[program.fingerprint]


def trace(
    function: Callable[[Array], Array],
    shape: tuple[int, ...],
    dtype: str,
    *,
    source: object,
    name: str,
    expectation: str,
) -> Traced:
    """The function as it is now, on an array of this shape.

    `source` is the user's own function, which `function` calls; None if it is built in.
    """
    argument = jax.ShapeDtypeStruct(shape, dtype)
    with explained(name, expectation):
        if source is None:
            program = freezing.frozen(function, argument)
        else:
            program = freezing.frozen_for_paths(function, argument, source, name)
        digest = _known_digest(program, argument)
    # The runner times its calls in any case, so that a guess at a loop's turns will do.
    work, widest = jaxprs.sizes(program.closed.jaxpr, math.isqrt(shape[0]))
    if widest > _MOST_NUMBERS:
        raise CalibError(
            f"{name} makes an array of {widest:,} numbers from one series; the most is "
            f"{_MOST_NUMBERS:,}. Loop over one of its axes with jax.lax.map, or lower the horizon."
        )
    notes: tuple[str, ...] = ()
    if program.has_fixed_draws:
        notes = (
            f"{name} draws random numbers of its own, from a key or a seed. If that is fixed, "
            "every path gets the same draw, and this is the law given that draw. For a new draw on "
            "each path, take it from the simulated series.",
        )
    return Traced(digest, program.closed.out_avals[0].shape, work, widest, notes, program.closed)
