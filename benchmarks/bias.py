"""The discretisation bias of the automatic grid, inside the domain and at its corners.

    python benchmarks/bias.py [--seconds 8] [--only TEXT]

Each row compares the automatic grid in float32 with the same paths on a finer grid in float64,
so that it measures rounding too. The difference is scaled up for the finer grid's own bias,
which is taken to fall as the 1.5th power of the cell width.
"""

import argparse

import coupling
import numpy as np

from calib.engine import budget, jobs
from calib.laws import make_law
from calib.steland.limits.grid import make_grid

USUAL, FAR, OTHER_SIDE = (0.01, 0.05), (0.0001, 0.0005), (0.99, 0.8)
RUNNING_MEAN, RUNNING_LINE = {"detrend": "running-mean"}, {"detrend": "running-linear"}
CASES = [
    ("u1", {}, USUAL),
    ("u1", {}, (0.001, 0.003)),
    ("u1", {}, FAR),
    ("u1", {}, OTHER_SIDE),
    ("u1", {"kernel": "gaussian"}, USUAL),
    ("u1", {"kernel": "laplace", "zeta": 20}, USUAL),
    ("u1", {"kernel": "triangular", "zeta": 20, "kappa": 0.9}, USUAL),
    ("u1", {"kernel": "flat", "zeta": 1}, USUAL),
    ("u1", {"zeta": 1, "kappa": 0.01}, USUAL),
    ("u1", {"zeta": 1, "kappa": 1}, USUAL),
    ("u1", {"zeta": 200, "kappa": 0.01}, USUAL),
    ("u1", {"zeta": 200, "kappa": 1}, USUAL),
    ("u1", {"tail": "upper"}, USUAL),
    ("u1", {"tail": "upper"}, OTHER_SIDE),
    ("u1", {"detrend": "mean"}, USUAL),
    ("u1", {"detrend": "linear"}, USUAL),
    ("u1", {"detrend": "linear", "zeta": 200, "kappa": 1}, USUAL),
    ("u1", {"detrend": "linear", "zeta": 1, "kappa": 0.01}, USUAL),
    ("u1", {"detrend": "mean", "zeta": 1, "kappa": 0.01}, USUAL),
    ("u1", RUNNING_MEAN, USUAL),
    ("u1", RUNNING_MEAN, (0.001, 0.003)),
    ("u1", RUNNING_LINE, USUAL),
    ("u1", {**RUNNING_LINE, "zeta": 1, "kappa": 0.01}, USUAL),
    ("u1", {**RUNNING_MEAN, "zeta": 200, "kappa": 0.9}, USUAL),
    ("u1", {**RUNNING_LINE, "zeta": 200, "kappa": 0.9}, USUAL),
    ("u2", {}, USUAL),
    ("u2", {}, FAR),
    ("u2", {}, (0.2, 0.4)),
    ("u2", {}, OTHER_SIDE),
    ("u2", {}, (0.9999, 0.9995)),
    ("u2", {"kernel": "gaussian", "zeta": 20}, USUAL),
    ("u2", {"zeta": 1, "kappa": 0.01}, USUAL),
    ("u2", {"zeta": 200, "kappa": 0.01}, USUAL),
    ("u2", {"tail": "lower"}, USUAL),
    ("u2", {"tail": "lower", "zeta": 50}, USUAL),
    ("u2", {"tail": "lower", "detrend": "linear"}, USUAL),
    ("u2", {"detrend": "mean"}, USUAL),
    ("u2", {"detrend": "linear"}, USUAL),
    ("u2", {"detrend": "linear"}, OTHER_SIDE),
    ("u2", {"detrend": "mean", "zeta": 1, "kappa": 1, "kernel": "flat"}, USUAL),
    ("u2", {"detrend": "linear", "zeta": 200, "kappa": 1}, USUAL),
    ("u2", RUNNING_MEAN, USUAL),
    ("u2", RUNNING_LINE, USUAL),
    ("u2", RUNNING_MEAN, OTHER_SIDE),
    ("u2", {**RUNNING_MEAN, "tail": "lower"}, USUAL),
    ("u2", {"drift_slope": 30, "theta": 0.5}, USUAL),
    ("uz", {"a": -10}, USUAL),
    ("uz", {"a": -200}, USUAL),
    ("uz", {"a": -200, "zeta": 1, "kappa": 0.01}, USUAL),
    ("uz", {"a": -200, "zeta": 200, "kappa": 0.01}, USUAL),
    ("uz", {"a": -200, "tail": "upper"}, USUAL),
    ("uz", {**RUNNING_MEAN, "a": -60}, USUAL),
    ("uz", {"a": 5}, USUAL),
    ("uz", {"a": 20}, USUAL),
    ("uz", {"a": 20, "kappa": 1}, USUAL),
    ("uz", {"a": 20, "detrend": "linear"}, USUAL),
    ("uz", {**RUNNING_LINE, "a": 20}, USUAL),
    ("u01", {"theta": 0.5}, USUAL),
    ("u01", {"theta": 0.5}, OTHER_SIDE),
    ("u01", {"theta": 0.01, "kappa": 0.01}, USUAL),
    ("u01", {"theta": 0.99}, USUAL),
    ("u01", {"theta": 0.99, "zeta": 200}, USUAL),
    ("u01", {"theta": 0.29, "tail": "lower"}, USUAL),
    ("u01", {**RUNNING_MEAN, "theta": 0.5}, USUAL),
    ("u01", {"theta": 0.5, "detrend": "linear"}, USUAL),
    ("u10", {"theta": 0.5}, USUAL),
    ("u10", {"theta": 0.5}, (0.001, 0.003)),
    ("u10", {"theta": 0.01, "kappa": 0.01}, USUAL),
    ("u10", {"theta": 0.01, "zeta": 200}, USUAL),
    ("u10", {"theta": 0.99}, USUAL),
    ("u10", {"theta": 0.5, "kernel": "gaussian", "zeta": 20}, USUAL),
    ("u10", {**RUNNING_MEAN, "theta": 0.5}, USUAL),
    ("u10", {"theta": 0.5, "detrend": "mean"}, USUAL),
    # These start `inside` a cell, by that share of it.
    ("u1", {"inside": 0.25, "kappa": 0.8}, USUAL),
    ("u1", {"inside": 0.75, "kappa": 0.9, "zeta": 20}, USUAL),
    ("u1", {"inside": 0.25, "kappa": 0.98, "zeta": 2}, USUAL),
    ("u1", {"inside": 0.5, "kappa": 0.98, "zeta": 2}, USUAL),
    ("u1", {"inside": 0.25, "kappa": 0.9, "detrend": "linear"}, USUAL),
    ("u1", {"inside": 0.75, "kappa": 0.8, "tail": "upper"}, USUAL),
    ("u1", {"inside": 0.25, **RUNNING_MEAN, "kappa": 0.9}, USUAL),
    ("u1", {"inside": 0.5, **RUNNING_MEAN, "kappa": 0.99, "zeta": 2}, USUAL),
    ("u1", {"inside": 0.25, **RUNNING_LINE, "kappa": 0.99, "zeta": 2}, USUAL),
    ("u1", {"inside": 0.75, **RUNNING_LINE, "kappa": 0.9, "zeta": 2}, USUAL),
    ("uz", {"inside": 0.75, **RUNNING_MEAN, "kappa": 0.9, "a": -20}, USUAL),
    ("uz", {"inside": 0.25, **RUNNING_MEAN, "kappa": 0.98, "a": 5}, USUAL),
    ("u2", {"inside": 0.25}, USUAL),
    ("u2", {"inside": 0.25, "kappa": 0.9}, USUAL),
    ("u2", {"inside": 0.75, "kappa": 0.9}, USUAL),
    ("u2", {"inside": 0.75, "kappa": 0.8, "detrend": "linear"}, USUAL),
    ("u2", {"inside": 0.25, "kappa": 0.9, "tail": "lower"}, USUAL),
    ("uz", {"inside": 0.25, "kappa": 0.9, "a": -20}, USUAL),
    ("uz", {"inside": 0.75, "kappa": 0.6, "a": 5}, USUAL),
    ("u01", {"inside": 0.25, "kappa": 0.9, "theta": 0.5}, USUAL),
    ("u01", {"inside": 0.75, "kappa": 0.9, "theta": 0.5, "zeta": 20}, USUAL),
    ("u10", {"inside": 0.25, "kappa": 0.45, "theta": 0.5}, USUAL),
]


