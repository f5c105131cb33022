"""Compiles every kind of program for three NVIDIA cards, with no card present.

    make gpu-compile

The exit status is 1 if a program does not compile, or needs more memory than its batch was sized
for. The last column divides a card's bandwidth by the bytes moved: a bound that no GPU has
confirmed, which leaves out arithmetic, launches and whatever the card's caches would save.
"""

import itertools
import sys
from functools import partial
from types import SimpleNamespace

import cards
import numpy as np
import programs
import turns
from timing import heading, row

from calib.arguments.settings import Settings
from calib.engine import compiling, devices
from calib.engine.finite.law import FiniteLaw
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
}
JAX_SHARE = 0.75
"""Of a card's memory, what JAX allows itself."""


def batch_on(card):
    stats = {"bytes_limit": int(JAX_SHARE * cards.CARDS[card]["device_memory_size"])}
    device = SimpleNamespace(platform="gpu", memory_stats=lambda: stats)
    return lambda size: devices.batch_for(2**30, devices.largest_batch(device, size))


def report(card, use, counts, function, arguments, static, paths, allowed):
    """The figures of one compiled program, and whether it keeps within its memory."""
    compiled = cards.compile_for(card, compiling.GPU_OPTIONS, function, *arguments, **static)
    kernels = cards.kernels(compiled, use in ("limits", "run lengths"), counts)
    launches = sum(kernel.launches for kernel in kernels)
    if paths is None:
        return [launches, *[""] * 6], True
    memory = compiled.memory_analysis()
    needed = (memory.temp_size_in_bytes + memory.output_size_in_bytes) / paths
    written = sum(kernel.launches * kernel.written for kernel in kernels) / paths
    moved = written + sum(kernel.launches * kernel.read for kernel in kernels) / paths
    figures = paths, needed, allowed, written, moved, cards.CARDS[card]["memory_bandwidth"] / moved
    return [launches, *(f"{figure:,.0f}" for figure in figures)], needed <= allowed


def verdicts(name, dtype):
    """Print a row for each card and each use of a program."""
    plan = partial(make_plan, programs.job_of(*KINDS[name]), Settings(dtype=dtype, device="cpu"))
    counts = {}
    if isinstance(plan().law, FiniteLaw):
        counts = turns.counted(lambda: programs.calls(plan(), lambda _: 32))
    with turns.labelled():
        for card in cards.CARDS:
            for use, call in programs.calls(plan(), batch_on(card)).items():
                if use in ("run lengths", "paths") and len(plan().job.windows) > 1:
                    continue
                try:
                    figures, fits = report(card, use, counts.get(use, {}), *call)
                    verdict = "" if fits else "TOO LARGE"
                except RuntimeError as error:
                    figures, verdict = [""] * 7, f"FAILED: {str(error).splitlines()[0]}"
                row(name, use, dtype, card, *figures, verdict)
                yield verdict


def main():
    names = "launches", "batch", "temporary bytes a path", "sized for", "written", "moved"
    heading("program", "use", "dtype", "card", *names, "bound, paths a second", "")
    chosen = itertools.product(sys.argv[1:] or KINDS, ("float32", "float64"))
    with own_settings():
        failures = sum(bool(verdict) for pair in chosen for verdict in verdicts(*pair))
    print(f"\n{failures} failed.")
    sys.exit(failures > 0)


if __name__ == "__main__":
    main()
