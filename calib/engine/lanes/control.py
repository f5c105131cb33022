"""The rules for loops and branches."""

from collections.abc import Sequence
from functools import partial

import jax.numpy as jnp
from jax import Array, lax
from jax.extend import core

from calib.engine.functions.jaxprs import equations
from calib.engine.lanes.values import ByPath, Run, Value, aval_of, paths_among, spread
from calib.engine.lanes.windows import remade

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


def _scan(equation: core.JaxprEqn, operands: list[Value], run: Run) -> list[Value]:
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
        results = run(body, arguments)
        return _bare(results[:count], carried, paths), _bare(results[count:], kept, paths)

    manner = {name: equation.params[name] for name in ("length", "reverse", "unroll")}
    first, items = _bare(state, carried, paths), _bare(stacks, _marks(stacks), paths)
    last, stacked = lax.scan(turn, first, items, **manner)
    return _marked([*last, *stacked], carried + kept)


def _for_some(
    is_meant: Array, closed: core.ClosedJaxpr, arguments: Sequence[Value], run: Run
) -> list[Value]:
    """The results of a program that is meant for some paths only.

    On the others' numbers a loop might never end, or a callback fail. They copy a meant one.
    """
    names = {equation.primitive.name for equation in equations(closed.jaxpr)}
    if any(name == "while" or "callback" in name for name in names):
        paths = jnp.where(is_meant, jnp.arange(len(is_meant)), is_meant.argmax())
        arguments = [ByPath(x.array[..., paths]) if isinstance(x, ByPath) else x for x in arguments]
    return run(closed, arguments)


def _chosen(is_new: Array, new: list[Array], old: list[Array]) -> list[Array]:
    pairs = zip(new, old, strict=True)
    return [lax.select(jnp.broadcast_to(is_new, a.shape), a, b) for a, b in pairs]


def _while(equation: core.JaxprEqn, operands: list[Value], run: Run) -> list[Value]:
    test, body = equation.params["cond_jaxpr"], equation.params["body_jaxpr"]
    count, paths = len(equation.outvars), paths_among(operands)
    split, end = len(test.in_avals) - count, len(operands) - count
    of_test, of_body, state = operands[:split], operands[split:end], operands[end:]
    carried = _settled(body, _marks(of_body), _marks(state), [])
    (has_own_turns,) = _marks_of_results(test, _marks(of_test) + carried)
    carried = [mark or has_own_turns for mark in carried]

    def goes_on(state: list[Array]) -> Array:
        return spread(run(test, [*of_test, *_marked(state, carried)])[0], paths)

    def turn(state: list[Array]) -> list[Array]:
        arguments = [*of_body, *_marked(state, carried)]
        if not has_own_turns:
            return _bare(run(body, arguments), carried, paths)
        is_on = goes_on(state)
        return _chosen(is_on, _bare(_for_some(is_on, body, arguments, run), carried, paths), state)

    first = _bare(state, carried, paths)
    return _marked(lax.while_loop(lambda state: goes_on(state).any(), turn, first), carried)


def _cond(equation: core.JaxprEqn, operands: list[Value], run: Run) -> list[Value]:
    (index, *arguments), branches = operands, equation.params["branches"]
    paths, marks = paths_among(operands), [True] * len(equation.outvars)

    def on_all(branch: core.ClosedJaxpr) -> list[Array]:
        return _bare(run(branch, remade(arguments)), marks, paths)

    def added(is_meant: Array, branch: core.ClosedJaxpr, found: list[Array]) -> list[Array]:
        results = _for_some(is_meant, branch, remade(arguments), run)
        return _chosen(is_meant, _bare(results, marks, paths), found)

    ways = [partial(on_all, branch) for branch in branches]
    if platforms := equation.params.get("branches_platforms"):
        pairs = zip(platforms, ways, strict=True)
        named = {name: way for names, way in pairs for name in names or ["default"]}
        return _marked(lax.platform_dependent(**named), marks)
    if not isinstance(index, ByPath):
        return _marked(lax.switch(index, ways), marks)
    # A branch that no path takes costs nothing.
    found = [jnp.zeros((*x.shape, paths), x.dtype) for x in map(aval_of, equation.outvars)]
    for number, branch in enumerate(branches):
        is_meant = index.array == number
        found = lax.cond(is_meant.any(), partial(added, is_meant, branch), list, found)
    return _marked(found, marks)


RULES = {"scan": _scan, "while": _while, "cond": _cond}
