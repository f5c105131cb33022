"""Carries out a program equation by equation, into its loops and its calls."""

from collections.abc import Sequence
from functools import partial

import jax
from jax import Array, lax
from jax.extend import core

from calib.engine.functions.jaxprs import Function, applied, called, interpreted
from calib.engine.functions.lapack import without_stacks
from calib.engine.lanes import arrays, sums
from calib.engine.lanes.values import ByPath, Rule, Value, aval_of, paths_among, spread

_RULES: dict[str, Rule] = arrays.RULES | sums.RULES
Marks = list[bool]
"""Which of some values are by path."""


def _marks(values: Sequence[Value]) -> Marks:
    return [isinstance(value, ByPath) for value in values]


def _bare(values: Sequence[Value], marks: Marks, paths: int) -> list[Array]:
    """Plain arrays for a loop to carry. Those that are marked get an axis for the paths."""
    return [spread(x, paths) if mark else x for x, mark in zip(values, marks, strict=True)]


def _marked(arrays: Sequence[Array], marks: Marks) -> list[Value]:
    return [ByPath(x) if mark else x for x, mark in zip(arrays, marks, strict=True)]


def _marks_of_results(closed: core.ClosedJaxpr, marks: Marks) -> Marks:
    """Which results of a program may depend on its marked arguments."""
    marked = {var for var, mark in zip(closed.jaxpr.invars, marks, strict=True) if mark}

    def is_marked(atom: core.Var | core.Literal) -> bool:
        return isinstance(atom, core.Var) and atom in marked

    for equation in closed.jaxpr.eqns:
        if any(map(is_marked, equation.invars)):
            marked.update(equation.outvars)
    return [*map(is_marked, closed.jaxpr.outvars)]


def _settled(body: core.ClosedJaxpr, before: Marks, carried: Marks, after: Marks) -> Marks:
    """The marks of a loop's state, once every turn has passed its marks on to the next."""
    while True:
        results = _marks_of_results(body, before + carried + after)
        following = [old or new for old, new in zip(carried, results, strict=False)]
        if following == carried:
            return carried
        carried = following


def _scan(equation: core.JaxprEqn, operands: list[Value]) -> list[Value]:
    body, paths = equation.params["jaxpr"], paths_among(operands)

    def count_with_own_rank(outer: Sequence[core.Var | core.Literal], inner: Sequence) -> int:
        return sum(aval_of(a).ndim == b.ndim for a, b in zip(outer, inner, strict=True))

    # Operands are constants, the state, and stacks with an item for each turn; so are the results.
    end = count_with_own_rank(equation.invars, body.in_avals)
    count = count_with_own_rank(equation.outvars, body.out_avals)
    fixed, state, stacks = operands[: end - count], operands[end - count : end], operands[end:]
    carried = _settled(body, _marks(fixed), _marks(state), _marks(stacks))
    kept = _marks_of_results(body, _marks(fixed) + carried + _marks(stacks))[count:]

    def turn(state: list[Array], items: list[Array]) -> tuple[list[Array], list[Array]]:
        arguments = [*fixed, *_marked(state, carried), *_marked(items, _marks(stacks))]
        results = interpreted(body, arguments, _step)
        return _bare(results[:count], carried, paths), _bare(results[count:], kept, paths)

    manner = {name: equation.params[name] for name in ("length", "reverse", "unroll")}
    first, items = _bare(state, carried, paths), _bare(stacks, _marks(stacks), paths)
    last, stacked = lax.scan(turn, first, items, **manner)
    return _marked([*last, *stacked], carried + kept)


def _while(equation: core.JaxprEqn, operands: list[Value]) -> list[Value] | None:
    test, body = equation.params["cond_jaxpr"], equation.params["body_jaxpr"]
    count, paths = len(equation.outvars), paths_among(operands)
    split = len(test.in_avals) - count
    of_test, of_body, state = operands[:split], operands[split:-count], operands[-count:]
    carried = _settled(body, _marks(of_body), _marks(state), [])
    if any(_marks_of_results(test, _marks(of_test) + carried)):
        return None  # each path has its own number of turns

    def goes_on(state: list[Array]) -> Array:
        return interpreted(test, [*of_test, *_marked(state, carried)], _step)[0]

    def turn(state: list[Array]) -> list[Array]:
        return _bare(interpreted(body, [*of_body, *_marked(state, carried)], _step), carried, paths)

    return _marked(lax.while_loop(goes_on, turn, _bare(state, carried, paths)), carried)


def _by_vmap(equation: core.JaxprEqn, operands: list[Value]) -> list[Array]:
    """What JAX's own rule gives, which serves every primitive."""
    marks = _marks(operands)
    axes = [-1 if mark else None for mark in marks]
    arrays = _bare(operands, marks, paths_among(operands))
    return jax.vmap(partial(applied, equation), (axes,), -1)(arrays)


_LOOPS = {"scan": _scan, "while": _while}


def _step(equation: core.JaxprEqn, operands: list[Value]) -> Sequence[Value]:
    name = equation.primitive.name
    if not paths_among(operands):
        return applied(equation, operands)
    if call := called(equation, operands):
        return interpreted(*call, _step)
    if name in _LOOPS and (results := _LOOPS[name](equation, operands)) is not None:
        return results
    arrays = _RULES[name](equation, operands) if name in _RULES else None
    return [*map(ByPath, _by_vmap(equation, operands) if arrays is None else arrays)]


def across_paths(closed: core.ClosedJaxpr) -> Function:
    """The program as a function whose arguments and results have one more axis, at the end."""

    def on_many(*arguments: Array) -> list[Array]:
        results = interpreted(closed, [*map(ByPath, arguments)], _step)
        pairs = zip(results, closed.out_avals, strict=True)
        return [spread(result, arguments[0].shape[-1], aval.dtype) for result, aval in pairs]

    return without_stacks(on_many)
