"""calib against plain simulation: the time to the same standard error. Run it alone.

    python benchmarks/speed.py

A baseline's time is scaled up from a shorter run, to the paths that plain Monte Carlo needs:
α(1 − α) / (f · c · rtol)², with f the density at the limit c. calib's time is that of a whole
call, pilots and overshoot included, as the median over three seeds; compiling is given apart.
"""

import subprocess
import sys

import baselines
import numpy as np
from timing import heading, row, timed

import calib

USUAL = {"zeta": 5, "kappa": 0.3}
WORKLOADS = [
    ("u1", {}, 0.0025, "50×, 3×"),
    ("u2", {}, 0.0005, "500×, 30×"),
    ("u1", {"kernel": "gaussian"}, 0.0025, "40×"),
    ("uz", {"a": -10}, 0.0025, "40×"),
]


def simulate(process, **options):
    return calib.limit(process, **{**USUAL, "source": "simulate", **options})


def warm(function, repeats=2):
    function()
    return timed(function, repeats)[1]


def against_baselines(process, options, rtol, target):
    cold, hot = (timed(lambda: simulate(process, **options, paths=1024))[1] for _ in range(2))
    ours = np.median(
        [timed(lambda s=s: simulate(process, **options, rtol=rtol, seed=s))[1] for s in range(3)]
    )
    low, limit, high = simulate(process, **options, alpha=[0.04, 0.05, 0.06], paths=2**20).value
    needed = 0.05 * 0.95 * (np.log(high / low) / 0.02 / rtol) ** 2
    numpy = (
        needed / 2**13 * warm(lambda: baselines.numpy_extremes(process, 2**13, **USUAL, **options))
    )
    numba = None
    if not options:
        numba = needed / 2**16 * warm(lambda: baselines.numba_extremes(process, 2**16, **USUAL))
    # NumPy's sums are the finite-sample statistic on 2,000 observations, but for u2's
    # known variance. So the engine gives their bias for the ratios, and u2's is read from Numba.
    if process == "u2":
        groups = baselines.numba_extremes(process, 2**21, **USUAL).reshape(16, -1)
        found = np.quantile(groups, 0.95, axis=1)
        plain, error = found.mean(), found.std(ddof=1) / 4
    else:
        finite = simulate(process, **options, finite=True, horizon=baselines.STEPS, paths=2**19)
        plain, error = finite.value, finite.stderr
    name = " ".join([process, *(f"{k}={v}" for k, v in options.items()), f"to {rtol:.2%}"])
    versus = [f"{t:.0f} s, {t / ours:.0f}×" if t else "" for t in (numpy, numba)]
    bias = f"{plain / limit - 1:+.1%} ± {error / limit:.1%}"
    row(name, f"{ours:.2f} s", f"{max(cold - hot, 0):.1f} s", *versus, target, bias)
    return numpy / needed, numba and numba / needed


def peak_megabytes(paths):
    code = f"""
import calib
calib.limit("u2", zeta=5, kappa=0.3, paths={paths})
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])"""
    return int(subprocess.check_output([sys.executable, "-c", code])) / 1000


def scaling():
    heading("workload", "measured", "target")
    zetas, kappas = np.geomspace(1, 50, 20), np.linspace(0.1, 1, 10)
    levels = np.array([0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99])
    common = {"alpha": levels, "paths": 2**17}
    shared = warm(
        lambda: simulate("u1", zeta=zetas[:, None, None], kappa=kappas[:, None], **common), 1
    )
    # Every ζ with one κ, and each κ twice: a tenth of the cells, compiled beforehand.
    cells = list(
        zip(zetas, np.concatenate([kappas[[0, 9, 2, 7, 4, 5, 6, 3, 8, 1]]] * 2), strict=True)
    )
    apart = 0
    for zeta, kappa in cells:
        simulate("u1", zeta=zeta, kappa=kappa, alpha=levels, paths=1024)
        apart += 10 * timed(lambda z=zeta, k=kappa: simulate("u1", zeta=z, kappa=k, **common))[1]
    row(
        "20 ζ × 10 κ × 10 α at once, against cell by cell",
        f"{shared:.1f} s, {apart / shared:.0f}× faster",
        "20×",
    )
    few, many = (warm(lambda n=n: simulate("u1", paths=n), 1) for n in (4 * 10**5, 4 * 10**6))
    row("ten times the paths", f"{many / few:.1f}× the time", "11×")
    row("peak memory at 10⁸ paths of u2", f"{peak_megabytes(10**8):.0f} MB", "1 GB")
    wide = warm(lambda: simulate("u1", zeta=50, paths=4 * 10**5), 1)
    row("ζ = 50 instead of 5", f"{wide / few:.1f}× the time", "15×")


def main():
    simulate("u2", zeta=1, paths=1024)
    heading("workload", "calib", "compiling", "NumPy", "Numba", "targets", "baselines' bias")
    per_path = [against_baselines(*workload) for workload in WORKLOADS]
    print(
        f"\nA path of u1 takes {per_path[0][0] * 1e6:.0f} µs in NumPy "
        f"and {per_path[0][1] * 1e6:.1f} µs in Numba."
    )
    scaling()


if __name__ == "__main__":
    main()
