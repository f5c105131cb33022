"""Compiles every kind of program for three NVIDIA cards, with no card present.

    make gpu-compile
    python benchmarks/gpu_compile.py [--quick] [a kind of request ...]

`--quick` keeps to one card, to the number type that each request would choose, and to limits.

The exit status is 1 if a program does not compile, needs more memory than its batch was sized for,
or calls cuSOLVER (all their matrices are small); if gsadf takes more loop turns than observations;
or if a request takes more than a handful of round trips.

Turns and launches are those of one batch. The round trips are the host's calls to the device for a
whole request at the usual accuracy, if none is cut short to keep Ctrl-C quick. The last column
divides a card's bandwidth by the bytes moved: a bound that no GPU has confirmed, which leaves out
arithmetic, launches and whatever the card's caches would save.
"""

import argparse
import sys
from types import SimpleNamespace

import cards
import numpy as np
import programs
import turns
from regression_statistics import ADF, JOHANSEN
from timing import heading, row

from calib.arguments.settings import REPLICATES, Settings
from calib.engine import compiling, devices
from calib.engine.jax_settings import own_settings
from calib.engine.plan import make_plan

# 11 ζ × 130 κ, the largest unit of the tables that release 7d64c09 shipped.
LARGE_UNIT = {
    "zeta": np.array([6, 8, 10, 12, 16, 20, 24, 30, 36, 42, 50])[:, None],
    "kappa": np.concatenate(
        [
            np.arange(50, 200, 10) / 1000,
            np.arange(200, 350, 15) / 1000,
            np.arange(350, 650, 10) / 1000,
            np.arange(650, 995, 5) / 1000,
            [0.993, 0.996, 0.998, 0.999, 0.9996, 1],
        ]
    ),
}
KINDS = programs.PROGRAMS | {
    "large table": ("u1", LARGE_UNIT),
    "full-sample fit": ("u1", {"detrend": "linear"}),
    "finite, N = 250": ("u2", {"finite": True, "horizon": 250, "detrend": "running-mean"}),
    "finite, no lag": ("u1", {"finite": True, "horizon": 1000, "detrend": "linear"}),
    "gsadf, N = 400": ("gsadf", {"horizon": 400}),
    **{f"ADF by {way}": (adf, {"horizon": 250}) for way, adf in ADF.items()},
    **{
        f"4 variables by {way}": (trace, {"horizon": 200, "variables": 4})
        for way, trace in JOHANSEN.items()
    },
    "df, N = ∞": ("df", {"horizon": np.inf, "detrend": "mean"}),
}
JAX_SHARE = 0.75
"""Of a card's memory, what JAX allows itself."""
HANDFUL = 10
"""Of round trips: a pilot, a few rounds, and for a table the sums after each."""
_COUNTED_PATHS = 256


def batch_on(card):
    stats = {"bytes_limit": int(JAX_SHARE * cards.CARDS[card]["device_memory_size"])}
    device = SimpleNamespace(platform="gpu", memory_stats=lambda: stats)
    widest = REPLICATES * devices.points_for(2**30)
    return lambda size: min(widest, devices.largest_batch(device, size))


def report(plan, card, use, call, counts):
    """The figures of one compiled program, and what is wrong with it."""
    function, arguments = turns.labelled(call)
    compiled = cards.compile_for(card, compiling.GPU_OPTIONS, function, *arguments)
    kernels, turned = cards.work(compiled, use not in ("supplied", "sums"), counts)
    launches = sum(kernel.launches for kernel in kernels)
    if call.paths is None:
        return [turned, launches, *[""] * 6], []
    memory = compiled.memory_analysis()
    needed = (memory.temp_size_in_bytes + memory.output_size_in_bytes) / call.paths
    written = sum(kernel.launches * kernel.written for kernel in kernels) / call.paths
    moved = written + sum(kernel.launches * kernel.read for kernel in kernels) / call.paths
    bound = cards.CARDS[card]["memory_bandwidth"] / moved
    faults = {
        "TOO LARGE": needed > call.allowed,
        "CALLS cuSOLVER": any(kernel.launches and kernel.is_solver for kernel in kernels),
        "TOO MANY TURNS": plan.law.design().process == "gsadf" and turned > plan.law.unit,
    }
    figures = turned, launches, call.paths, needed, call.allowed, written, moved, bound
    return [f"{figure:,.0f}" for figure in figures], [f for f, is_so in faults.items() if is_so]


def verdicts(name, dtype, is_quick):
    """Print a row for each card and each use of a program."""
    plan = make_plan(programs.job_of(*KINDS[name]), Settings(dtype=dtype, device="cpu"))
    uses = programs.uses(plan, only_limits=is_quick or len(plan.job.windows) > 1)
    for use, call_for in uses.items():
        counts = turns.counted(call_for(lambda _: _COUNTED_PATHS))
        trips = programs.round_trips(plan) if use == "limits" else 0
        for card in list(cards.CARDS)[: 1 if is_quick else None]:
            try:
                figures, faults = report(plan, card, use, call_for(batch_on(card)), counts)
            except RuntimeError as error:
                figures, faults = [""] * 8, [f"FAILED: {str(error).splitlines()[0]}"]
            faults += ["TOO MANY ROUND TRIPS"] * (trips > HANDFUL)
            row(name, use, plan.dtype, card, trips or "", *figures, ", ".join(faults))
            yield faults


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--quick", action="store_true")
    chosen = parser.parse_args()
    work = "round trips", "loop turns", "launches", "batch"
    sizes = "temporary bytes a path", "sized for", "written", "moved"
    heading("program", "use", "dtype", "card", *work, *sizes, "bound, paths a second", "")
    dtypes = [None] if chosen.quick else ["float32", "float64"]
    with own_settings():
        failures = sum(
            bool(faults)
            for name in chosen.kinds
            for dtype in dtypes
            for faults in verdicts(name, dtype, chosen.quick)
        )
    print(f"\n{failures} failed.")
    sys.exit(failures > 0)


if __name__ == "__main__":
    main()
