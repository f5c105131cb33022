"""Finite-sample laws against hand-written Numba loops, and at ten times the horizon. Run it alone.

    python benchmarks/samples.py [--cpu-time] [u2] [gsadf] [growth]

All times are warm, and calib's are whole calls, pilots included. The two sides take turns.
`--cpu-time` counts the time of the cores in place of the clock's, for a machine that is not quiet.

For u2, the loop's variance is that of plain Monte Carlo, α(1 − α) / (f² paths) with f the density
at the limit, and calib's is the mean square of its `stderr` over the seeds.
"""

import argparse
import itertools
import subprocess
import sys
import time
from functools import partial

import loops
import numpy as np
import oracles
from timing import heading, in_turns, row

import calib

ALPHA, ROUNDS = 0.05, 6
OBSERVATIONS = 2**26
"""Of one call."""
GROWING = {
    "finite u2": ("u2", 1000, 2**16, "10×"),
    "df": ("df", 1000, 2**16, "10×"),
    "kim": ("kim", 1000, 2**14, "10×"),
    "sadf": ("sadf", 1000, 2**15, "10×"),
    "gsadf": ("gsadf", 60, 2**16, "100×"),
}
_MEMORY = """
import calib
calib.limit(**{!r}, paths=8192)
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])"""


def design_of(process, horizon):
    rule = {"finite": True, "zeta": 5, "kappa": 0.3, "detrend": "running-mean"}
    return {"process": process, "horizon": horizon, **(rule if process == "u2" else {})}


def race(design, paths, loop, clock):
    """calib's results, the loop's peaks, and the seconds that a path takes in each."""
    runs, peaks, seeds = [], [], itertools.count()
    sides = [
        lambda: runs.append(calib.limit(**design, alpha=ALPHA, paths=paths, seed=next(seeds))),
        lambda: peaks.append(loop(paths, seed=next(seeds))),
    ]
    seconds = in_turns(sides, ROUNDS, clock)
    peaks = np.concatenate(peaks)
    rate = (peaks > np.mean([run.value for run in runs])).mean()
    if abs(rate - ALPHA) > 4 * (2 * ALPHA * (1 - ALPHA) / len(peaks)) ** 0.5:
        sys.exit(f"The two sides disagree on {design}: calib's limit has the rate {rate:.5f}.")
    return runs, peaks, *(s / paths for s in seconds)


def unit_root(clock):
    heading("finite u2: N", "Numba, µs a path", "calib", "variance saved", "speed", "target")
    for horizon in 60, 250, 300, 1000:
        lags = np.array([oracles.lag("m4", n) for n in range(1, horizon + 1)])
        options = horizon, horizon // 5, 3 * horizon // 10, lags

        def loop(paths, seed, options=options):
            return loops.simulated(loops.unit_root_peaks, paths, *options, seed=seed)

        paths = OBSERVATIONS // horizon // 8192 * 8192
        runs, peaks, ours, theirs = race(design_of("u2", horizon), paths, loop, clock)
        slope = np.diff(np.quantile(peaks, [1 - 1.2 * ALPHA, 1 - 0.8 * ALPHA]))[0] / (0.4 * ALPHA)
        gain = ALPHA * (1 - ALPHA) * slope**2 / paths / np.mean([run.stderr**2 for run in runs])
        ratios = f"{gain:.1f}×", f"{gain * theirs / ours:.2f}×"
        row(horizon, f"{1e6 * theirs:.2f}", f"{1e6 * ours:.2f}", *ratios, "1×")


def gsadf(clock):
    heading("gsadf: N", "Numba, µs a path", "calib", "speed", "target")
    for horizon, window, paths in (100, 19, 2**18), (400, 40, 2**15):

        def loop(paths, seed, options=(horizon, window)):
            return loops.simulated(loops.gsadf_peaks, paths, *options, seed=seed)

        *_, ours, theirs = race(design_of("gsadf", horizon), paths, loop, clock)
        row(horizon, f"{1e6 * theirs:.2f}", f"{1e6 * ours:.2f}", f"{theirs / ours:.2f}×", "1.5×")


def growth(clock):
    heading("law", "N", "time at 10 N", "the statistic needs", "peak MB at N and at 10 N")
    for name, (process, horizon, paths, needed) in GROWING.items():
        designs = [design_of(process, n) for n in (horizon, 10 * horizon)]
        short, long = in_turns([partial(calib.limit, **d, paths=paths) for d in designs], 2, clock)
        commands = ([sys.executable, "-c", _MEMORY.format(design)] for design in designs)
        memory = (f"{int(subprocess.check_output(command)) / 1000:.0f}" for command in commands)
        row(name, horizon, f"{long / short:.1f}×", needed, " and ".join(memory))


def main():
    parts = {"u2": unit_root, "gsadf": gsadf, "growth": growth}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--cpu-time", action="store_true")
    chosen = parser.parse_args()
    for name in chosen.parts:
        parts[name](time.process_time if chosen.cpu_time else time.perf_counter)


if __name__ == "__main__":
    main()
