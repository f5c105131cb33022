"""A function's program as it is now, with nothing recalled from an earlier trace."""

import hashlib
import itertools
import random
import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from functools import partial
from types import CodeType
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from jax.extend import core

from calib.engine.functions import callbacks, jaxprs
from calib.errors import CalibError

_generation = jax.make_user_context()
"""JAX keeps the trace of an inner function, such as a loop's body, by its identity and by this."""
_GENERATIONS = itertools.count()
_GENERATORS = {"random", "default_rng", "RandomState", "rvs"}
_TRACES_IF_RANDOM = 12
"""A draw of few values, such as a coin's, may well be the same in two traces."""


class Frozen(NamedTuple):
    """A program, which no longer depends on anything that its function read."""

    closed: core.ClosedJaxpr
    fingerprint: str
    """Equal for two programs only if they give the same on one series."""
    has_fixed_draws: bool = False
    """Whether it draws random numbers of its own, which are the same at every call."""


def afresh() -> AbstractContextManager[None]:
    """A block in which JAX recalls no earlier trace of any function."""
    return _generation(next(_GENERATIONS))


def has_callbacks(closed: core.ClosedJaxpr) -> bool:
    """Whether Python runs inside a program. That code is no part of it, and may have changed."""
    return any("callback" in equation.primitive.name for equation in jaxprs.equations(closed.jaxpr))


def _program(function: Callable[[Array], Array], argument: jax.ShapeDtypeStruct) -> Frozen:
    with afresh():
        closed = jax.make_jaxpr(function)(argument)
    text = re.sub(r"0x[0-9a-f]+", "", str(closed.jaxpr))
    digest = hashlib.sha256(text.encode())
    for constant in jaxprs.constants(closed):
        digest.update(jaxprs.bytes_of(constant))
    return Frozen(closed, digest.hexdigest())


def frozen(function: Callable[[Array], Array], argument: jax.ShapeDtypeStruct) -> Frozen:
    """The program of a function of one array."""
    return _with_own_callbacks(_program(function, argument))


def _with_own_callbacks(program: Frozen) -> Frozen:
    if not has_callbacks(program.closed):
        return program
    function = jaxprs.rewritten(program.closed, {"pure_callback": callbacks.in_words})
    closed = jax.make_jaxpr(function)(*program.closed.in_avals)
    return program._replace(closed=closed, fingerprint=uuid.uuid4().hex)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _names_a_generator(source: object) -> bool:
    """Whether a function's own code names, or reads, a generator of random numbers."""
    while isinstance(source, partial) or hasattr(source, "__wrapped__"):
        source = source.func if isinstance(source, partial) else source.__wrapped__
    if (code := getattr(source, "__code__", None)) is None:
        return False
    names = set(_names(code))
    read = [getattr(source, "__globals__", {}).get(name) for name in names]
    for cell in getattr(source, "__closure__", None) or ():
        with suppress(ValueError):  # a name that is not bound yet
            read.append(cell.cell_contents)
    kinds = np.random.Generator, np.random.RandomState, random.Random
    return bool(names & _GENERATORS) or any(isinstance(value, kinds) for value in read)


def _state_of_generators() -> str:
    return repr((np.random.get_state(legacy=False), hash(random.getstate())))


def frozen_for_paths(
    function: Callable[[Array], Array], argument: jax.ShapeDtypeStruct, source: object, name: str
) -> Frozen:
    """The same for a simulation, in which one trace serves every path.

    `source` is the user's function, which `function` calls.
    """
    before = _state_of_generators()
    program = _program(function, argument)
    is_random = _state_of_generators() != before or _names_a_generator(source)
    has_key = any("random" in e.primitive.name for e in jaxprs.equations(program.closed.jaxpr))
    for _ in range(_TRACES_IF_RANDOM if is_random and not has_key else 1):
        if _program(function, argument).fingerprint != program.fingerprint:
            raise CalibError(
                f"{name} is another program each time that it is traced: it draws random numbers, "
                "as from np.random, or reads a state that changes from call to call. One trace "
                "serves every path, so all would share one draw, and the law would be wrong. Take "
                "random numbers from the simulated series: ask for more `variables`, or give a "
                "null with more errors, as in calib.Null(function, shocks=2)."
            )
    has_fixed_draws = has_key or _names_a_generator(source)
    return _with_own_callbacks(program._replace(has_fixed_draws=has_fixed_draws))
