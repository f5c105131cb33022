"""Autoregressions fitted to short samples, and others that each sample could have come from.

See docs/calibration.md#the-autoregression. The model is (1 − Φ Lˢ)(1 − φ₁L − … − φₚLᵖ) u = e. Its
short part is kept as partial autocorrelations: their estimates are nearly independent, and any
values between −1 and 1 make a stationary series.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.maths.arrays import Float, Int
from calib.nulls.fitted.regression import Columns, Panel

ByLag = Float[np.ndarray, "series lag"]
BySeries = Float[np.ndarray, "series 1"]
Lags = Int[np.ndarray, "series 1"]

_HIGHEST_ORDER, _OBSERVATIONS_PER_LAG = 12, 12
_LOWEST_ORDER = 2
"""A second lag that a short sample cannot prove may still double the long-run variance."""
_LONGEST_CYCLE, _FEWEST_CYCLES = 12, 5
_STANDS_OUT = 1.5
"""A seasonal lag that nobody named must earn so many times the BIC's penalty."""
_SEASONAL_PENALTY = 2
"""The lag of a given period is as likely as not when its squared t-value is this."""
_FASTEST_DECAY = 0.5
_MOST_SEASONAL, _MOST_SHIFT = 0.95, 0.6
_TINY = np.finfo(float).tiny


def coefficients(partials: Float[np.ndarray, "series lag ..."]) -> np.ndarray:
    """Those of the lags 1, 2, …, by the Durbin–Levinson recursion."""
    found = partials.copy()
    for lag in range(1, partials.shape[1]):
        found[:, :lag] -= partials[:, lag, None] * found[:, lag - 1 :: -1]
    return found


def _with_season(
    short: Float[np.ndarray, "series lag ..."], seasonal: np.ndarray, lag: Lags, order: int
) -> np.ndarray:
    """The first `order` coefficients of the product of the two parts."""
    found = np.zeros((len(short), order, *short.shape[2:]), short.dtype)
    found[:, : short.shape[1]] = short
    for series in lag[:, 0].nonzero()[0]:
        at = lag[series, 0]
        found[series, at - 1] += seasonal[series, 0]
        found[series, at : at + short.shape[1]] -= seasonal[series] * short[series]
    return found


def whitened(x: Panel, predictor: ByLag) -> Panel:
    """The errors of prediction, for the values that have a whole past in `x`."""
    order, errors = predictor.shape[1], x[:, predictor.shape[1] :].copy()
    for lag in np.flatnonzero(predictor.any(axis=0)) + 1:
        errors -= predictor[:, lag - 1, None] * x[:, order - lag : -lag]
    return errors


def backcast(x: Panel, predictor: ByLag) -> ByLag:
    """The likeliest values before the first, oldest first. Time may be reversed in this model."""
    order = predictor.shape[1]
    known = np.zeros((len(x), 2 * order))
    known[:, order : order + x.shape[1]] = x[:, :order]
    reach = np.flatnonzero(predictor.any(axis=0)).max(initial=-1) + 1
    for at in reversed(range(order - reach, order)):
        known[:, at] = np.vecdot(predictor, known[:, at + 1 : at + 1 + order])
    return known[:, :order]


def _within(x: np.ndarray, most: float) -> np.ndarray:
    """`x.clip(-most, most)`, which takes several times as long on a small array."""
    return np.minimum(np.maximum(x, -most), most)


def _correlation(forward: Panel, backward: Panel) -> BySeries:
    squares = np.vecdot(forward, forward) + np.vecdot(backward, backward)
    return _within(2 * np.vecdot(forward, backward) / (squares + _TINY), 1)[:, None]


def burg(sample: Panel, order: int) -> ByLag:
    """Burg's estimates: the correlations of the forward and the backward errors of prediction."""
    forward, backward, partials = sample[:, 1:], sample[:, :-1], np.zeros((len(sample), order))
    for lag in range(order):
        partials[:, lag, None] = partial = _correlation(forward, backward)
        forward, backward = forward - partial * backward, backward - partial * forward
        forward, backward = forward[:, 1:], backward[:, :-1]
    return partials


