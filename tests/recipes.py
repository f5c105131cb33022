"""The small recipe that the tests build, and helpers for its builds."""

import time

import h5py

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


def values(path):
    with h5py.File(path) as file:
        return file["u2/value"][()]


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
