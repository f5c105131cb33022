"""The engine against that of release 7d64c09, at equal error. Run it alone, in a clone.

    python benchmarks/release.py [--only TEXT]

The two take turns, each in a process of its own and with no cache of compiled programs. A table's
time is that of the whole build, compiling included. Single limits are timed once compiled, as the
mean over eight seeds.
"""

import argparse
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from io import BytesIO
from pathlib import Path

import h5py
import numpy as np
from timing import heading, row

PROJECT = Path(__file__).resolve().parent.parent
RELEASE = "7d64c09"
LIMIT = """
import calib, time
request = dict({!r}, zeta=5, kappa=0.3, source="simulate")
calib.limit(**request, seed=99)
start = time.perf_counter()
for seed in range(8):
    calib.limit(**request, seed=seed)
print((time.perf_counter() - start) / 8)
"""
BUILD = """
import calib, jax, sys, time
start = time.perf_counter()
calib.build_table(sys.argv[1], sys.argv[2], force=True)
print(time.perf_counter() - start)
"""
LIMITS = {
    "u1 to 0.25%": ({"process": "u1", "rtol": 0.0025}, "2×"),
    "u2 to 0.05%": ({"process": "u2", "rtol": 0.0005}, "2×"),
    **{
        f"finite u1, N = {n}": ({"process": "u1", "finite": True, "horizon": n, "rtol": 0.01}, "")
        for n in (60, 250, 300)
    },
}
PLAIN = {
    "process": "u1",
    "zeta": [1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20, 30, 50],
    "kappa": np.linspace(0.05, 0.89, 29).round(3).tolist(),
    "alpha": [0.01, 0.05, 0.1],
    "rtol_alpha": 0.05,
    "rtol_kappa": 0.5,
    "rtol": 0.005,
}


def seconds(package, code, *arguments):
    environment = {**os.environ, "PYTHONPATH": str(package)}
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return float(subprocess.check_output(command, cwd=package, env=environment))


def shipped(old, process, number, **changes):
    """A grid of the release's own recipe, narrowed to a sample of its units."""
    recipe = tomllib.loads((old / "tables" / f"{process}.toml").read_text())
    accuracy = {key: value for key, value in recipe.items() if key.startswith("rtol")}
    return accuracy | recipe["grid"][number] | changes


def median_error(path, grid):
    """The median relative standard error of a table at α = 0.05."""
    with h5py.File(path) as file:
        group = file[grid["process"]]
        return np.median((group["stderr"][()] / group["value"][()])[..., grid["alpha"].index(0.05)])


def builds(old):
    one = {"kernel": "epanechnikov"}
    return {
        "12 ζ × 29 κ of u1 to 0.5%": PLAIN,
        "u1 recipe: ζ up to 6": shipped(old, "u1", 0, **one),
        "u1 recipe: ζ from 6, to twice its rtol": shipped(old, "u1", 1, **one, rtol=0.0056),
        "uz recipe: every third a and ζ": shipped(
            old,
            "uz",
            0,
            kernel=["epanechnikov", "biweight"],
            a=[-32, -12, -4, 0, 3],
            zeta=[1, 3, 8, 24],
        ),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the rows whose name contains this")
    only = parser.parse_args().only
    with tempfile.TemporaryDirectory() as scratch:
        old, recipe, table = (Path(scratch, name) for name in ("old", "r.toml", "t.h5"))
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=PROJECT)
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(old, filter="data")
        heading("workload", RELEASE, "now", "ratio", "target", "median stderr, then and now")
        for name, (request, target) in LIMITS.items():
            if only in name:
                turns = [
                    [seconds(p, LIMIT.format(request)) for p in (old, PROJECT)] for _ in range(3)
                ]
                then, now = np.min(turns, axis=0)
                row(name, f"{then:.3f} s", f"{now:.3f} s", f"{then / now:.1f}×", target, "")
        for name, grid in builds(old).items():
            if only in name:
                lines = (f"{key} = {json.dumps(value)}" for key, value in grid.items())
                recipe.write_text("\n".join(["[[grid]]", *lines]))
                (then, before), (now, after) = (
                    (seconds(package, BUILD, recipe, table), median_error(table, grid))
                    for package in (old, PROJECT)
                )
                errors = f"{before:.2%}, {after:.2%}"
                row(name, f"{then:.0f} s", f"{now:.1f} s", f"{then / now:.1f}×", "3×", errors)


if __name__ == "__main__":
    main()
