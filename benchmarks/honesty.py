"""Whether the standard errors of simulated limits are honest, over many seeds.

python benchmarks/honesty.py

The scatter is the limits' standard deviation over the root mean square of their standard errors.
It should be 1. Where the limit is known, about 95% of the intervals should cover it.
"""

import jax.numpy as jnp
import numpy as np
from regression_statistics import ADF, JOHANSEN
from scipy import stats
from timing import heading, row

import calib

SEEDS, PATHS, N = 100, 2**14, 100


def on_noise(function):
    return calib.Statistic(function, "noise", "upper")


WORK = {
    "the last observation": (on_noise(lambda y: y[-1]), {}, stats.norm.isf(0.05)),
    "the last three squares": (on_noise(lambda y: y[-3:] @ y[-3:]), {}, stats.chi2.isf(0.05, 3)),
    "two neighbours": (on_noise(lambda y: (y[0] - y[1]) ** 2 / 2), {}, stats.chi2.isf(0.05, 1)),
    "the largest observation": (on_noise(jnp.max), {}, stats.norm.ppf(0.95 ** (1 / N))),
    "the mean": (on_noise(lambda y: y.sum() / N**0.5), {}, stats.norm.isf(0.05)),
    "the last row of 4 variables": (
        on_noise(lambda y: y[-1] @ y[-1]),
        {"variables": 4},
        stats.chi2.isf(0.05, 4),
    ),
    "df with a mean": ("df", {"detrend": "mean"}, None),
    "ADF, 4 lags": (ADF["ols"], {}, None),
    "Johansen's trace, 4 variables": (JOHANSEN["ols"], {"variables": 4}, None),
}


def judged(statistic, keywords, truth):
    request = {"horizon": N, "alpha": 0.05, "paths": PATHS, **keywords}
    limits = [calib.limit(statistic, seed=seed, **request) for seed in range(SEEDS)]
    values, errors = np.transpose([(limit.value, limit.stderr) for limit in limits])
    scatter = f"{values.std(ddof=1) / np.sqrt(np.mean(errors**2)):.2f}"
    if truth is None:
        return scatter, "", ""
    bias = (values.mean() - truth) / stats.sem(values)
    return scatter, f"{np.mean(np.abs(values - truth) < 1.96 * errors):.0%}", f"{bias:+.1f}"


if __name__ == "__main__":
    names = f"scatter, ± {(2 * SEEDS) ** -0.5:.2f}", "covered", "bias, in errors of the mean"
    heading("statistic", *names)
    for name, work in WORK.items():
        row(name, *judged(*work))
