"""Statistics as a user would write them, whose limit laws are known."""

import jax.numpy as jnp
import numpy as np
from scipy import optimize, stats

import calib


def bridge(b):
    return jnp.abs(b - b[-1] * jnp.arange(1, len(b) + 1) / len(b)).max()


def sup_f(y, *, trim=0.15):
    """The largest F-value for a shift of the mean."""
    n, e = len(y), y - y.mean()
    first = max(int(trim * n), 1)
    m = jnp.arange(first, n - first + 1)
    explained = e.cumsum()[first - 1 : n - first] ** 2 * n / (m * (n - m))
    return calib.Trajectory((n - 2) * explained / (e @ e - explained), first)


def kpss(y):
    e = y - y.mean()
    return jnp.sum(e.cumsum() ** 2) / (len(y) * e @ e)


def kuiper(b):
    tied = b - b[-1] * jnp.arange(1, len(b) + 1) / len(b)
    return tied.max() - tied.min()


def time_above_zero(b):
    return jnp.mean(b > 0)


def hotelling(y):
    means = y.mean(axis=0)
    return len(y) * means @ jnp.linalg.solve(jnp.cov(y.T), means)


def weighted_supremum(b, *, power=0.45):
    return (jnp.abs(b) / (jnp.arange(1, len(b) + 1) / len(b)) ** power).max()


def _kuiper_tail(x):
    k = np.arange(1, 50)
    return 2 * np.sum((4 * k**2 * x**2 - 1) * np.exp(-2 * k**2 * x**2))


def _on(null, function):
    return calib.Statistic(function, null, "upper")


BRIDGE, SUP_F = _on("brownian-motion", bridge), _on("noise", sup_f)
WEIGHTED = _on("brownian-motion", weighted_supremum)
KNOWN = {
    "sup of the bridge": (BRIDGE, {}, stats.kstwobign.isf(0.05)),
    "sup-F, trim 0.15": (SUP_F, {}, 8.8620),
    "KPSS": (_on("noise", kpss), {}, 0.46136),
    "df with a mean": ("df", {"detrend": "mean"}, -2.86154),
    "Kuiper's range": (
        _on("brownian-motion", kuiper),
        {},
        optimize.brentq(lambda x: _kuiper_tail(x) - 0.05, 1, 3),
    ),
    "the arcsine law": (
        _on("brownian-motion", time_above_zero),
        {"alpha": 0.25},
        stats.arcsine.isf(0.25),
    ),
    "Hotelling's T², 3 variables": (
        _on("noise", hotelling),
        {"variables": 3},
        stats.chi2(3).isf(0.05),
    ),
}
"""Each with its keywords and its true limit, at 5% unless they say otherwise. That of `df` is
MacKinnon's (2010), and that of KPSS the Cramér–von Mises law's."""
UNSETTLED = {
    "sup-F, untrimmed": (SUP_F, {"trim": 0}),
    "sup |B(t)| / √t": (WEIGHTED, {"power": 0.5}),
    "the largest error": (_on("noise", jnp.max), {}),
    "a sum": (_on("noise", jnp.sum), {}),
}
