"""The rules for arithmetic, for reductions, and for cutting and joining arrays."""

import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import JaxprEqn

from calib.engine.functions.jaxprs import applied
from calib.engine.lanes.values import ByPath, Rule, Value, all_spread, aval_of, paths_among

_ELEMENTWISE = """abs acos acosh add add_any and asin asinh atan atan2 atanh cbrt ceil clamp
    convert_element_type copy cos cosh digamma div eq erf erf_inv erfc exp exp2 expm1 floor ge gt
    integer_pow is_finite le lgamma log log1p logistic lt max min mul ne neg not or pow rem round
    rsqrt select_n sign sin sinh sqrt square stop_gradient sub tan tanh xor"""
_ALONG_AXES = """argmax argmin concatenate optimization_barrier reduce_and reduce_max reduce_min
    reduce_or reduce_prod reduce_sum rev split squeeze stack unstack"""
"""They name the axes on which they act, and leave any further one as it is."""


def _elementwise(equation: JaxprEqn, operands: list[Value]) -> list[Array]:
    shape = *aval_of(equation.outvars[0]).shape, paths_among(operands)
    return applied(equation, [jnp.broadcast_to(x, shape) for x in all_spread(equation, operands)])


def _along_axes(equation: JaxprEqn, operands: list[Value]) -> list[Array]:
    return applied(equation, all_spread(equation, operands))


def _broadcast(equation: JaxprEqn, operands: list[Value]) -> list[Array]:
    shape, axes = equation.params["shape"], equation.params["broadcast_dimensions"]
    (x,) = operands
    return [lax.broadcast_in_dim(x.array, (*shape, x.paths), (*axes, len(shape)))]


def _reshape(equation: JaxprEqn, operands: list[Value]) -> list[Array]:
    (x,), order = operands, equation.params["dimensions"]
    order = None if order is None else (*order, len(order))
    return [lax.reshape(x.array, (*equation.params["new_sizes"], x.paths), order)]


def _transpose(equation: JaxprEqn, operands: list[Value]) -> list[Array]:
    order = equation.params["permutation"]
    return [lax.transpose(operands[0].array, (*order, len(order)))]


def _slice(equation: JaxprEqn, operands: list[Value]) -> list[Array]:
    (x,), given = operands, equation.params
    strides = given["strides"] and (*given["strides"], 1)
    firsts, ends = (*given["start_indices"], 0), (*given["limit_indices"], x.paths)
    return [lax.slice(x.array, firsts, ends, strides or None)]


def _pad(equation: JaxprEqn, operands: list[Value]) -> list[Array] | None:
    x, filling = operands
    if isinstance(filling, ByPath):
        return None
    config = *equation.params["padding_config"], (0, 0, 0)
    return applied(equation, [x.array, filling], padding_config=config)


def _from_path_0(starts: list[Value]) -> list[Value]:
    return [*starts, jnp.zeros_like(starts[0]) if starts else 0]


def _dynamic_slice(equation: JaxprEqn, operands: list[Value]) -> list[Array] | None:
    x, *starts = operands
    if paths_among(starts):
        return None
    sizes = *equation.params["slice_sizes"], x.paths
    return applied(equation, [x.array, *_from_path_0(starts)], slice_sizes=sizes)


def _dynamic_update(equation: JaxprEqn, operands: list[Value]) -> list[Array] | None:
    if paths_among(operands[2:]):
        return None
    return applied(equation, [*all_spread(equation, operands[:2]), *_from_path_0(operands[2:])])


def _gather(equation: JaxprEqn, operands: list[Value]) -> list[Array] | None:
    (x, indices), axes = operands, equation.params["dimension_numbers"]
    if isinstance(indices, ByPath):
        return None
    axes = axes._replace(offset_dims=(*axes.offset_dims, aval_of(equation.outvars[0]).ndim))
    sizes = *equation.params["slice_sizes"], x.paths
    return applied(equation, [x.array, indices], dimension_numbers=axes, slice_sizes=sizes)


def _scatter(equation: JaxprEqn, operands: list[Value]) -> list[Array] | None:
    if isinstance(indices := operands[1], ByPath):
        return None
    (x, _, updates), axes = all_spread(equation, operands), equation.params["dimension_numbers"]
    axes = axes._replace(update_window_dims=(*axes.update_window_dims, updates.ndim - 1))
    return applied(equation, [x, indices, updates], dimension_numbers=axes)


RULES: dict[str, Rule] = {
    **dict.fromkeys(_ELEMENTWISE.split(), _elementwise),
    **dict.fromkeys(_ALONG_AXES.split(), _along_axes),
    "broadcast_in_dim": _broadcast,
    "reshape": _reshape,
    "transpose": _transpose,
    "slice": _slice,
    "pad": _pad,
    "dynamic_slice": _dynamic_slice,
    "dynamic_update_slice": _dynamic_update,
    "gather": _gather,
    "scatter": _scatter,
    "scatter-add": _scatter,
}
