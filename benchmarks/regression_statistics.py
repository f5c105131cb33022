"""The augmented Dickey–Fuller t-value and Johansen's trace, in the ways that users write them."""

import jax.numpy as jnp

import calib


def _adf_regression(y, lags):
    steps = jnp.diff(y)
    earlier = [steps[lags - j : -j] for j in range(1, lags + 1)]
    return steps[lags:], [y[lags:-1], jnp.ones(len(steps) - lags), *earlier]


def _t_value(y, x, coefficients, variance):
    residuals = y - x @ coefficients
    return coefficients[0] / jnp.sqrt(residuals @ residuals / (len(y) - x.shape[1]) * variance)


def adf_by_ols(y, *, lags=4):
    return calib.ols(*_adf_regression(y, lags)).tvalues[0]


def adf_by_solve(y, *, lags=4):
    steps, columns = _adf_regression(y, lags)
    x = jnp.column_stack(columns)
    variance = jnp.linalg.solve(x.T @ x, jnp.eye(lags + 2)[0])[0]
    return _t_value(steps, x, jnp.linalg.solve(x.T @ x, x.T @ steps), variance)


def adf_by_inv(y, *, lags=4):
    steps, columns = _adf_regression(y, lags)
    x = jnp.column_stack(columns)
    inverse = jnp.linalg.inv(x.T @ x)
    return _t_value(steps, x, inverse @ (x.T @ steps), inverse[0, 0])


def adf_by_lstsq(y, *, lags=4):
    steps, columns = _adf_regression(y, lags)
    x = jnp.column_stack(columns)
    return _t_value(steps, x, jnp.linalg.lstsq(x, steps)[0], jnp.linalg.inv(x.T @ x)[0, 0])


def trace_by_ols(y):
    """With a restricted constant and no lags. The trace is a ratio of determinants."""
    steps = jnp.diff(y, axis=0)
    fit = calib.ols(steps, [y[:-1], jnp.ones(len(steps))])
    return len(steps) * (jnp.linalg.slogdet(steps.T @ steps)[1] - jnp.linalg.slogdet(fit.sscp)[1])


def trace_by_eigenvalues(y):
    steps = jnp.diff(y, axis=0)
    levels = jnp.column_stack([y[:-1], jnp.ones(len(steps))])
    cross = jnp.linalg.solve(jnp.linalg.cholesky(steps.T @ steps), steps.T @ levels)
    correlations = jnp.linalg.eigvalsh(cross @ jnp.linalg.solve(levels.T @ levels, cross.T))
    return -len(steps) * jnp.log1p(-correlations).sum()


def adf_by_qr(y, *, lags=4):
    steps, columns = _adf_regression(y, lags)
    x = jnp.column_stack(columns)
    q, r = jnp.linalg.qr(x)
    inverse = jnp.linalg.inv(r)
    return _t_value(steps, x, inverse @ (q.T @ steps), inverse[0] @ inverse[0])


def adf_by_pinv(y, *, lags=4):
    steps, columns = _adf_regression(y, lags)
    x = jnp.column_stack(columns)
    inverse = jnp.linalg.pinv(x)
    return _t_value(steps, x, inverse @ steps, inverse[0] @ inverse[0])


def _by_way(tail, *functions):
    return {f.__name__.split("_")[-1]: calib.Statistic(f, "random-walk", tail) for f in functions}


ADF = _by_way("lower", adf_by_ols, adf_by_solve, adf_by_inv, adf_by_lstsq, adf_by_qr, adf_by_pinv)
JOHANSEN = _by_way("upper", trace_by_ols, trace_by_eigenvalues)
