"""The errors that lookups in the shipped tables report, and whether they are honest.

    python benchmarks/shipped.py [--fresh 30] [--exact 40] [--cliffs 20] [PROCESS ...]

Designs are random: log ζ, κ from 0.05 to 0.9, a or θ, and the choice among the tabled kernels
and fits are uniform. `--fresh` of them are simulated again, for about two seconds of one core
each. `--exact` more have κ = 1, where the exact law gives the truth. `--cliffs` more are each the
steepest in α of 30, and are simulated at the limit that was looked up, to find its real α.
"""

import argparse

import numpy as np
from timing import heading, row

import calib
from calib.arguments.settings import Settings
from calib.engine import jobs
from calib.engine.plan import make_plan
from calib.laws import make_law
from calib.tables import catalog

LEVELS = (0.01, 0.05, 0.1)
SPANS = {"uz": {"a": (-32, 5)}, "u01": {"theta": (0.1, 0.9)}, "u10": {"theta": (0.1, 0.9)}}
GENERATOR = np.random.default_rng(0)


def kinds(process):
    grids = calib.open_table(catalog.shipped_path(process)).to_dict()["grids"]
    pairs = {(k, d) for grid in grids for k in grid["kernel"] for d in grid["detrend"]}
    return [{"kernel": k, "detrend": d} for k, d in sorted(pairs) if k != "flat"]


def designs(process, kind, size=None):
    spans = {"kappa": (0.05, 0.9), **SPANS.get(process, {})}
    numbers = {name: GENERATOR.uniform(*span, size) for name, span in spans.items()}
    return {"process": process, "zeta": 50 ** GENERATOR.uniform(size=size), **numbers, **kind}


def reported(process):
    for alpha in LEVELS:
        found = [
            calib.limit(**designs(process, kind, 4000), alpha=alpha, source="table")
            for kind in kinds(process)
        ]
        errors = np.concatenate([100 * one.stderr / one.value for one in found])
        yield " / ".join(f"{error:.2g}" for error in np.percentile(errors, [50, 90, 99]))


def lookups(process, count, **fixed):
    """Designs, each with a level and its limit."""
    for kind in GENERATOR.choice(kinds(process), count):
        design, alpha = designs(process, kind) | fixed, float(GENERATOR.choice(LEVELS))
        yield design, calib.limit(**design, alpha=alpha, source="table")


def summary(z):
    return f"{np.sqrt(np.mean(np.square(z))):.2f}, {np.abs(z).max():.1f}" if len(z) else ""


def simulation(design):
    """The settings of a fresh simulation."""
    options = dict(design)
    job = jobs.single(make_law(options.pop("process"), options))
    paths = round(np.clip(1 / make_plan(job, Settings()).seconds_per_path, 2**17, 2**21))
    return {"paths": paths, "seed": int(GENERATOR.integers(2**32))}


def against_simulation(process, count):
    z = []
    for design, limit in lookups(process, count):
        fresh = calib.limit(**design, alpha=limit.alpha, **simulation(design))
        z.append((limit.value - fresh.value) / np.hypot(limit.stderr, fresh.stderr))
    return summary(z)


def against_exact(process, count):
    z = []
    for design, limit in lookups(process, count, kappa=1):
        exact = calib.limit(**design, alpha=limit.alpha, source="exact")
        z.append((limit.value - exact.value) / limit.stderr)
    return summary(z)


def on_cliffs(process, count):
    """Among the designs whose limit is steepest in α, the error of the α that it implies."""
    errors = []
    for kind in GENERATOR.choice(kinds(process), count):
        many, alpha = designs(process, kind, 30), float(GENERATOR.choice(LEVELS))
        found = calib.limit(**many, alpha=np.array([[0.9], [1], [1.1]]) * alpha, source="table")
        steepest = np.abs(np.log(found.value[2] / found.value[0])).argmax()
        design = {name: v[steepest] if np.ndim(v) else v for name, v in many.items()}
        fresh = calib.pvalue(statistic=found.value[1, steepest], **design, **simulation(design))
        errors.append(fresh.value / alpha - 1)
    return (
        f"{np.sqrt(np.mean(np.square(errors))):.1%}, {np.abs(errors).max():.1%}" if errors else ""
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("processes", nargs="*", default=["u1", "u2", "uz", "u01", "u10"])
    parser.add_argument("--fresh", type=int, default=30)
    parser.add_argument("--exact", type=int, default=40)
    parser.add_argument("--cliffs", type=int, default=20)
    chosen = parser.parse_args()
    levels = (f"α = {alpha}" for alpha in LEVELS)
    heading("process", *levels, "against simulation", "against the exact law", "α on cliffs")
    for process in chosen.processes:
        checks = against_simulation(process, chosen.fresh), against_exact(process, chosen.exact)
        row(f"`{process}`", *reported(process), *checks, on_cliffs(process, chosen.cliffs))


if __name__ == "__main__":
    main()
