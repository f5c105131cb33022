"""Finds the series of which a matrix's columns are windows.

A matrix of regressors is cut and joined from a few series. Products that read those series need
not build the matrix, and can see that some columns are lags of others.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import groupby
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import JaxprEqn

from calib.engine.lanes import arrays
from calib.engine.lanes.values import ByPath, Move, Value, aval_of, spread
from calib.maths.arrays import Float, Int

_DEEPEST = 24
_PLACES = 2**32
"""More than any array has."""


def _sliced(x: np.ndarray, given: dict[str, Any]) -> np.ndarray:
    strides = given["strides"] or [1] * x.ndim
    return x[tuple(map(slice, given["start_indices"], given["limit_indices"], strides))]


def _broadcast(x: np.ndarray, given: dict[str, Any]) -> np.ndarray:
    new = [k for k in range(len(given["shape"])) if k not in given["broadcast_dimensions"]]
    return np.broadcast_to(np.expand_dims(x, new), given["shape"])


def _reshaped(x: np.ndarray, given: dict[str, Any]) -> np.ndarray:
    return (x.transpose(given["dimensions"]) if given["dimensions"] else x).reshape(
        given["new_sizes"]
    )


_MOVES: dict[str, Callable[..., np.ndarray]] = {
    "broadcast_in_dim": _broadcast,
    "concatenate": lambda *parts, given: np.concatenate(parts, given["dimension"]),
    "convert_element_type": lambda x, given: x,
    "reshape": _reshaped,
    "rev": lambda x, given: np.flip(x, given["dimensions"]),
    "slice": _sliced,
    "squeeze": lambda x, given: x.squeeze(given["dimensions"]),
    "stack": lambda *parts, given: np.stack(parts, given["axis"]),
    "transpose": lambda x, given: x.transpose(given["permutation"]),
}
"""What each does, in NumPy."""


def _move(value: Value) -> Move | None:
    return value.move if isinstance(value, ByPath) else None


def move_of(equation: JaxprEqn, operands: list[Value]) -> Move | None:
    """None for an equation that computes anything, and at the end of a long chain of moves."""
    if equation.primitive.name not in _MOVES:
        return None
    depth = 1 + max((move.depth for x in operands if (move := _move(x))), default=0)
    before, after = aval_of(equation.invars[0]).dtype, aval_of(equation.outvars[0]).dtype
    is_exact = before == after or (before, after) == (np.float32, np.float64)
    return Move(equation, operands, depth) if is_exact and depth <= _DEEPEST else None


def remade(values: Sequence[Value]) -> list[Value]:
    """The same values, cut and joined anew: inside a branch, only if that branch is taken."""

    @cache
    def anew(value: ByPath) -> ByPath:
        if not (move := value.move):
            return value
        operands = [anew(x) if isinstance(x, ByPath) else x for x in move.operands]
        (array,) = arrays.RULES[move.equation.primitive.name](move.equation, operands) or ()
        return ByPath(array, move._replace(operands=operands))

    return [anew(x) if isinstance(x, ByPath) else x for x in values]


class Window(NamedTuple):
    """Consecutive rows of one column of a source."""

    source: int
    start: int
    column: int


class Columns(NamedTuple):
    """A matrix, each of whose columns is a window."""

    sources: dict[int, Float[Array, "row column path"]]
    windows: list[Window]
    rows: int

    def blocks(self) -> list["Columns"]:
        """Its runs of columns that are neighbours in a source."""
        runs = groupby(
            enumerate(self.windows), lambda item: (*item[1][:2], item[1].column - item[0])
        )
        return [self._replace(windows=[window for _, window in run]) for _, run in runs]

    def joined(self) -> Float[Array, "row column path"]:
        """The matrix itself."""
        firsts = ((*block.windows[0], len(block.windows)) for block in self.blocks())
        parts = [self.sources[k][t : t + self.rows, j : j + width] for k, t, j, width in firsts]
        return jnp.concatenate(parts, 1)


def _shape(value: Value) -> tuple[int, ...]:
    return value.array.shape[:-1] if isinstance(value, ByPath) else jnp.shape(value)


def _places(value: ByPath, sources: list[Value]) -> Int[np.ndarray, "..."]:
    """For each number, `_PLACES` times its source's index plus its place. Adds to `sources`."""
    known: dict[int, np.ndarray] = {}

    def of(value: Value) -> np.ndarray:
        if id(value) not in known and (move := _move(value)):
            way = _MOVES[move.equation.primitive.name]
            known[id(value)] = way(*map(of, move.operands), given=move.equation.params)
        elif id(value) not in known:
            if not any(value is source for source in sources):
                sources.append(value)
            index = [*map(id, sources)].index(id(value))
            places = np.arange(math.prod(_shape(value))).reshape(_shape(value))
            known[id(value)] = index * _PLACES + places
        return known[id(value)]

    return of(value)


def as_columns(matrix: ByPath, axis: int, sources: list[Value]) -> Columns:
    """A vector or a matrix, whose rows run along this axis, as windows. Adds to `sources`.

    One that is not made of windows is its own source.
    """
    rows, paths, dtype = matrix.array.shape[axis], matrix.paths, matrix.array.dtype
    codes = np.moveaxis(_places(matrix, sources), axis, 0).reshape(rows, -1)
    numbers, places = np.divmod(codes, _PLACES)
    widths = np.array([math.prod(_shape(sources[k])[1:]) for k in numbers[0]])
    if (numbers != numbers[0]).any() or (np.diff(places, axis=0) != widths).any():
        return as_columns(ByPath(jnp.moveaxis(matrix.array, axis, 0)), 0, sources)
    windows = [
        *map(Window._make, np.transpose([numbers[0], *np.divmod(places[0], widths)]).tolist())
    ]
    used = {k: spread(sources[k], paths, dtype) for k in dict.fromkeys(numbers[0].tolist())}
    panels = {k: x.reshape(len(x), -1, paths).astype(dtype) for k, x in used.items()}
    return Columns(panels, windows, rows)
