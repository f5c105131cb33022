"""Limits at horizon = inf against exact values, and what is said of statistics that have none.

    python benchmarks/asymptotic.py [--seeds 40] [--rtol 0.002]

The first seed runs at `rtol`, from a cold start. The others have the default accuracy, and give
the share of runs in which ± 1.96 standard errors cover the truth.
"""

import argparse
import math
import time

import numpy as np
from limit_laws import KNOWN, UNSETTLED

import calib


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--rtol", type=float, default=0.002)
    given = parser.parse_args()
    print(
        "| statistic | true | calib | distance | seconds | covered | notes |",
        "|---" * 7 + "|",
        sep="\n",
    )
    for name, (statistic, keywords, truth) in KNOWN.items():
        began = time.perf_counter()
        found = calib.limit(statistic, horizon=math.inf, rtol=given.rtol, **keywords)
        seconds = time.perf_counter() - began
        runs = [
            calib.limit(statistic, horizon=math.inf, seed=1 + seed, **keywords)
            for seed in range(given.seeds)
        ]
        covered = np.sum([abs(run.value - truth) < 1.96 * run.stderr for run in runs])
        print(
            f"| {name} | {truth:.5g} | {found.value:.5g} ± {found.stderr:.2g} | "
            f"{(found.value - truth) / found.stderr:+.1f} | {seconds:.0f} | "
            f"{covered} of {len(runs)} | {sum(bool(run.notes) for run in (found, *runs))} |",
            flush=True,
        )
    for name, (statistic, keywords) in UNSETTLED.items():
        try:
            said = calib.limit(statistic, horizon=math.inf, **keywords).notes or ["NOTHING"]
        except calib.CalibError as refusal:
            said = [f"Refused: {refusal}"]
        print(f"{name}: {said[0].partition('. ')[0]}.", flush=True)


if __name__ == "__main__":
    main()