def measure(process, options, alphas, seconds):
    """The grid's cells, and the bias and its standard error at each level."""
    options = {"zeta": 5, "kappa": 0.3, **options}
    inside = options.pop("inside", 0)
    law = make_law(process, options)
    job = jobs.single(law, np.array(alphas))
    grid = make_grid(law, job)
    factor = 8 if grid.cells <= 32 else 4 if grid.cells <= 128 or inside else 2
    if inside:
        law = coupling.inside_a_cell(law, grid, inside)
    cost = budget.on_grid(law, job, grid, "float32")
    share = 2.5 * max(min(alpha, 1 - alpha) for alpha in alphas)
    paths = int(seconds / (3 * cost * (1 + 2 * share * factor**1.5)))
    found, error = coupling.bias(law, grid, alphas, paths, factor)
    return grid.cells, found / (1 - factor**-1.5), error / (1 - factor**-1.5)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=8, help="rough time for each row")
    parser.add_argument("--only", default="", help="run the rows whose design contains this")
    arguments = parser.parse_args()
    print("| design (ζ = 5, κ = 0.3 unless stated) | cells | α | bias, % | α | bias, % |")
    print("|---|---|---|---|---|---|")
    for process, options, alphas in CASES:
        name = " ".join([process, *(f"{key}={value}" for key, value in options.items())])
        if arguments.only in name:
            cells, found, errors = measure(process, options, alphas, arguments.seconds)
            levels = zip(alphas, 100 * found, 100 * errors, strict=True)
            figures = " | ".join(f"{a:g} | {b:+.3f} ± {e:.3f}" for a, b, e in levels)
            print(f"| {name} | {cells} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
