"""Log odds: the scale on which probabilities are interpolated."""

from collections.abc import Callable

import numpy as np

from calib.maths.arrays import Numbers


def log_odds(p: Numbers, log: Callable[[Numbers], Numbers] = np.log) -> Numbers:
    """log(p / (1 − p)). For one float, `math.log` is ten times faster than NumPy's."""
    return log(p / (1 - p))


def from_log_odds(x: Numbers) -> Numbers:
    """The probability whose log odds are x."""
    return 1 / (1 + np.exp(-x))
