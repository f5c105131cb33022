"""Keeps a CPU from hanging in LAPACK, and settles the signs that LAPACK leaves open.

XLA divides a stack of matrices among the threads of its pool, and waits for them in a thread of
that same pool. As soon as every thread waits so, none is left to do the work. A single matrix is
factored by the thread that asks, and so a stack is taken one matrix at a time. The cores are busy
all the same, each with paths of its own.
"""

import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core

from calib.engine.functions.jaxprs import Function, applied, equations, rewritten

_OF_MATRICES = """cholesky eig eigh geqp3 geqrf hessenberg householder_product lu ormqr qr schur svd
    triangular_solve tridiagonal"""
_AXES_OF_ONE = dict.fromkeys(_OF_MATRICES.split(), 2) | {"tridiagonal_solve": 1}
"""The primitives that call LAPACK, and how many axes their first operand has if it is no stack."""


def signs_of(vectors: Array, axis: int) -> Array:
    """The sign that makes a weighted sum of each vector positive.

    An eigenvector's sign is free. With this one, a statistic is the same function on data as on
    simulated paths, and on any device. The weights are such that no usual vector has a sum of 0.
    """
    weights = (np.pi + np.arange(vectors.shape[axis])) ** -0.5
    sums = (jnp.moveaxis(vectors, axis, -1) * weights.astype(vectors.dtype)).sum(-1)
    return jnp.expand_dims(jnp.where(sums.real < 0, -1, 1).astype(vectors.dtype), axis)


def _with_settled_signs(name: str, results: list[Array]) -> list[Array]:
    if name == "eigh":
        vectors, values = results
        return [vectors * signs_of(vectors, -2), values]
    if name == "svd" and len(results) == 3:
        (values, u, vt), order = results, results[0].shape[-1]
        signs = signs_of(vt[..., :order, :], -1)
        return [values, u.at[..., :order].multiply(signs.mT), vt.at[..., :order, :].multiply(signs)]
    return results


def _in_turn(equation: core.JaxprEqn, operands: list[Any]) -> Sequence[Array]:
    stack = jnp.shape(operands[0])[: -_AXES_OF_ONE[equation.primitive.name]]

    def at_once(*operands: Array) -> list[Array]:
        return _with_settled_signs(equation.primitive.name, applied(equation, operands))

    def one_by_one(*operands: Array) -> list[Array]:
        flat = [x.reshape(math.prod(stack), *x.shape[len(stack) :]) for x in operands]
        results = jax.lax.map(lambda each: at_once(*each), flat)
        return [x.reshape(*stack, *x.shape[1:]) for x in results]

    if math.prod(stack) <= 1:
        return at_once(*operands)
    return jax.lax.platform_dependent(*operands, cpu=one_by_one, default=at_once)


def without_stacks(function: Function) -> Function:
    """The same function of arrays, in which a CPU gives LAPACK one matrix at a time."""

    def guarded(*arguments: Array) -> list[Array]:
        closed = jax.make_jaxpr(function)(*arguments)
        used = {equation.primitive.name for equation in equations(closed.jaxpr)}
        return rewritten(closed, dict.fromkeys(used & _AXES_OF_ONE.keys(), _in_turn))(*arguments)

    return guarded
