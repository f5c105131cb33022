"""Reads and rewrites jaxprs, the programs into which JAX traces a function."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core

Step = Callable[[core.JaxprEqn, list[Any]], Sequence[Any]]
"""From an equation and the values of its operands to the values of its results."""
Function = Callable[..., list[Array]]

_CALLS = {"jit", "closed_call", "custom_jvp_call", "custom_vjp_call", "checkpoint", "remat2"}
"""The primitives that only call their inner program, as long as nothing is differentiated."""
_WORK_OF_A_CALLBACK = 4_000_000
"""A call into Python takes about as long as so many operations."""


def equations(jaxpr: core.Jaxpr) -> Iterator[core.JaxprEqn]:
    """Every equation of a program, with those of its loops, branches and calls."""
    for equation in jaxpr.eqns:
        yield equation
        for inner in core.jaxprs_in_params(equation.params):
            yield from equations(inner)


def _items(parameter: object) -> tuple[object, ...]:
    return parameter if isinstance(parameter, tuple) else (parameter,)


def constants(closed: core.ClosedJaxpr) -> Iterator[object]:
    """Every number and array that a program has read, at any depth."""
    yield from closed.consts
    yield from (atom.val for atom in closed.jaxpr.outvars if isinstance(atom, core.Literal))
    for equation in equations(closed.jaxpr):
        yield from (atom.val for atom in equation.invars if isinstance(atom, core.Literal))
        for parameter in equation.params.values():
            for inner in _items(parameter):
                if isinstance(inner, core.ClosedJaxpr):
                    yield from inner.consts
                    yield from (a.val for a in inner.jaxpr.outvars if isinstance(a, core.Literal))


def bytes_of(constant: Any) -> bytes:
    is_key = isinstance(constant, Array) and jnp.issubdtype(constant.dtype, jax.dtypes.prng_key)
    return np.asarray(jax.random.key_data(constant) if is_key else constant).tobytes()


def sizes(jaxpr: core.Jaxpr, open_turns: int) -> tuple[float, int]:
    """Roughly how many numbers a program computes, and the most in one array.

    Nothing says how often a `while` loop turns, and so it counts as `open_turns`.
    """
    work, widest = 0.0, 1
    for equation in jaxpr.eqns:
        size = max((math.prod(getattr(x.aval, "shape", ())) for x in equation.outvars), default=1)
        is_open = equation.primitive.name == "while"
        turns = open_turns if is_open else equation.params.get("length", 1)
        work, widest = work + _work(equation, size), max(widest, size)
        for inner in core.jaxprs_in_params(equation.params):
            inner_work, inner_widest = sizes(inner, open_turns)
            work, widest = work + turns * inner_work, max(widest, inner_widest)
    return work, widest


def _work(equation: core.JaxprEqn, size: int) -> int:
    """The operations of an equation whose result has this size, without its inner programs."""
    shapes = [getattr(atom.aval, "shape", ()) for atom in equation.invars]
    if any(core.jaxprs_in_params(equation.params)):
        return 1
    if equation.primitive.name == "pure_callback":
        return _WORK_OF_A_CALLBACK
    if equation.primitive.name == "dynamic_update_slice":
        return math.prod(shapes[1])
    if equation.primitive.name == "dot_general":
        (summed, _), _ = equation.params["dimension_numbers"]
        return size * math.prod(shapes[0][axis] for axis in summed)
    return size


def applied(equation: core.JaxprEqn, operands: Sequence[Any], **changed: Any) -> list[Array]:
    """The results of one equation, with some of its parameters `changed`."""
    primitive = equation.primitive
    with equation.ctx.manager:
        found = primitive.bind(*operands, **primitive.get_bind_params(equation.params | changed))
    return list(found) if primitive.multiple_results else [found]


def interpreted(closed: core.ClosedJaxpr, arguments: Sequence[Any], step: Step) -> list[Any]:
    """The results of a program, each of whose equations is carried out by `step`."""
    jaxpr = closed.jaxpr
    values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*closed.consts, *arguments], strict=True))

    def read(atom: core.Var | core.Literal) -> Any:
        return atom.val if isinstance(atom, core.Literal) else values[atom]

    for equation in jaxpr.eqns:
        results = step(equation, [*map(read, equation.invars)])
        values.update(zip(equation.outvars, results, strict=True))
    return [*map(read, jaxpr.outvars)]


def called(
    equation: core.JaxprEqn, operands: list[Any]
) -> tuple[core.ClosedJaxpr, list[Any]] | None:
    """The inner program and its arguments, if an equation does no more than call that."""
    if equation.primitive.name == "custom_linear_solve":
        # Its operands are the constants of four programs, and then the right-hand side.
        lengths = equation.params["const_lengths"]
        first = lengths.matvec + lengths.vecmat
        own = operands[first : first + lengths.solve]
        return equation.params["jaxprs"].solve, [*own, *operands[sum(lengths) :]]
    if equation.primitive.name not in _CALLS:
        return None
    inner = equation.params.get("jaxpr") or equation.params["call_jaxpr"]
    return inner if isinstance(inner, core.ClosedJaxpr) else core.ClosedJaxpr(inner, []), operands


def rewritten(closed: core.ClosedJaxpr, rules: Mapping[str, Step]) -> Function:
    """The program as a function, in which each primitive named in `rules` is replaced."""

    def retraced(parameter: Any) -> Any:
        if isinstance(parameter, core.ClosedJaxpr):
            return jax.make_jaxpr(rewritten(parameter, rules))(*parameter.in_avals)
        return tuple(map(retraced, parameter)) if type(parameter) is tuple else parameter

    def step(equation: core.JaxprEqn, operands: list[Any]) -> Sequence[Any]:
        if rule := rules.get(equation.primitive.name):
            return rule(equation, operands)
        inner = (e for jaxpr in core.jaxprs_in_params(equation.params) for e in equations(jaxpr))
        if not any(e.primitive.name in rules for e in inner):
            return applied(equation, operands)
        if call := called(equation, operands):
            return interpreted(*call, step)
        return applied(equation, operands, **{k: retraced(v) for k, v in equation.params.items()})

    return lambda *arguments: interpreted(closed, arguments, step)
