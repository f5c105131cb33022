"""The values of a program that runs on many paths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
from jax import Array
from jax.extend import core


class Move(NamedTuple):
    """An equation that only cuts, turns or joins arrays, with its operands."""

    equation: core.JaxprEqn
    operands: list["Value"]
    depth: int
    """How many such equations lead up to its result."""


@dataclass(frozen=True, eq=False)
class ByPath:
    """A value that differs from path to path. Any other value is shared by all."""

    array: Array
    """With one more axis than the program gives it, at the end."""
    move: Move | None = None
    """How it was made, if it has only numbers of other values."""

    @property
    def paths(self) -> int:
        return self.array.shape[-1]


Value: TypeAlias = Any
"""A `ByPath`, or an array or a number that all paths share."""
Rule = Callable[[core.JaxprEqn, list[Value]], Sequence[Array] | None]
"""From an equation, some of whose operands are by path, to its results by path; None to decline."""


Run = Callable[[core.ClosedJaxpr, Sequence[Value]], list[Value]]
"""From an inner program and its arguments to its results."""


def paths_among(values: Sequence[Value]) -> int:
    """How many paths there are; 0 if all these values are shared."""
    return next((value.paths for value in values if isinstance(value, ByPath)), 0)


def spread(value: Value, paths: int, dtype: Any = None) -> Array:
    """A value with an axis for the paths, whether they share it or not."""
    if isinstance(value, ByPath):
        return value.array
    shared = jnp.asarray(value, dtype)
    return jnp.broadcast_to(shared[..., None], (*shared.shape, paths))


def all_spread(equation: core.JaxprEqn, operands: Sequence[Value]) -> list[Array]:
    """The first operands of an equation, each with an axis for the paths."""
    paths, atoms = paths_among(operands), equation.invars
    return [spread(x, paths, aval_of(atom).dtype) for x, atom in zip(operands, atoms, strict=False)]


def aval_of(atom: core.Var | core.Literal) -> Any:
    """The shape and the type that a value has on one path."""
    return atom.aval
