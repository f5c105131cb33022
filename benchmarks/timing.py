"""Timing and printing that the benchmarks share."""

import subprocess
import sys
import time
from functools import partial
from pathlib import Path

CALIB = [str(Path(sys.executable).with_name("calib"))]


def timed(function, repeats=1, clock=time.perf_counter):
    """A function's result, and its shortest time in seconds."""
    times = []
    for _ in range(repeats):
        start = clock()
        result = function()
        times.append(clock() - start)
    return result, min(times)


def in_turns(functions, rounds, clock=time.perf_counter):
    """Each function's shortest time. Taking turns keeps a busy spell out of their ratios."""
    times = [[timed(function, 1, clock)[1] for function in functions] for _ in range(rounds)]
    return tuple(map(min, zip(*times, strict=True)))


def cold_ratio(arguments, imports):
    """A `calib` command's time, and that of importing some modules."""
    commands = CALIB + arguments.split(), [sys.executable, "-c", f"import {imports}"]
    run = partial(subprocess.run, check=True, capture_output=True)
    return in_turns([partial(run, command) for command in commands], 5)


def heading(*names):
    print("\n| " + " | ".join(names) + " |\n" + "|---" * len(names) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
