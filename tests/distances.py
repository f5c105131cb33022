"""How far two results are apart."""

import numpy as np


def distance(one, other):
    """The largest difference between their values, in combined standard errors."""
    return np.max(np.abs(one.value - other.value) / np.hypot(one.stderr, other.stderr))
