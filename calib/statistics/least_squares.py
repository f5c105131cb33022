"""Least squares, for statistics: docs/regressions.md. Only JAX arrays make this import JAX."""

import sys
from collections.abc import Sequence
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from calib.errors import CalibError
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


def _by_qr(xp: ModuleType, columns: Float[Tensor, "row column"], k: int) -> _Solution:
    """Stable whatever the columns. If a constant is among them, the others first lose their level."""
    first, places = columns[0], np.arange(columns.shape[1])
    is_constant = (columns == first).all(0) & (first != 0) & (places < k)
    is_chosen = is_constant & (places == is_constant.argmax())
    levels = xp.where(is_constant.any() & ~is_chosen, first, 0)
    r = xp.linalg.qr(columns - levels, mode="r")
    # The columns without their levels are the given ones times this matrix.
    change = xp.eye(len(first), dtype=r.dtype) - xp.outer(
        is_chosen / xp.where(is_chosen, first, 1), levels
    )
    is_singular = ~(xp.abs(r.diagonal()[:k]) > 0).all()
    root = xp.linalg.inv(xp.where(is_singular, xp.eye(k, dtype=r.dtype), r[:k, :k]))
    root = change[:k, :k] @ xp.where(is_singular, xp.nan, root)
    coefficients, rest = root @ r[:k, k:] - change[:k, k:], r[k:, k:]
    return _Solution(coefficients, (root * root).sum(1), rest.T @ rest, (columns * columns).sum(0))


def _explained(solution: _Solution) -> Float[Tensor, " series"]:
    """The sum of squares of the terms whose difference is the residual."""
    k = len(solution.variances)
    return solution.squares[k:] + solution.squares[:k] @ solution.coefficients**2


def _by_jax(xp: ModuleType, columns: Any, k: int) -> _Solution:
    from jax import lax

    from calib.engine.lanes.normal_equations import diagonal, solved

    fit, most = solved(columns, k), _MOST_INFLATION[columns.dtype.name]
    quick = _Solution(fit.coefficients, diagonal(fit.inverse), fit.sscp, fit.squares)
    is_safe = (fit.inflation < most) & (_explained(quick) < most * diagonal(fit.sscp)).all()
    return lax.cond(is_safe, lambda: quick, partial(_by_qr, xp, columns, k))


def _namespace(parts: Sequence[object]) -> ModuleType:
    jax = sys.modules.get("jax")
    return jax.numpy if jax and any(isinstance(x, jax.Array) for x in parts) else np


def _real(xp: ModuleType, name: str, given: object) -> Tensor:
    try:
        array = given if _namespace([given]) is not np else np.asanyarray(given)
        if array.dtype.kind != "c":
            return (
                array
                if array is given and xp is not np
                else np.ma.filled(array.astype(float), np.nan)
            )
    except (TypeError, ValueError):
        pass
    raise CalibError(f"ols: {name} does not hold real numbers. Give an array of them.")


def _columns(y: object, regressors: object) -> tuple[ModuleType, Tensor, Tensor]:
    """The library that suits them, y as it is shaped, and X as a matrix; both of one type."""
    is_list = isinstance(regressors, list | tuple)
    given = list(regressors) if isinstance(regressors, list | tuple) else [regressors]
    xp = _namespace([y, *given])
    series = _real(xp, "y", y)
    if series.ndim not in (1, 2) or not series.size:
        raise CalibError(
            f"ols: y has the shape {series.shape}. Give one series as a 1-D array, or several as "
            "the columns of a 2-D array."
        )
    names = [f"X[{number}]" if is_list else "X" for number in range(len(given))]
    parts = [_real(xp, name, x) for name, x in zip(names, given, strict=True)]
    for name, x in zip(names, parts, strict=True):
        if x.ndim not in (1, 2) or len(x) != len(series):
            raise CalibError(
                f"ols: {name} has the shape {x.shape}, and y has {len(series):,} rows. Give X as an "
                "array with as many rows, or as a list of columns of that length, such as "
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
    If the columns of X are collinear to within rounding, or a number is missing, the arrays are NaN.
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
    xp, given, regressors = _columns(y, X)
    (rows, k), series = regressors.shape, given.reshape(len(given), -1)
    columns = xp.concatenate([regressors, series], axis=1)
    with np.errstate(all="ignore"):
        found = _by_qr(xp, columns, k) if xp is np else _by_jax(xp, columns, k)
        rounding = (xp.finfo(columns.dtype).eps * max(rows, 100)) ** 2
        has_rank = (found.variances * found.squares[:k] * rounding < 1).all()
        params, sscp = (xp.where(has_rank, x, xp.nan) for x in (found.coefficients, found.sscp))
        ssr = sscp.ravel()[:: len(sscp) + 1]
        variance = xp.where(ssr > rounding * _explained(found), ssr / (rows - k), xp.nan)
        bse = xp.sqrt(found.variances[:, None] * variance)
        resid = series - regressors @ params
    if given.ndim == 1:
        params, bse, ssr, sscp, resid = params[:, 0], bse[:, 0], ssr[0], ssr[0], resid[:, 0]
    return LeastSquares(params, bse, params / bse, ssr, sscp, resid, rows - k)
