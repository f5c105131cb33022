"""Slow, literal versions of the definitions. Nothing here imports calib."""

import math

import numpy as np
from scipy import integrate, signal

KERNELS = {
    "epanechnikov": lambda z: 0.75 * (1 - z * z) if abs(z) < 1 else 0.0,
    "gaussian": lambda z: math.exp(-z * z / 2) / math.sqrt(2 * math.pi),
    "triangular": lambda z: max(1 - abs(z), 0.0),
    "biweight": lambda z: 15 / 16 * (1 - z * z) ** 2 if abs(z) < 1 else 0.0,
    "laplace": lambda z: math.exp(-abs(z)) / 2,
    "flat": lambda z: 1.0,
}


def residuals(y, detrend):
    """Least-squares residuals along axis 0."""
    if detrend == "none":
        return y
    regressors = np.vander(np.linspace(-1, 1, len(y)), 2 if "linear" in detrend else 1)
    return y - regressors @ np.linalg.lstsq(regressors, y, rcond=None)[0]


def lag(rule, n):
    if isinstance(rule, int):
        return rule
    real = {"m3": 0.75 * n ** (1 / 3), "m4": 4 * (n / 100) ** 0.25, "m12": 12 * (n / 100) ** 0.25}
    return math.floor(real[rule] + 0.5 + 1e-9)


def statistic(y, n, h, kernel="epanechnikov", detrend="none", lags=None):
    """U_n, or Ũ_n if `lags` is given, for y as [time] or [time, series]."""
    y = np.asarray(y, float)
    e = residuals(y[:n], detrend) if "running" in detrend else residuals(y, detrend)[:n]
    weights = np.array([KERNELS[kernel]((n - i) / h) / h for i in range(1, n + 1)])
    above = weights @ np.cumsum(e, axis=0) ** 2
    if lags is None:
        return above / (n * (e * e).sum(0))
    m = lag(lags, n)
    g = [(e[j:] * e[: max(n - j, 0)]).sum(0) for j in range(m + 1)]
    return above / (g[0] + 2 * sum((1 - j / m) * g[j] for j in range(1, m + 1)))


def run_lengths(y, h, k, limit, **rule):
    """Whether each series of y[time, series] signals, and its run length."""
    values = np.array([statistic(y, n, h, **rule) for n in range(k, len(y) + 1)])
    past = values > limit if rule.get("lags") else values < limit
    return past.any(0), np.where(past.any(0), k + past.argmax(0), len(y))


def dickey_fuller(y, detrend):
    """The t-value of the level in the regression of the steps of one series, by least squares."""
    terms = ["none", "mean", "linear"].index(detrend)
    x = np.column_stack([y[:-1], np.vander(np.linspace(-1, 1, len(y) - 1), terms)])
    coefficients, (unexplained,), *_ = np.linalg.lstsq(x, np.diff(y), rcond=None)
    variance = unexplained / (len(x) - 1 - terms) * (np.linalg.pinv(x)[0] ** 2).sum()
    return coefficients[0] / math.sqrt(variance)


def kim(y, detrend):
    """For y as [time] or [time, series]."""

    def scaled_squares(part):
        return (residuals(part, detrend).cumsum(axis=0) ** 2).sum(axis=0) / len(part) ** 2

    splits = range(math.floor(len(y) / 5), math.ceil(4 * len(y) / 5) + 1)
    return np.max([scaled_squares(y[m:]) / scaled_squares(y[:m]) for m in splits], axis=0)


def sadf(y, window):
    return max(dickey_fuller(y[: rows + 1], "mean") for rows in range(window, len(y)))


def gsadf(y, window):
    return max(sadf(y[first:], window) for first in range(len(y) - window))


def _quadratic_forms(process, zeta, kernel, detrend, a, theta, cells):
    """The matrices of Q(1) and ∫X² in the increments of B, by the midpoint rule."""
    t = (np.arange(cells) + 0.5) / cells
    total = np.tri(cells) - np.eye(cells) / 2
    if process == "u2":
        x = np.eye(cells) * cells**0.5
    else:
        x = total * np.exp(a * np.tril(t[:, None] - t)) / cells**0.5
        if process == "u01":
            x = x * (t > theta)
        if process == "u10":
            x = x * (t < theta)[:, None]
    x = residuals(x, detrend)
    p = total @ x / cells
    weights = np.array([zeta * kernel(zeta * (1 - r)) / cells for r in t])
    return p.T @ (weights[:, None] * p), x.T @ x / cells


def _imhof(values, threshold):
    """P(Σ valueₖ χ²ₖ < threshold)."""
    scale = np.abs(values).max()
    values, threshold = values / scale, threshold / scale

    def integrand(log_u):
        u = math.exp(log_u)
        angle = np.arctan(values * u).sum() / 2 - threshold * u / 2
        return math.sin(angle) * math.exp(-np.log1p((values * u) ** 2).sum() / 4)

    return 0.5 - integrate.quad(integrand, -25, 25, limit=2000, epsabs=1e-7)[0] / math.pi


def probability_below(value, process, zeta, kernel="epanechnikov", detrend="none", a=0, theta=0):
    """P(statistic at s = 1 < value), by Imhof's inversion, extrapolated from two grids."""
    found = []
    for cells in 200, 400:
        function = KERNELS.get(kernel, kernel)
        q, d = _quadratic_forms(process, zeta, function, detrend, a, theta, cells)
        form, threshold = (q, value) if process == "u2" else (q - value * d, 0)
        found.append(_imhof(np.linalg.eigvalsh(form), threshold))
    # The midpoint rule misses a share 1/cells of the variance of a rough path.
    return 2 * found[1] - found[0]


def running_u2_maxima(motion, zeta, kappa, detrend):
    """The maximum of u2 over the grid on which B is given, as [path, time] from 1/steps to 1."""
    steps = motion.shape[1]
    r = np.arange(1, steps + 1) / steps
    weights = 0.75 * (1 - np.linspace(0, 1, round(steps / zeta) + 1) ** 2)
    weights[0] /= 2

    def smooth(x):
        return signal.fftconvolve(np.atleast_2d(x), weights[None], axes=1)[:, :steps]

    area = (np.cumsum(motion, axis=1) - motion / 2) / steps
    curve = (3 * motion * r - 6 * area) / r**3 * ("linear" in detrend)
    line = motion / r - curve * r
    q = smooth(motion**2) - 2 * line * smooth(motion * r) - 2 * curve * smooth(motion * r**2)
    q += line**2 * smooth(r**2) + 2 * line * curve * smooth(r**3) + curve**2 * smooth(r**4)
    return (q * zeta / steps / r)[:, round(kappa * steps) - 1 :].max(axis=1)
