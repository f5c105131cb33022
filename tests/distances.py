"""How far two results are apart."""

import numpy as np


def distance(one, other):
    """The largest difference between their values, in combined standard errors."""
    return np.max(np.abs(one.value - other.value) / np.hypot(one.stderr, other.stderr))


def scatter_matches(values, errors):
    """Whether the scatter of independent runs, along axis 0, is that of their standard errors.

    The logarithm of a standard deviation has the standard error 1 / √(2 (runs − 1)).
    """
    ratio = np.std(values, axis=0, ddof=1) / np.sqrt(np.mean(np.square(errors), axis=0))
    return (np.abs(np.log(ratio)) < 4 / (2 * (len(values) - 1)) ** 0.5).all()