def _unexplained(partials: np.ndarray) -> np.ndarray:
    """The share of the errors' variance that remains when a lag is added."""
    return np.maximum(1 - partials**2, np.finfo(float).eps)


def _outstanding_lag(partials: ByLag, count: int) -> Lags:
    """The later lag whose partial autocorrelation stands out alone, as a season's does; or 0."""
    partials = partials.clip(0)
    partials[:, :_LOWEST_ORDER] = 0
    gain = -count * np.log(_unexplained(partials.max(axis=1))) / np.log(count)
    return np.where(gain > _STANDS_OUT, partials.argmax(axis=1) + 1, 0)[:, None]


def _distinct(lag: Lags) -> set[int]:
    """The seasonal lags that any series has."""
    return set(lag[:, 0].tolist()) - {0}


def _seasonal_part(sample: Panel, lag: Lags) -> tuple[BySeries, Panel]:
    """Φ, and the sample with that part filtered out. Each part is fitted given the other."""
    seasonal, filtered = np.zeros(lag.shape), sample.copy()
    for at in _distinct(lag):
        chosen = lag[:, 0] == at
        x = rest = sample[chosen]
        for _ in range(2):
            errors = whitened(x, coefficients(burg(rest, _LOWEST_ORDER)))
            phi = _correlation(errors[:, at:], errors[:, :-at])
            rest = np.hstack([x[:, :at] * np.sqrt(1 - phi**2), x[:, at:] - phi * x[:, :-at]])
        seasonal[chosen], filtered[chosen] = phi, rest
    return seasonal, filtered


def _absorbed(basis: Columns, lag: int) -> Float[np.ndarray, " #series"]:
    """How far a regression on this orthonormal basis lowers an autocorrelation: 1/n for a mean."""
    return np.vecdot(basis[:, lag:], basis[:, :-lag]).sum(axis=1) / (basis.shape[1] - lag)


