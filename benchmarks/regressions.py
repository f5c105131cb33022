"""Regression statistics against hand-written Numba loops, to the same error of the 5% limit.

python benchmarks/regressions.py [a word of the rows' names]

Both sides are warm, use all the cores, and take turns. A loop's error is that of independent paths.
Calib's is the standard error that it reports, which benchmarks/honesty.py checks.
"""

import sys
from functools import partial

import numpy as np
import regression_loops as loops
from regression_statistics import ADF, JOHANSEN
from timing import heading, in_turns, row, timed

import calib

SECONDS = 1.0
"""About how long each run takes."""
ALPHA, STEP = 0.05, 0.01
WORK = {"df with a mean": ("df", {"horizon": 250, "detrend": "mean"}, partial(loops.adf, 250, 0))}
WORK |= {
    f"ADF, {lags} lags, by {way}": (
        statistic,
        {"horizon": 250, "lags": lags},
        partial(loops.adf, 250, lags),
    )
    for way, statistic in ADF.items()
    for lags in (4, 12)
}
WORK |= {
    f"Johansen's trace, {m} variables, by {way}": (
        statistic,
        {"horizon": 200, "variables": m},
        partial(loops.trace, 200, m),
    )
    for way, statistic in JOHANSEN.items()
    for m in (4, 12)
}


def paths_for(run):
    """A power of two, so that the run takes about `SECONDS`. This also warms it."""
    run(paths=2**14)
    few, many = (timed(partial(run, paths=paths), 2)[1] for paths in (2**14, 2**16))
    each = max((many - few) / (2**16 - 2**14), many / 2**19)
    return 2 ** max(round(np.log2(SECONDS / each)), 14)


def compared(statistic, keywords, loop):
    ours = partial(calib.limit, statistic, alpha=ALPHA, **keywords)
    own_paths, loop_paths = paths_for(ours), paths_for(loop)
    seeds, limits, draws = iter(range(99)), [], []
    own_time, loop_time = in_turns(
        [
            lambda: limits.append(ours(paths=own_paths, seed=next(seeds))),
            lambda: draws.append(loop(paths=loop_paths, seed=next(seeds))),
        ],
        4,
    )
    level = ALPHA if limits[0].value < 0 else 1 - ALPHA
    low, limit, high = np.quantile(draws, [level - STEP, level, level + STEP])
    loop_variance = ALPHA * (1 - ALPHA) * ((high - low) / (2 * STEP)) ** 2
    own_variance = own_paths * np.mean([found.stderr**2 for found in limits])
    error = np.sqrt((own_variance / own_paths + loop_variance / loop_paths) / len(limits))
    own_each, loop_each, gain = (
        own_time / own_paths,
        loop_time / loop_paths,
        loop_variance / own_variance,
    )
    apart = (np.mean([found.value for found in limits]) - limit) / error
    ratio = loop_each / own_each * gain
    return (
        f"{1e6 * loop_each:.2f}",
        f"{1e6 * own_each:.2f}",
        f"{gain:.1f}",
        f"{ratio:.1f}×",
        f"{apart:+.1f}",
    )


if __name__ == "__main__":
    names = "Numba, µs a path", "calib, µs a path", "one path is worth", "speed"
    heading("work", *names, "limits apart, in errors")
    for name, work in WORK.items():
        if all(word in name for word in sys.argv[1:]):
            row(name, *compared(*work))
