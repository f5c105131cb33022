"""Series that several tests monitor."""

import numpy as np

DETRENDS = ["none", "mean", "linear", "running-mean", "running-linear"]
DETECTS = ["stationarity", "unit-root"]


def changing(size=250, seed=0):
    """Noise that becomes a random walk."""
    y = np.random.default_rng(seed).standard_normal(size)
    y[size * 2 // 5 :] = y[size * 2 // 5 :].cumsum()
    return y
