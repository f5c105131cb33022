"""The small recipe that the tests build, and helpers for its builds."""

import time
from pathlib import Path

import h5py

from calib.tables.finite import FiniteLayout
from calib.tables.format import File

RECIPE = """seed = 3
paths = 60_000

[[grid]]
process = "u2"
detrend = "mean"
kernel = ["epanechnikov", "biweight"]
zeta = [2, 2.1, 2.2, 2.3, 2.4, 2.5]
kappa = [0.3, 0.5]
alpha = [0.05, 0.1]
"""


def values(path, group="u2"):
    with h5py.File(path) as file:
        return file[group]["value"][()]


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


FIXTURES = Path(__file__).parent / "fixtures"
VERSION3 = FIXTURES / "version3.h5"
"""Statistics by horizon. It must open in every release, and is never rebuilt."""


def far_peak():
    """That group of the version 3 table, as today's format would hold it."""
    file = File(VERSION3)
    old = file.layouts["far_peak"]
    axes = {name: old.axes[name] for name in ("horizon", "alpha")}
    new = FiniteLayout(
        old.process, old.tail, axes, old.null, old.levels, old.horizons, {}, old.digest
    )
    return new, new.with_plain_nodes(old.simulated(file.arrays("far_peak", (0,))))


def described(layouts):
    """What groups cover, and at how many levels, in any format. A digest depends on JAX."""
    return [
        (grid | {"digest": None}, layout.simulated_shape[-1])
        for layout in layouts
        for grid in layout.to_dicts()
    ]


CODE = """import calib
from neighbour import first_over_second

peak = calib.Statistic(lambda y: y.max() - 1e6, null="noise", tail="upper")
ratio = calib.Statistic(first_over_second, null="noise", tail="lower", name="ratio")
heads = calib.Statistic(lambda y: (y > 0).sum(), null="noise", tail="upper")
"""
NEIGHBOUR = "def first_over_second(y):\n    return y[0] / y[1]\n"
OWN = """paths = 100_000

[[grid]]
process = ["stats.py:peak", "ratio"]
horizon = 10
alpha = [0.01, 0.9]

[[grid]]
process = "heads"
finite = true
horizon = 10
alpha = [0.02, 0.1]
"""
"""Three statistics of a user's with known laws: far from 0, with Cauchy's tails, and with ties."""
NAMED = "stats.py:peak ./stats.py:ratio --statistic stats.py:heads"
