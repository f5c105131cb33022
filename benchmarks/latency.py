"""First answers, and the host's share of a table's time. Run it alone.

python benchmarks/latency.py
"""

import os
import subprocess
import tempfile

import gpu_compile
import numpy as np
import programs
from timing import CALIB, cold_ratio, heading, row, timed

import calib
from calib.arguments.settings import Settings
from calib.engine import compiling
from calib.engine.estimates import quantiles
from calib.engine.plan import make_plan


def horizons(process, sizes, **options):
    def every():
        for n in sizes:
            calib.limit(process, finite=True, horizon=n, zeta=5, start=3 * n // 10, **options)

    compiling.forget()
    first, again = timed(every)[1], timed(every)[1]
    name = " ".join([process, *options.values()])
    measured = f"{first:.1f} s, {first / again:.2f}×"
    row(
        f"{name}: 40 horizons from {sizes[0]} to {sizes[-1]}, against the same again",
        measured,
        "1.5×",
    )


def cold_commands():
    with tempfile.TemporaryDirectory() as folder:
        os.environ["CALIB_CACHE"], path = folder, os.path.join(folder, "inflation.csv")
        with open(path, "w") as stream:
            subprocess.run([*CALIB, "example", "inflation"], stdout=stream, check=True)
        for line, target in (
            ("limit u1 --zeta 5 --kappa 0.3 --source simulate", "1.8×"),
            (f"monitor {path} --detect unit-root --finite", "3×"),
        ):
            ours, theirs = cold_ratio(line, "jax")
            name = (
                f"a later cold `calib {line.replace(path, 'inflation.csv')}`, against `import jax`"
            )
            row(name, f"{ours:.2f} s, {ours / theirs:.2f}×", target)


def host_shares():
    small = {"a": -8, "zeta": 6, "kappa": np.linspace(0.05, 0.9, 28)}
    for process, options, rtol in ("u1", gpu_compile.LARGE_UNIT, 0.0056), ("uz", small, 0.003):
        job = programs.job_of(process, options)
        judged = np.array([[start <= end / 2] for start, end in job.windows])
        found = quantiles.limits(make_plan(job, Settings(rtol=rtol)), programs.LEVELS, judged)
        name = f"the host's share of a {process} unit of {len(job.windows):,} windows"
        row(name, f"{found.host_share:.1%}", "2%")


if __name__ == "__main__":
    heading("workload", "measured", "target")
    cold_commands()
    calib.limit("u2", zeta=1, kappa=1, paths=1024)
    horizons("u1", range(100, 500, 10))
    horizons("u2", range(100, 500, 10), detrend="running-mean")
    horizons("u2", range(200, 240), detrend="running-mean")
    host_shares()
