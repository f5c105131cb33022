"""The exact law's accuracy and CPU time: python benchmarks/exact.py [DESIGNS]

Random designs from the whole domain are answered as a user gets them, and again from a finer
coarsest mesh. A p-value is asked at a statistic whose probability is anywhere from 1e-8 to 0.5.
"""

import sys
import time
from unittest import mock

import numpy as np
import references

import calib
from calib.laws import make_law
from calib.steland.exact import law, mesh

KERNELS = ["epanechnikov", "gaussian", "triangular", "biweight", "laplace", "flat"]
OWN_KERNELS = [
    lambda z: 1.0 * (z < 0.7),
    lambda z: 1 / (1 + z**2),
    lambda z: np.sqrt(np.maximum(1 - z, 0)),
    lambda z: z**2 * np.exp(-z),
    lambda z: np.interp(z, [0, 0.13, 0.41, 1.7], [1, 0.4, 0.6, 0]),
]
DRIFTS = [lambda s: 2.0 * (s > 0.37), lambda s: np.sin(20 * s), lambda s: 5 * np.sqrt(s)]


def random_design(generator):
    """The ends of each range are drawn as often as its inside."""

    def one_of(*options):
        return options[generator.integers(len(options))]

    def log_uniform(low, high):
        return float(np.exp(generator.uniform(np.log(low), np.log(high))))

    design = {
        "process": one_of("u1", "u2", "u2", "uz", "uz", "u01", "u10"),
        "zeta": one_of(1, 200, log_uniform(1, 200), log_uniform(1, 200)),
        "kappa": 1,
        "kernel": one_of(*KERNELS, *OWN_KERNELS),
        "detrend": one_of("none", "mean", "linear"),
        "tail": one_of("lower", "upper"),
    }
    theta = one_of(0.01, 0.99, *generator.uniform(0.01, 0.99, 2))
    if design["process"] == "uz":
        design["a"] = one_of(-200, 20, -log_uniform(1, 200), generator.uniform(0, 20))
    if design["process"] in ("u01", "u10"):
        design["theta"] = theta
    if design["process"] == "u2":
        ramp = {"drift_slope": log_uniform(0.1, 1e4), "theta": theta}
        design |= one_of({}, ramp, {"drift": one_of(*DRIFTS)})
        design["variance_ratio"] = one_of(1, log_uniform(1e-6, 1e6))
    return design


def finer_law(design):
    with mock.patch.multiple(mesh, _EVEN_CELLS=11, _KERNEL_CELLS=15, _A_PER_CELL=7):
        return law.ExactLaw(make_law(design["process"], design))


def timed(function, **request):
    started = time.process_time()
    return function(**request, source="exact"), time.process_time() - started


def compare(design, generator):
    """For a limit and a p-value: stderr / value, the miss in stderr, and the seconds."""
    finer = finer_law(design)
    alpha = float(generator.choice([0.0001, 0.01, 0.05, 0.5, 0.9999]))
    statistic = finer.limit(float(generator.choice([1e-8, 1e-8, 1e-5, 0.01, 0.5]))).value
    pairs = [
        (timed(calib.limit, alpha=alpha, **design), finer.limit(alpha)),
        (timed(calib.pvalue, statistic=statistic, **design), finer.pvalue(statistic)),
    ]
    return [
        (found.stderr / found.value, abs(found.value - other.value) / found.stderr, seconds)
        for (found, seconds), other in pairs
    ]


def main(count):
    misses = [
        abs(calib.limit(**design, alpha=row["alpha"], source="exact").value - row["value"])
        / row["stderr"]
        for design, rows in references.limits("exact")
        for row in rows
    ]
    print(f"exact.csv: {len(misses)} limits, off by at most {max(misses):.2f} of its stderr")
    generator, rows = np.random.default_rng(0), []
    for _ in range(count):
        design = random_design(generator)
        rows.append(compare(design, generator))
        if max(row[0] for row in rows[-1]) > 1e-5 or max(row[1] for row in rows[-1]) > 1:
            print(design, np.array2string(np.array(rows[-1]).ravel(), precision=1))
    print(f"{count} random designs: median, 90th percentile and largest")
    for name, figures in zip(("limit", "p-value"), np.transpose(rows, (1, 2, 0)), strict=True):
        for label, values in zip(("stderr/value", "miss/stderr", "seconds"), figures, strict=True):
            print(name, label, *(f"{x:.2g}" for x in np.quantile(values, [0.5, 0.9, 1])))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 120)
