"""What interpolation adds to a lookup in the shipped tables of u1 and u2.

    python benchmarks/interpolation.py

Fresh simulation cannot show it, being noisier. So each shipped grid is interpolated, as a lookup
does, at random designs that were simulated on the very paths of the nodes around them. What is
left includes the part of the Monte-Carlo noise that neighbouring designs do not share, so that
the figures are upper bounds.
"""

from dataclasses import replace

import numpy as np
from timing import heading, row

import calib
from calib.design import make_design
from calib.engine import estimates, jobs
from calib.settings import Settings
from calib.store import catalog
from calib.store.surface import Surface

DESIGNS, PATHS = 100, 2**19


def errors(process, grid):
    generator = np.random.default_rng(0)
    axes = {name: grid[name] for name in ("zeta", "kappa", "alpha")}
    low, high = np.log(axes["zeta"])[[0, -1]]
    point = {
        "zeta": np.exp(generator.uniform(low, high, DESIGNS)),
        "kappa": generator.uniform(0.05, 1, DESIGNS),
        "alpha": np.exp(generator.uniform(np.log(0.01), np.log(0.5), DESIGNS)),
    }
    nodes = [(zeta, kappa) for zeta in axes["zeta"] for kappa in axes["kappa"]]
    every = np.array([*nodes, *zip(point["zeta"], point["kappa"], strict=True)])
    ends = every[:, 0] / axes["zeta"][-1]
    windows = tuple(zip(every[:, 1] * ends, ends, strict=True))
    design = make_design(process, {"zeta": axes["zeta"][-1], "kappa": 1})
    job = jobs.Job(replace(design, kappa=min(windows)[0]), windows)
    found = estimates.limits(job, np.append(axes["alpha"], point["alpha"]), Settings(paths=PATHS))
    shape = tuple(map(len, axes.values()))
    tabled = [v[:-DESIGNS, :-DESIGNS].reshape(shape) for v in (found.value, found.stderr)]
    lookups = Surface(axes, design.tail, [*tabled, np.ones(shape[:2])]).limit(point)
    direct, noise = (np.diag(v[-DESIGNS:, -DESIGNS:]) for v in (found.value, found.stderr))
    return np.abs(lookups.value / direct - 1), noise / direct


if __name__ == "__main__":
    heading("grid (Epanechnikov)", "median", "95th percentile", "largest", "its Monte-Carlo error")
    for process in "u1", "u2":
        for grid in calib.open_table(catalog.shipped_path(process)).to_dict()["grids"]:
            if "epanechnikov" in grid["kernel"] and grid["detrend"] == ["none"]:
                error, noise = errors(process, grid)
                figures = *np.quantile(error, [0.5, 0.95, 1]), noise[error.argmax()]
                name = f"{process}, ζ {grid['zeta'][0]:g} to {grid['zeta'][-1]:g}"
                row(name, *(f"{figure:.2%}" for figure in figures))
