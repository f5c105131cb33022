"""The limit processes against those of release 67daeeb, at equal error. Run it alone, in a clone.

    python benchmarks/release.py [a word of the rows' names]

The two take turns, each in a process of its own and with no cache of compiled programs. Times are
those of all the cores together. A table's is that of the whole build, compiling included. Single
limits are timed once compiled, as the mean over eight seeds.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from earlier import PROJECT, checkout, printed
from timing import heading, row

RELEASE = "67daeeb"
LIMIT = """
import calib, time
request = dict({!r}, zeta=5, kappa=0.3, source="simulate")
calib.limit(**request, seed=99)
start = time.process_time()
for seed in range(8):
    calib.limit(**request, seed=seed)
print((time.process_time() - start) / 8)
"""
BUILD = """
import calib, jax, time
start = time.process_time()
calib.build_table({!r}, {!r}, force=True)
print(time.process_time() - start)
"""
LIMITS = {
    "u1 to 0.25%": {"process": "u1", "rtol": 0.0025},
    "u2 to 0.05%": {"process": "u2", "rtol": 0.0005},
    "uz, a = −10, to 0.25%": {"process": "uz", "a": -10, "rtol": 0.0025},
}
GRID = {
    "process": "u1",
    "zeta": [1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20, 30, 50],
    "kappa": np.linspace(0.05, 0.89, 29).round(3).tolist(),
    "alpha": [0.01, 0.05, 0.1],
    "rtol_alpha": 0.05,
    "rtol_kappa": 0.5,
    "rtol": 0.005,
}


def main():
    with checkout(RELEASE) as old, tempfile.TemporaryDirectory() as scratch:
        recipe, table = (Path(scratch, name) for name in ("r.toml", "t.h5"))
        lines = (f"{key} = {json.dumps(value)}" for key, value in GRID.items())
        recipe.write_text("\n".join(["[[grid]]", *lines]))
        workloads = {name: LIMIT.format(request) for name, request in LIMITS.items()}
        workloads["a table of 12 ζ × 29 κ of u1 to 0.5%"] = BUILD.format(str(recipe), str(table))
        heading("workload", RELEASE, "now", "speed", "target")
        for name, code in workloads.items():
            if not all(word in name for word in sys.argv[1:]):
                continue
            turns = [[printed(package, code) for package in (old, PROJECT)] for _ in range(2)]
            then, now = np.min(turns, axis=0)
            row(name, f"{then:.3f} s", f"{now:.3f} s", f"{then / now:.2f}×", "1×")


if __name__ == "__main__":
    main()
