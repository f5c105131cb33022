"""What small requests for a finite u2 cost, fixed costs and all. Run it alone.

    python benchmarks/small.py [--cpu-time] [fixed] [loop] [growth]

All times are warm, and calib's are whole calls: planning, pilot, every round and any overshoot.
The sides take turns. `--cpu-time` counts the time of the cores in place of the clock's, for a
machine that is not quiet; it flatters calib, whose work on the host keeps only one core busy.

The loop is given the paths that plain Monte Carlo needs, α(1 − α) / (f · stderr)² with f the
density at the limit, and pays nothing to learn their number. It is held once to the standard error
that calib reached, and once to the larger one that `rtol` asks for.
"""

import argparse
import itertools
import sys
import time
from functools import partial

import loops
import numpy as np
import oracles
from timing import heading, in_turns, row

import calib

ALPHA, RTOL, SEEDS = 0.05, 0.002, 6
DESIGN = {"finite": True, "zeta": 5, "kappa": 0.3, "detrend": "running-mean", "source": "simulate"}
FEW, MANY = 2048, 2**21


def limit(horizon, alpha=ALPHA, **settings):
    return calib.limit("u2", horizon=horizon, alpha=alpha, **DESIGN, **settings)


def fixed(clock):
    heading("work", "time", "the cost of", "target", "goal")
    seeds = itertools.count()
    sides = [lambda n=n: limit(60, paths=n, seed=next(seeds)) for n in [FEW] * 8 + [MANY]]
    *few, many = in_turns(sides, 5, clock)
    paths = min(few) * (MANY - FEW) / (many - min(few))
    cells = f"{1e3 * min(few):.1f} ms", f"{paths:,.0f} paths", "40,000", "10,000"
    row(f"{FEW:,} paths at N = 60", *cells)


def loop(clock):
    names = "time", "paths", "Numba, µs a path", "speed to the same stderr", "to the same rtol"
    heading(f"to rtol = {RTOL}: N", *names, "target", "goal")
    for horizon in 60, 250, 300, 1000:
        lags = np.array([oracles.lag("m4", n) for n in range(1, horizon + 1)])
        options = horizon, horizon // 5, 3 * horizon // 10, lags
        theirs = partial(loops.simulated, loops.unit_root_peaks)
        peaks = theirs(2**18, *options)
        ours = [partial(limit, horizon, rtol=RTOL, seed=seed) for seed in range(SEEDS)]
        runs = [run() for run in ours]
        value, variance = np.mean([(run.value, run.stderr**2) for run in runs], axis=0)
        if abs((peaks > value).mean() - ALPHA) > 5 * (ALPHA * (1 - ALPHA) / len(peaks)) ** 0.5:
            sys.exit(f"The two sides disagree at N = {horizon}.")
        low, high = limit(horizon, alpha=[1.2 * ALPHA, 0.8 * ALPHA], paths=2**19).value
        of_a_path = ALPHA * (1 - ALPHA) * ((high - low) / (0.4 * ALPHA)) ** 2
        *times, timed = in_turns([*ours, partial(theirs, 2**16, *options)], 3, clock)
        seconds, each = np.mean(times), timed / 2**16
        speeds = (of_a_path / v * each / seconds for v in (variance, (RTOL * value) ** 2))
        work = f"{1e3 * seconds:.1f} ms", f"{np.mean([run.paths for run in runs]):,.0f}"
        row(horizon, *work, f"{1e6 * each:.2f}", *(f"{s:.2f}×" for s in speeds), "1.5×", "3×")


def growth(clock):
    heading("N", "time at 10 N", "target")
    for horizon, paths in (100, 2**19), (1000, 2**16):
        sides = [partial(limit, n, paths=paths) for n in (horizon, 10 * horizon)]
        short, long = in_turns(sides, 3, clock)
        row(horizon, f"{long / short:.1f}×", "10×")


def main():
    parts = {"fixed": fixed, "loop": loop, "growth": growth}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--cpu-time", action="store_true")
    chosen = parser.parse_args()
    for name in chosen.parts:
        parts[name](time.process_time if chosen.cpu_time else time.perf_counter)


if __name__ == "__main__":
    main()
