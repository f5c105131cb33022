"""Least squares, for statistics: docs/regressions.md. Only JAX arrays make this import JAX."""

import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from calib.errors import CalibError
from calib.maths.arithmetic import Arithmetic, Count, Host
from calib.maths.arrays import ArrayLike, Float, Tensor

_MOST_INFLATION = {"float32": 2e3, "float64": 1e5}
"""The normal equations serve while they magnify rounding by no more than this."""


class LeastSquares(NamedTuple):
    """What `ols` finds. For several series, the series are the last axis of each array."""

    params: Tensor
    bse: Tensor
    tvalues: Tensor
    ssr: Tensor
    sscp: Tensor
    resid: Tensor
    df_resid: int


class _Solution(NamedTuple):
    coefficients: Float[Tensor, "regressor series"]
    variances: Float[Tensor, " regressor"]
    """The diagonal of the inverse of X'X."""
    sscp: Float[Tensor, "series series"]
    squares: Float[Tensor, " column"]
    """The sum of squares of each regressor, and then of each series."""


def _by_gram_schmidt(way: Arithmetic, columns: Float[Tensor, "row column"], k: int) -> _Solution:
    """Stable whatever the columns. If a constant is among them, the others first lose their level.

    `change` follows every step: the given columns times that matrix are the present ones.
    """
    xp, first, places = way.xp, columns[0], np.arange(columns.shape[1])
    is_constant = (columns == first).all(0) & (first != 0) & (places < k)
    is_chosen = is_constant & (places == is_constant.argmax())
    levels = xp.where(is_constant.any() & ~is_chosen, first, 0)
    change = xp.diag(xp.ones_like(first)) - xp.outer(xp.where(is_chosen, 1 / first, 0), levels)

    def without(j: Count, state: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
        rest, change, variances = state
        column, weights = way.row(rest.T, j), way.row(change.T, j)
        products = column @ rest
        square = way.row(products, j)
        shares = xp.where(places > j, products / square, 0)
        variances = variances + weights**2 / square
        return rest - column[:, None] * shares, change - weights[:, None] * shares, variances

    rest, change, variances = way.loop(
        0, k, without, (columns - levels, change, xp.zeros_like(first))
    )
    return _Solution(
        -change[:k, k:], variances[:k], rest[:, k:].T @ rest[:, k:], (columns**2).sum(0)
    )


def _explained(solution: _Solution) -> Float[Tensor, " series"]:
    """The sum of squares of the terms whose difference is the residual."""
    k = len(solution.variances)
    return solution.squares[k:] + solution.squares[:k] @ solution.coefficients**2


def _by_jax(columns: Any, k: int) -> _Solution:
    """By the normal equations, on each path where they are accurate."""
    from jax import lax

    from calib.engine.arithmetic import DEVICE
    from calib.engine.lanes.normal_equations import diagonal, solved

    fit, most = solved(columns, k), _MOST_INFLATION[columns.dtype.name]
    quick = _Solution(fit.coefficients, diagonal(fit.inverse), fit.sscp, fit.squares)
    is_safe = (fit.inflation < most) & (_explained(quick) < most * diagonal(fit.sscp)).all()
    return lax.cond(is_safe, lambda _: quick, lambda x: _by_gram_schmidt(DEVICE, x, k), columns)


def _fitted(xp: ModuleType, y: Tensor, regressors: Tensor) -> tuple[Tensor, ...]:
    """The arrays of a `LeastSquares`."""
    (rows, k), series = regressors.shape, y.reshape(len(y), -1)
    columns = xp.concatenate([regressors, series], axis=1)
    found = _by_gram_schmidt(Host(), columns, k) if xp is np else _by_jax(columns, k)
    rounding = (float(xp.finfo(y.dtype).eps) * max(rows, 100)) ** 2
    has_rank = (found.variances * found.squares[:k] * rounding < 1).all()
    params, sscp = (xp.where(has_rank, x, xp.nan) for x in (found.coefficients, found.sscp))
    ssr = sscp.diagonal()
    variance = xp.where(ssr > rounding * _explained(found), ssr / (rows - k), xp.nan)
    bse, resid = xp.sqrt(found.variances[:, None] * variance), series - regressors @ params
    if y.ndim == 1:
        params, bse, ssr, sscp, resid = params[:, 0], bse[:, 0], ssr[0], ssr[0], resid[:, 0]
    return params, bse, params / bse, ssr, sscp, resid


@lru_cache(maxsize=256)
def _program(
    shape_of_y: tuple[int, ...], k: int, dtype: np.dtype, has_x64: bool
) -> Callable[..., Any]:
    """`_fitted` for JAX. A statistic is traced anew for each request, and this need not be.

    Its whole numbers depend on `has_x64`.
    """
    import jax
    from jax.extend import core

    shapes = (jax.ShapeDtypeStruct(shape, dtype) for shape in (shape_of_y, (shape_of_y[0], k)))
    with jax.default_matmul_precision("highest"), jax.numpy_rank_promotion("allow"):
        return core.jaxpr_as_fun(jax.make_jaxpr(jax.jit(partial(_fitted, jax.numpy)))(*shapes))


def _namespace(parts: Sequence[object]) -> ModuleType:
    jax = sys.modules.get("jax")
    return jax.numpy if jax and any(isinstance(x, jax.Array) for x in parts) else np


def _real(name: str, given: Any) -> Tensor:
    """A JAX array as it is, and anything else in float64."""
    with suppress(TypeError, ValueError):
        if not np.iscomplexobj(given):
            is_jax = _namespace([given]) is not np
            return given if is_jax else np.ma.filled(np.ma.asarray(given, float), np.nan)
    raise CalibError(
        f"ols: {name} is not an array of real numbers. Give one; inside a statistic, join numbers "
        "with jnp.stack."
    )


def _columns(y: object, regressors: object) -> tuple[ModuleType, Tensor, Tensor]:
    """The library that suits them, y as it is shaped, and X as a matrix; both of one type."""
    is_list = isinstance(regressors, list | tuple)
    given = list(regressors) if isinstance(regressors, list | tuple) else [regressors]
    xp = _namespace([y, *given])
    series = _real("y", y)
    if series.ndim not in (1, 2) or not series.size:
        raise CalibError(
            f"ols: y has the shape {series.shape}. Give one series as a 1-D array, or several as "
            "the columns of a 2-D array."
        )
    names = [f"X[{number}]" if is_list else "X" for number in range(len(given))]
    parts = [_real(name, x) for name, x in zip(names, given, strict=True)]
    for name, x in zip(names, parts, strict=True):
        if x.ndim not in (1, 2) or len(x) != len(series):
            raise CalibError(
                f"ols: {name} has the shape {x.shape}, and y has {len(series):,} rows. Give X as "
                "an array with as many rows, or as a list of columns of that length, such as "
                "jnp.ones(len(y)) for a constant. The arguments are y, and then X."
            )
    k = sum(x.size for x in parts) // len(series)
    if not 0 < k < len(series):
        raise CalibError(
            f"ols: X has {k:,} columns and {len(series):,} rows. Give at least one column, and "
            "more rows than columns."
        )
    dtype = xp.result_type(np.float32, series, *parts)
    matrices = [xp.asarray(x, dtype).reshape(len(x), -1) for x in parts if x.size]
    return xp, xp.asarray(series, dtype), xp.concatenate(matrices, axis=1)


def ols(y: ArrayLike, X: ArrayLike) -> LeastSquares:
    """The least-squares regression of y on X, for use inside a `Statistic` or on data.

    Parameters
    ----------
    y : array of shape (N,) or (N, m)
        One series, or several, each of which is regressed on X.
    X : array of shape (N, k), or list of arrays
        The regressors. A list holds columns, or blocks of columns, and never rows. No constant is
        added.

    Returns
    -------
    named tuple
        With the names of statsmodels: the coefficients `params`, their standard errors `bse` and
        their `tvalues`, each of shape (k,); the residual sum of squares `ssr`; the residuals
        `resid`; and `df_resid`, which is N − k. With several series, each array has a last axis for
        them, and `sscp` holds the residuals' sums of squares and cross-products.

    Notes
    -----
    If X's columns are collinear to within rounding, or a number is missing, the results are NaN.
    If the fit is exact, `bse` and `tvalues` are NaN. JAX arrays give JAX arrays, and anything else
    gives NumPy arrays in float64.

    Examples
    --------
    >>> import calib, jax.numpy as jnp
    >>> calib.ols([1.0, 3.0, 4.0, 8.0], [[1, 1, 1, 1], [0, 1, 2, 3]]).params.round(2)
    array([0.7, 2.2])
    >>> def adf(y):
    ...     steps = jnp.diff(y)
    ...     return calib.ols(steps[1:], [y[1:-1], steps[:-1], jnp.ones(len(y) - 2)]).tvalues[0]
    >>> statistic = calib.Statistic(adf, null="random-walk", tail="lower")
    >>> round(calib.limit(statistic, horizon=250, alpha=0.05).value, 1)
    -2.9
    """
    xp, series, regressors = _columns(y, X)
    rows, k = regressors.shape
    if xp is np:
        with np.errstate(all="ignore"):
            arrays = _fitted(np, series, regressors)
    else:
        arrays = _program(series.shape, k, series.dtype, xp.result_type(float).itemsize == 8)(
            series, regressors
        )
    return LeastSquares._make([*arrays, rows - k])
