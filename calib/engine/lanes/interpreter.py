"""Carries out a program equation by equation, into its loops and its calls."""

from collections.abc import Hashable, Sequence
from functools import partial

import jax
from jax import Array
from jax.extend import core

from calib.engine.functions.jaxprs import Function, applied, bytes_of, called, interpreted
from calib.engine.functions.lapack import without_stacks
from calib.engine.lanes import arrays, control, factors, lstsq, products, spectra, sums, windows
from calib.engine.lanes.values import ByPath, Rule, Value, paths_among, spread

_RULES: dict[str, Rule] = arrays.RULES | sums.RULES | factors.RULES | spectra.RULES


def _by_vmap(equation: core.JaxprEqn, operands: list[Value]) -> list[Array]:
    """What JAX's own rule gives, which serves every primitive."""
    axes = [-1 if isinstance(x, ByPath) else None for x in operands]
    bare = [x.array if isinstance(x, ByPath) else x for x in operands]
    return jax.vmap(partial(applied, equation), (axes,), -1)(bare)


def _name_of(atom: core.Var | core.Literal, value: Value) -> Hashable:
    return (atom.aval, bytes_of(value)) if isinstance(atom, core.Literal) else id(value)


class _Scope:
    """A program with those that it calls, but not its loops and branches. Nothing is done twice."""

    def __init__(self) -> None:
        self._rules = _RULES | {"dot_general": products.Products()}
        self._done: dict[Hashable, tuple[list[Value], Sequence[Value]]] = {}
        """The operands are kept too, so that no other value gets their identity."""

    def step(self, equation: core.JaxprEqn, operands: list[Value]) -> Sequence[Value]:
        if equation.primitive.name not in self._rules:
            return self._results(equation, operands)
        names = map(_name_of, equation.invars, operands)
        key = equation.primitive, *equation.params.items(), *names
        if key not in self._done:
            self._done[key] = operands, self._results(equation, operands)
        return self._done[key][1]

    def _results(self, equation: core.JaxprEqn, operands: list[Value]) -> Sequence[Value]:
        name = equation.primitive.name
        if not paths_among(operands):
            return applied(equation, operands)
        if quicker := lstsq.shortcut(equation):
            return interpreted(quicker, operands, self.step)
        if call := called(equation, operands):
            return interpreted(*call, self.step)
        if name in control.RULES:
            return control.RULES[name](equation, operands, _run)
        found = self._rules[name](equation, operands) if name in self._rules else None
        move = windows.move_of(equation, operands)
        return [ByPath(x, move) for x in (_by_vmap(equation, operands) if found is None else found)]


def _run(closed: core.ClosedJaxpr, arguments: Sequence[Value]) -> list[Value]:
    return interpreted(closed, arguments, _Scope().step)


def across_paths(closed: core.ClosedJaxpr) -> Function:
    """The program as a function whose arguments and results have one more axis, at the end."""

    def on_many(*arguments: Array) -> list[Array]:
        results = _run(closed, [*map(ByPath, arguments)])
        pairs = zip(results, closed.out_avals, strict=True)
        return [spread(result, arguments[0].shape[-1], aval.dtype) for result, aval in pairs]

    return without_stacks(on_many)
