"""Timing and printing that the benchmarks share."""

import subprocess
import sys
import time
from pathlib import Path

CALIB = [str(Path(sys.executable).with_name("calib"))]


def timed(function, repeats=1):
    """A function's result, and its shortest time in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return result, min(times)


def _command_seconds(command):
    return timed(lambda: subprocess.run(command, check=True, capture_output=True))[1]


def cold_ratio(arguments, imports):
    """A `calib` command's time, and that of importing some modules, taken in turns."""
    commands = CALIB + arguments.split(), [sys.executable, "-c", f"import {imports}"]
    rounds = [[_command_seconds(command) for command in commands] for _ in range(5)]
    return tuple(map(min, zip(*rounds, strict=True)))


def heading(*names):
    print("\n| " + " | ".join(names) + " |\n" + "|---" * len(names) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