@dataclass(frozen=True, eq=False)
class Autoregression:
    """What each sample says about the autocorrelation of its series."""

    estimates: ByLag
    """The partial autocorrelations as they fit best, up to the highest order."""
    unbiased: ByLag
    stderrs: ByLag
    chances: ByLag
    """The probability that the order reaches each lag."""
    seasonal_lag: Lags
    """s, or 0 if there is no seasonal part."""
    seasonal_estimate: BySeries
    seasonal_unbiased: BySeries
    seasonal_stderr: BySeries
    seasonal_chance: BySeries
    observations: int

    @classmethod
    def of(cls, sample: Panel, basis: Columns, period: int = 1) -> "Autoregression":
        """The fit to residuals from a regression on an orthonormal `basis`."""
        count, free = sample.shape[1], sample.shape[1] - (period - 1)
        highest = min(max(count // _OBSERVATIONS_PER_LAG, _LOWEST_ORDER), _HIGHEST_ORDER, count - 1)
        plain = burg(sample, max(min(_LONGEST_CYCLE, count // _FEWEST_CYCLES), highest))
        lag = np.full((len(sample), 1), period) if period > 1 else _outstanding_lag(plain, count)
        seasonal, filtered = _seasonal_part(sample, lag)
        lost = np.zeros(lag.shape)
        for at in _distinct(lag):
            lost += (lag == at) * _absorbed(basis, at)[:, None]
        # The means of c cycles move Φ's estimate by −1/(c − 1) (Nickell 1981), and shrink it.
        shift = np.minimum(lost / (1 - lost), _MOST_SHIFT)
        unbiased = (seasonal + shift + 2 * seasonal / count) / (1 - shift) ** 2
        stderr = np.sqrt(_unexplained(seasonal) / (count - lag)) / (1 - shift) ** 2
        odds = np.exp(np.minimum((unbiased / stderr) ** 2 - _SEASONAL_PENALTY, 100) / 2)
        chance = odds / (1 + odds) if period > 1 else 1.0 * (lag > 0)

        lags = np.arange(1, highest + 1)
        partials = burg(filtered, highest) if lag.any() else plain[:, :highest]
        absorbed = np.stack([_absorbed(basis, at) for at in lags], axis=1)
        # The bias of order 1/n, which is −(1 + 3φ)/n for an AR(1) with a mean.
        bias = absorbed * (1 + partials) + (2 * partials + (lags % 2 == 0)) / count
        criterion = np.cumsum(np.log(count) + free * np.log(_unexplained(partials)), axis=1)
        criterion[:, : min(_LOWEST_ORDER, len(lags)) - 1] = np.inf
        weights = np.exp((criterion.min(axis=1, keepdims=True) - criterion) / 2)
        beyond = weights[:, ::-1].cumsum(axis=1)[:, ::-1]
        stderrs = np.sqrt(_unexplained(partials) / free)
        short = partials, partials + bias, stderrs, beyond / beyond[:, :1]
        return cls(*short, lag, seasonal, unbiased, stderr, chance, count)

    @property
    def order(self) -> int:
        """The longest lag of any model of a sample like these, so that all share one program."""
        return self.estimates.shape[1] + max(int(self.seasonal_lag.max()), _LONGEST_CYCLE)

    def _stationary(self, partials: np.ndarray) -> np.ndarray:
        """A root within 2/n of 1 is a unit root as far as n observations can tell."""
        most = max(1 - 2 / self.observations, 0.9)
        return partials.clip(-most, most)

    def _likeliest(self, partials: ByLag) -> ByLag:
        seasonal = self.seasonal_unbiased.clip(-_MOST_SEASONAL, _MOST_SEASONAL)
        short = coefficients(partials * (self.chances > 0.5))
        return _with_season(short, seasonal * self.seasonal_chance, self.seasonal_lag, self.order)

    @cached_property
    def predictor(self) -> ByLag:
        """The coefficients that predict the series, at the median order and the mean Φ."""
        return self._likeliest(self.estimates)

    def typical(self) -> ByLag:
        """The coefficients of the one model that stands for each series: without the bias."""
        return self._likeliest(self._stationary(self.unbiased))

    def draw(
        self, generators: Sequence[np.random.Generator], paths: int
    ) -> Float[np.ndarray, "series lag path"]:
        """For each path, the coefficients of a model that the sample could have come from.

        Each series has a generator of its own.
        """
        lags = self.estimates.shape[1]
        noise = np.array([g.standard_normal((lags + 1, paths), np.float32) for g in generators])
        length, kind, season = np.stack(
            [g.random((3, 1, paths), np.float32) for g in generators], axis=1
        )
        drawn = self.stderrs[..., None] * noise[:, 1:]
        drawn += self.unbiased[..., None]
        partials = self._stationary(drawn.astype(np.float32))
        # Half of the models go on beyond their order as an ARMA(1, 1) does, geometrically.
        decay = partials[:, 1:2] / np.where(partials[:, :1] == 0, 1, partials[:, :1])
        decay = decay.clip(-_FASTEST_DECAY, _FASTEST_DECAY) * (kind < 0.5)
        for lag in range(_LOWEST_ORDER, lags):
            is_beyond = length[:, 0] >= self.chances[:, lag, None]
            faded = partials[:, lag - 1] * decay[:, 0]
            partials[:, lag] = np.where(is_beyond, faded, partials[:, lag])
        seasonal = self.seasonal_unbiased + self.seasonal_stderr * noise[:, 0]
        seasonal = seasonal.clip(-_MOST_SEASONAL, _MOST_SEASONAL)[:, None]
        seasonal *= season < self.seasonal_chance[..., None]
        return _with_season(coefficients(partials), seasonal, self.seasonal_lag, self.order)
