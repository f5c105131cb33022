"""The null hypothesis, fitted to the observations up to the start of each of many series.

See docs/calibration.md#the-model. Either the series itself is stationary, or its steps are.
"""

from dataclasses import dataclass, fields, replace
from typing import TypeVar

import numpy as np

from calib.maths import fits
from calib.maths.arrays import Bool, Float, Int
from calib.nulls.fitted import outliers
from calib.nulls.fitted.autoregression import (
    Autoregression,
    ByLag,
    BySeries,
    backcast,
    burg,
    whitened,
)
from calib.nulls.fitted.regression import (
    Columns,
    Panel,
    Terms,
    fitted,
    least_squares,
    projected,
)

_MOST_POOLED = {75: 0.35, 300: 0.6}
"""By the start. A short one leaves the coefficients uncertain, which raises the limit anyway."""
Record = TypeVar("Record", "FittedNull", Autoregression, Terms)


def _rms(x: Panel) -> BySeries:
    return np.sqrt(np.vecdot(x, x) / x.shape[1])[:, None]


def steps(x: np.ndarray) -> np.ndarray:
    """The differences along time, of which the first is 0."""
    return np.diff(x, axis=1, prepend=x[:, :1])


def _lopsidedness(errors: Panel) -> BySeries:
    """The correlation of the errors with their sizes: 0 for a symmetric law."""
    centred = errors - errors.mean(axis=1, keepdims=True)
    sizes = np.abs(centred) - np.abs(centred).mean(axis=1, keepdims=True)
    squares = np.vecdot(centred, centred) * np.vecdot(sizes, sizes)
    return (np.vecdot(centred, sizes) / np.sqrt(squares + np.finfo(float).tiny))[:, None]


def _is_exact(sample: Panel, model: Autoregression) -> Bool[np.ndarray, " series"]:
    """Whether a short autoregression, or the seasonal one, leaves only rounding."""
    partials = np.hstack([burg(sample, 2), model.estimates, model.seasonal_estimate])
    return _rms(sample)[:, 0] ** 2 * np.prod(1 - partials**2, axis=1) <= (16 * fits.ROUNDING) ** 2


def _pick(record: Record, chosen: Int[np.ndarray, " series"]) -> Record:
    """Those entries of each array; one that all series share is repeated."""
    values = {f.name: getattr(record, f.name) for f in fields(record)}
    arrays = {k: v[chosen % len(v)] for k, v in values.items() if isinstance(v, np.ndarray)}
    return replace(record, **arrays)


@dataclass(frozen=True, eq=False)
class FittedNull:
    """The model of each series. Its errors have a standard deviation of 1 up to the start."""

    start: int
    """How many observations were fitted."""
    is_walk: bool
    """Whether the null hypothesis is a unit root, so that the model is one of the steps."""
    terms: Terms
    origin: BySeries
    coefficients: Float[np.ndarray, "series column"]
    """Of the `terms`, fitted without the outliers; for a random walk, fitted to the steps."""
    unit: BySeries
    """The errors' standard deviation, in the units of the series."""
    autoregression: Autoregression
    past: ByLag
    """The stationary part before the first observation, oldest first."""
    mean_step: Columns
    loadings: Float[np.ndarray, "series regressor"]
    """Of the errors on the regressors' steps, less their `mean_step`."""
    pooled: BySeries
    """The weight of the average in each error's variance."""
    long_side: BySeries
    """The sign of the errors' skew."""
    least_shock: BySeries
    events: Int[np.ndarray, "series 1"]
    """How many of the values differ from their median."""
    is_exact: Bool[np.ndarray, " series"]
    """Whether the fit leaves no errors, so that the rest is of no use."""

    @classmethod
    def of(
        cls,
        y: Panel,
        regressors: Columns,
        start: int,
        trend: int,
        is_walk: bool,
        period: int | None,
    ) -> "FittedNull":
        """The fit to these series, before anything is taken out of them. `trend` counts terms."""
        y, regressors = y[:, :start], regressors[:, :start]
        terms = Terms.of(trend, period, regressors)
        origin = y[:, :1] * (is_walk or terms.trend > 0)
        # A power of two changes no digit, and keeps squares from overflowing.
        scale = np.ldexp(1.0, np.frexp(np.abs(y).max(axis=1, keepdims=True))[1] - 1)
        x, columns = (y - origin) / scale, terms.columns(regressors)
        if is_walk:
            x, columns = steps(x), steps(columns[..., 1:])

        events, event = outliers.events(x)
        clean, (basis, triangle) = x, np.linalg.qr(columns)
        # An outlier moves the coefficients of a season or a regressor, so these need a second look.
        for _ in range(1 + bool(terms.adjusting)):
            clean = x - outliers.excess(x - projected(basis, clean), event)
        coefficients = least_squares(basis, triangle, clean)
        sample = clean - fitted(columns, coefficients)

        model = Autoregression.of(sample, basis, terms.period)
        past = backcast(sample, model.predictor)
        errors = whitened(np.hstack([past, sample]), model.predictor)
        is_exact = _is_exact(sample[:, is_walk:], model)
        unit = np.where(is_exact[:, None], 1, _rms(errors)) * widening(start, columns.shape[2])

        # The steps of a random walk are already residuals on those of the regressors.
        moves = steps(regressors) * (not is_walk)
        mean_step = moves.mean(axis=1, keepdims=True)
        loadings = _loadings(moves - mean_step, errors / unit)
        lopsided = _lopsidedness(errors)
        skew = lopsided**2
        most = np.interp(start, list(_MOST_POOLED), list(_MOST_POOLED.values()))
        pooled = np.minimum(skew, most)
        persistence = model.predictor.sum(axis=1, keepdims=True) * (not is_walk)
        least = outliers.least_shock(event / unit, skew, persistence)
        level = origin, coefficients * scale, unit * scale, model, past / unit
        sizes = pooled, np.sign(lopsided), least
        return cls(start, is_walk, terms, *level, mean_step, loadings, *sizes, events, is_exact)

    def of_series(self, chosen: Int[np.ndarray, " series"]) -> "FittedNull":
        parts = {name: _pick(getattr(self, name), chosen) for name in ("terms", "autoregression")}
        return replace(_pick(self, chosen), **parts)

    def to_dict(self, series: int = 0) -> dict[str, object]:
        """The typical model of a series, as a result reports it."""
        found = np.trim_zeros(self.autoregression.typical()[series], "b")
        return {
            "order": len(found),
            "coefficients": found.tolist(),
            "differenced": self.is_walk,
            "observations": self.start,
        }

    def level(self, y: Panel, regressors: Columns, first: int = 0) -> Panel:
        """The series less its terms, in units of the errors, after `first` other observations."""
        columns = self.terms.columns(regressors, first)
        if self.is_walk:
            columns = (columns - self.terms.columns(self.terms.origin))[..., 1:]
        return (y - self.origin - fitted(columns, self.coefficients)) / self.unit


def _loadings(moves: Columns, errors: Panel) -> Float[np.ndarray, "series regressor"]:
    """Least squares that allows collinear columns: a regressor's steps may all be the same."""
    if not moves.any():
        return np.zeros((len(errors), moves.shape[2]))
    sizes = np.abs(moves).max(axis=1, keepdims=True) + np.finfo(float).tiny
    return (np.linalg.pinv(moves / sizes) @ errors[..., None])[..., 0] / sizes[:, 0]


def widening(observations: int, columns: int) -> float:
    """How much larger the errors of a regression are beyond its sample than within it."""
    return ((observations + columns) / (observations - columns)) ** 0.5
