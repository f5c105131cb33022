"""Compiles every kind of program for three NVIDIA cards, with no card present.

    make gpu-compile

The exit status is 1 if a program does not compile, or needs more memory than its batch was sized
for. The last column divides a card's bandwidth by the bytes moved: a bound that no GPU has
confirmed, which leaves out arithmetic, launches and whatever the card's caches would save.
"""

import sys
from types import SimpleNamespace

import cards
import numpy as np
import programs
from timing import heading, row

from calib.engine import compiling, devices
from calib.planning.plan import make_plan
from calib.spec.jax_settings import own_settings
from calib.spec.settings import Settings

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
    "finite, no lag": ("u1", {"finite": True, "horizon": 1000, "detrend": "linear"}),
}
JAX_SHARE = 0.75
"""Of a card's memory, what JAX allows itself."""


def batch_on(card):
    stats = {"bytes_limit": int(JAX_SHARE * cards.CARDS[card]["device_memory_size"])}
    device = SimpleNamespace(platform="gpu", memory_stats=lambda: stats)
    return lambda size: devices.batch_for(2**30, devices.largest_batch(device, size))


def report(card, use, function, arguments, static, paths, allowed):
    """The figures of one compiled program, and whether it keeps within its memory."""
    with own_settings():
        compiled = cards.compile_for(card, compiling.GPU_OPTIONS, function, *arguments, **static)
    kernels = cards.kernels(compiled, loops=use in ("limits", "run lengths"))
    if paths is None:
        return [len(kernels), *[""] * 6], True
    memory = compiled.memory_analysis()
    needed = (memory.temp_size_in_bytes + memory.output_size_in_bytes) / paths
    written = sum(kernel.written for kernel in kernels) / paths
    moved = written + sum(kernel.read for kernel in kernels) / paths
    figures = paths, needed, allowed, written, moved, cards.CARDS[card]["memory_bandwidth"] / moved
    return [len(kernels), *(f"{figure:,.0f}" for figure in figures)], needed <= allowed


def main():
    names = "kernels", "batch", "temporary bytes a path", "sized for", "written", "moved"
    heading("program", "use", "dtype", "card", *names, "bound, paths a second", "")
    failures = 0
    for name in sys.argv[1:] or KINDS:
        for dtype in "float32", "float64":
            plan = make_plan(programs.job_of(*KINDS[name]), Settings(dtype=dtype, device="cpu"))
            for card in cards.CARDS:
                for use, call in programs.calls(plan, batch_on(card)).items():
                    if use in ("run lengths", "paths") and len(plan.job.windows) > 1:
                        continue
                    try:
                        figures, fits = report(card, use, *call)
                        verdict = "" if fits else "TOO LARGE"
                    except RuntimeError as error:
                        figures, verdict = [""] * 7, f"FAILED: {str(error).splitlines()[0]}"
                    failures += bool(verdict)
                    row(name, use, dtype, card, *figures, verdict)
    print(f"\n{failures} failed.")
    sys.exit(failures > 0)


if __name__ == "__main__":
    main()
