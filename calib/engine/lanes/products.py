"""The rule for products of vectors, matrices and tensors."""

import math
from collections import defaultdict
from functools import partial, reduce

import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import JaxprEqn

from calib.engine.lanes.gram import KnownSums
from calib.engine.lanes.long_sums import SHORT, transposed_times
from calib.engine.lanes.values import ByPath, Value, aval_of
from calib.engine.lanes.windows import as_columns

_MOST_COLUMNS = 256
"""Of a matrix that is searched for repeated products."""


def _free_axes(rank: int, *others: tuple[int, ...]) -> list[int]:
    return [axis for axis in range(rank) if not any(axis in axes for axes in others)]


def _of_tensors(equation: JaxprEqn, left: Array, right: Array) -> Array:
    summed, stacked = equation.params["dimension_numbers"]
    result, paths = aval_of(equation.outvars[0]), left.shape[-1]

    def arranged(k: int, x: Array) -> Array:
        groups = summed[k], _free_axes(x.ndim - 1, summed[k], stacked[k]), stacked[k]
        sizes = [math.prod(x.shape[axis] for axis in group) for group in groups]
        turned = x.transpose(*(axis for group in groups for axis in group), x.ndim - 1)
        return turned.reshape(*sizes, paths).astype(result.dtype)

    left, right = arranged(0, left), arranged(1, right)
    shape = left.shape[1], *right.shape[1:]
    if (
        len(left) <= SHORT
        or math.prod(shape[:2]) <= 1
        or not jnp.issubdtype(left.dtype, jnp.floating)
    ):
        found = (left[:, :, None] * right[:, None]).sum(0, dtype=result.dtype)
    else:
        found = transposed_times(*(x.reshape(*x.shape[:2], -1) for x in (left, right))).reshape(
            shape
        )
    return jnp.moveaxis(found, 2, 0).reshape(*result.shape, paths)


def _with_a_shared_factor(equation: JaxprEqn, left: Value, right: Value) -> Array:
    summed, stacked = equation.params["dimension_numbers"]
    product = partial(lax.dot_general, preferred_element_type=aval_of(equation.outvars[0]).dtype)
    if isinstance(right, ByPath):
        return product(left, right.array, (summed, stacked))
    # With the shared factor first, the paths come out last.
    found = product(right, left.array, (summed[::-1], stacked[::-1]))
    first, count = len(stacked[0]), jnp.ndim(right) - len(stacked[0]) - len(summed[0])
    return jnp.moveaxis(found, range(first, first + count), range(-1 - count, -1))


class Products:
    """The rule for the products of one program, which may share sums."""

    def __init__(self) -> None:
        self._sources: list[Value] = []
        self._known: dict[tuple[int, object], KnownSums] = defaultdict(KnownSums)

    def _of_matrices(self, equation: JaxprEqn, left: ByPath, right: ByPath) -> Array | None:
        """The two products of a regression, if it is one of them: X'Y and Xb."""
        summed, stacked = equation.params["dimension_numbers"]
        a, b, result = map(aval_of, (*equation.invars, *equation.outvars))
        is_plain = len(summed[0]) == 1 and not stacked[0] and max(a.ndim, b.ndim) == 2
        is_real = a.dtype == b.dtype == result.dtype and jnp.issubdtype(a.dtype, jnp.floating)
        if not (is_plain and is_real and a.size and b.size):
            return None
        (i,), (j,) = summed
        terms, shape = a.shape[i], (*result.shape, left.paths)
        if terms > SHORT and max(result.shape) <= _MOST_COLUMNS:
            matrices = as_columns(left, i, self._sources), as_columns(right, j, self._sources)
            return self._known[terms, a.dtype].crossed(*matrices).reshape(shape)
        if terms <= SHORT < a.size // terms and left.move:
            matrix = as_columns(left, 1 - i, self._sources)
            columns = (matrix._replace(windows=[window]).joined() for window in matrix.windows)
            weights = jnp.moveaxis(right.array, j, 0).reshape(terms, -1, left.paths)
            return reduce(jnp.add, map(jnp.multiply, columns, weights)).reshape(shape)
        return None

    def __call__(self, equation: JaxprEqn, operands: list[Value]) -> list[Array]:
        left, right = operands
        if not (isinstance(left, ByPath) and isinstance(right, ByPath)):
            return [_with_a_shared_factor(equation, left, right)]
        found = self._of_matrices(equation, left, right)
        return [_of_tensors(equation, left.array, right.array) if found is None else found]
