"""From quantiles at horizons that double to their limit: docs/extrapolation.md"""

from functools import cache

import numpy as np

from calib.maths.arrays import Float

TERMS = 4
"""The fit that gives the limit has the terms 1, N^(−1/2), N^(−1) and N^(−3/2)."""
FEWEST_RUNGS = TERMS + 1
"""One more term must be possible, to see what the fit leaves out."""


@cache
def weights(rungs: int, terms: int) -> Float[np.ndarray, " rung"]:
    """The weights that give the intercept of a fit in so many powers of 1/√N, from the 0th on.

    On shared paths a statistic differs between two horizons by about √(1/N₁ − 1/N₂), and the
    variance of the difference of its quantiles is in proportion to that. The weights of generalised
    least squares depend on nothing else, and so they need no estimate of a covariance.
    """
    inverse = 0.5 ** np.arange(rungs)
    powers = np.sqrt(inverse)[:, None] ** np.arange(terms)
    variogram = np.sqrt(np.abs(inverse[:, None] - inverse))
    system = np.block([[variogram, powers], [powers.T, np.zeros((terms, terms))]])
    return np.linalg.solve(system, np.arange(rungs + terms) == rungs)[:rungs]


def change_by_term(rungs: int, term: int) -> Float[np.ndarray, " rung"]:
    """The weights that give how far the intercept moves when the fit gets its `term`th term."""
    return weights(rungs, term) - weights(rungs, term - 1)
