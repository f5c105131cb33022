"""An autoregression fitted to a short sample, and others that the sample could have come from.

See docs/calibration.md#the-model. It is kept as partial autocorrelations: their estimates are
nearly independent, and any values between −1 and 1 make a stationary series.
"""

from dataclasses import dataclass

import numpy as np

from calib.spec.arrays import Bool, Float

_HIGHEST_ORDER = 12
_OBSERVATIONS_PER_LAG = 5
_LOWEST_ORDER = 2
"""A second lag that a short sample cannot prove may still double the long-run variance."""


def highest_order(observations: int) -> int:
    """The most lags that a sample of this length is given."""
    return max(min(observations // _OBSERVATIONS_PER_LAG, _HIGHEST_ORDER), 1)


def _predictors(partials: Float[np.ndarray, "lag ..."]) -> list[Float[np.ndarray, "lag ..."]]:
    """The coefficients at the orders 1, 2, …, by the Durbin–Levinson recursion."""
    found = [partials[:1]]
    for partial in partials[1:]:
        found.append(np.concatenate([found[-1] - partial * found[-1][::-1], partial[None]]))
    return found


def coefficients(partials: Float[np.ndarray, "lag ..."]) -> Float[np.ndarray, "lag ..."]:
    """The coefficients of the lags 1, 2, … of the autoregression."""
    return _predictors(partials)[-1]


def stationary_past(
    partials: Float[np.ndarray, "lag path"], normals: Float[np.ndarray, "lag path"]
) -> Float[np.ndarray, "lag path"]:
    """Consecutive values from the stationary law, for errors of variance 1.

    Each is its prediction from those before it, plus an error of that prediction's variance.
    """
    variances = 1 / np.cumprod((1 - partials**2)[::-1], axis=0)[::-1]
    values = np.sqrt(variances) * normals
    for known, predictor in enumerate(_predictors(partials)[:-1], 1):
        values[known] += (predictor * values[:known][::-1]).sum(axis=0)
    return values


def autocorrelations(partials: Float[np.ndarray, " lag"], count: int) -> Float[np.ndarray, " age"]:
    """Those at the ages 0 to `count` − 1, by the Yule–Walker equations."""
    by_order = [predictor[::-1] for predictor in _predictors(partials)]
    found = np.ones(count)
    for age in range(1, count):
        weights = by_order[min(age, len(partials)) - 1]
        found[age] = weights @ found[age - len(weights) : age]
    return found


def variance_ratio(partials: Float[np.ndarray, " lag"]) -> float:
    """The long-run variance over the variance."""
    return float(np.prod((1 + partials) / (1 - partials)))


def _burg(sample: Float[np.ndarray, " time"], order: int) -> Float[np.ndarray, " lag"]:
    """Burg's estimates: the correlations of the forward and the backward errors of prediction."""
    forward, backward, partials = sample[1:], sample[:-1], np.zeros(order)
    for lag in range(order):
        squares = forward @ forward + backward @ backward
        # Errors of zero leave nothing for further lags to explain.
        partial = partials[lag] = 2 * (forward @ backward) / squares if squares else 0
        forward, backward = (forward - partial * backward)[1:], (backward - partial * forward)[:-1]
    return partials


@dataclass(frozen=True)
class Autoregression:
    """What a sample says about the autocorrelation of its series."""

    estimates: Float[np.ndarray, " lag"]
    """The partial autocorrelations, up to the highest order."""
    observations: int
    terms: int
    """The coefficients of a trend that were fitted to the sample first."""

    @classmethod
    def of(cls, sample: Float[np.ndarray, " time"], terms: int) -> "Autoregression":
        return cls(_burg(sample, highest_order(len(sample))), len(sample), terms)

    @property
    def _lags(self) -> np.ndarray:
        return np.arange(1, len(self.estimates) + 1)

    @property
    def _unexplained(self) -> Float[np.ndarray, " lag"]:
        """The share of the errors' variance that remains when each lag is added."""
        return np.maximum(1 - self.estimates**2, np.finfo(float).eps)

    @property
    def _gains(self) -> Float[np.ndarray, " lag"]:
        """Twice the log-likelihood that each lag adds, in units of the BIC's penalty."""
        return -self.observations * np.log(self._unexplained) / np.log(self.observations)

    def _order_probabilities(self) -> Float[np.ndarray, " lag"]:
        """exp(−BIC/2) for each order, scaled to sum to 1."""
        criterion = np.log(self.observations) * np.cumsum(1 - self._gains)
        criterion[self._lags < min(_LOWEST_ORDER, len(criterion))] = np.inf
        weights = np.exp((criterion.min() - criterion) / 2)
        return weights / weights.sum()

    def _in_use(self, orders: np.ndarray | int) -> Bool[np.ndarray, "lag path"]:
        """The lags up to each order, and any later one that stands out alone, as a season does."""
        return (self._lags[:, None] <= orders) | (self._gains[:, None] > 2)

    def _likeliest(self, partials: Float[np.ndarray, " lag"]) -> Float[np.ndarray, " lag"]:
        used = self._in_use(int(self._order_probabilities().argmax()) + 1)[:, 0]
        return (partials * used)[: self._lags[used].max()]

    def _unbiased(self) -> Float[np.ndarray, " lag"]:
        """The estimates less their bias of order 1/n: −(1 + 3φ)/n for an AR(1) with a mean."""
        trend, even = self.terms * (1 + self.estimates), self._lags % 2 == 0
        return self.estimates + (trend + 2 * self.estimates + even) / self.observations

    def _stationary(self, partials: np.ndarray) -> np.ndarray:
        """A root within 2/n of 1 is a unit root as far as n observations can tell."""
        most = max(1 - 2 / self.observations, 0.9)
        return partials.clip(-most, most)

    def predictor(self) -> Float[np.ndarray, " lag"]:
        """The coefficients that fit the sample best, at the likeliest order."""
        return coefficients(self._likeliest(self.estimates))

    def partials(self) -> Float[np.ndarray, " lag"]:
        """The one model that stands for the series: the likeliest order, without the bias."""
        return self._likeliest(self._stationary(self._unbiased()))

    def draw(self, generator: np.random.Generator, paths: int) -> Float[np.ndarray, "lag path"]:
        """For each path an order by its probability, and partials from their sampling law."""
        orders = generator.choice(self._lags, paths, p=self._order_probabilities())
        stderr = np.sqrt(self._unexplained / self.observations)
        noise = stderr[:, None] * generator.standard_normal((len(stderr), paths))
        return self._stationary(self._unbiased()[:, None] + noise) * self._in_use(orders)

    def dickey_fuller(self) -> float:
        """The coefficient statistic of the augmented Dickey–Fuller test: n(ρ − 1) for an AR(1)."""
        predictor = self.predictor()
        short_run = 1 + np.arange(len(predictor)) @ predictor
        # Without a positive short-run factor no root is anywhere near 1.
        return self.observations * (predictor.sum() - 1) / short_run if short_run > 0 else -np.inf
