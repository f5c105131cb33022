"""Series that several tests monitor."""

import numpy as np
from scipy import signal

DETRENDS = ["none", "mean", "linear", "running-mean", "running-linear"]
DETECTS = ["stationarity", "unit-root"]


def changing(size=250, seed=0):
    """Noise that becomes a random walk."""
    y = np.random.default_rng(seed).standard_normal(size)
    y[size * 2 // 5 :] = y[size * 2 // 5 :].cumsum()
    return y


def autoregressive(errors, *coefficients):
    """Series in rows, which have forgotten how they began: they are 100 shorter than the errors."""
    return signal.lfilter([1], [1, *np.negative(coefficients)], errors)[..., 100:]


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)
