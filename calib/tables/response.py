"""A response surface: limits as a function of the horizon. See docs/tables.md#response-surfaces

Nothing is known of how a limit depends on N, and so many regressions are fitted, and averaged by
how well each explains the simulated limits. Their disagreement is part of the error. So is any
roughness, such as a trimming leaves that is rounded to whole observations.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from calib.maths.arrays import Float

ByHorizon = Float[np.ndarray, "horizon level"]
ByLevel = Float[np.ndarray, " level"]

_HIGHEST_DEGREE = 5
_COST_OF_A_TERM = 1.5
"""In log likelihood. It is a little above Akaike's 1."""
_ROUGHNESS = np.append(0, 2.0 ** np.arange(13))
"""The standard deviations that are tried at the shortest horizon, in standard errors there."""
_PRIOR = np.append(0.8, np.full(len(_ROUGHNESS) - 1, 0.2 / (len(_ROUGHNESS) - 1)))


class ResponseSurface:
    """The limits at every level, from those at some horizons, of which the last may be ∞."""

    def __init__(self, horizons: Sequence[float], value: ByHorizon, stderr: ByHorizon) -> None:
        self._shortest, self._longest = horizons[0], horizons[-1]
        self._degrees = range(1, min(len(horizons) - 3, _HIGHEST_DEGREE) + 1)
        self._origin, self._unit = value[0], stderr[0].astype(float)
        # From here on, arrays are [roughness, level, horizon, ...], in units of `_unit`.
        y, noise = ((value - self._origin) / self._unit).T, (stderr / self._unit).T
        n = np.array(horizons, float)
        weights = 1 / (noise**2 + self._rough_variance(n))
        fits = [_weighted_fit(terms, y, weights) for terms in self._regressors(n)]
        self._coefficients, self._covariances, evidence = zip(*fits, strict=True)
        odds = np.exp(np.array(evidence) - np.max(evidence, axis=(0, 1))) * _PRIOR[:, None]
        self._shares = odds / odds.sum(axis=(0, 1))

    def _rough_variance(self, n: np.ndarray) -> Float[np.ndarray, "roughness 1 horizon"]:
        return _ROUGHNESS[:, None, None] ** 2 * self._shortest / n

    def _regressors(self, n: np.ndarray) -> Iterator[Float[np.ndarray, "horizon term"]]:
        """Polynomials in 1/N for smooth statistics, in 1/√N for suprema, and else in log N."""
        coordinates = [lambda n: 1 / n, lambda n: n**-0.5]
        coordinates += [np.log] if np.isfinite(self._longest) else []
        for coordinate in coordinates:
            first, last = coordinate(float(self._shortest)), coordinate(float(self._longest))
            x = 2 * (coordinate(n) - first) / (last - first) - 1
            yield from (np.polynomial.chebyshev.chebvander(x, degree) for degree in self._degrees)

    def at(self, horizon: int) -> tuple[ByLevel, ByLevel]:
        """The limits at a horizon between the first and the last, and their standard errors."""
        n = np.array([float(horizon)])
        models = [*zip(self._regressors(n), self._coefficients, self._covariances, strict=True)]
        means = np.array([coefficients @ x for (x,), coefficients, _ in models])
        variances = np.array([covariance @ x @ x for (x,), _, covariance in models])
        mean = (self._shares * means).sum(axis=(0, 1))
        squares = variances + self._rough_variance(n)[..., 0] + (means - mean) ** 2
        error = np.sqrt((self._shares * squares).sum(axis=(0, 1)))
        return self._origin + self._unit * mean, self._unit * error


def _weighted_fit(
    terms: Float[np.ndarray, "horizon term"],
    y: Float[np.ndarray, "level horizon"],
    weights: Float[np.ndarray, "roughness level horizon"],
) -> tuple[np.ndarray, np.ndarray, Float[np.ndarray, "roughness level"]]:
    """The coefficients, their covariance, and the logarithm of the evidence for this model."""
    gram = (weights[..., None] * terms).mT @ terms
    covariance = np.linalg.inv(gram)
    coefficients = (covariance @ ((weights * y) @ terms)[..., None])[..., 0]
    misfit = (weights * (y - coefficients @ terms.T) ** 2).sum(axis=-1)
    # The restricted likelihood, which allows for the roughness that the fit itself absorbs.
    volume = np.linalg.slogdet(gram)[1]
    evidence = (np.log(weights).sum(axis=-1) - misfit - (volume - volume[0])) / 2
    return coefficients, covariance, evidence - _COST_OF_A_TERM * terms.shape[1]
