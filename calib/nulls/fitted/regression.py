"""Least squares on the observations up to the start: a trend, a fixed season and regressors.

See docs/calibration.md#regressors-and-seasons.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calib.errors import CalibError
from calib.maths.arrays import Float

Panel = Float[np.ndarray, "series time"]
Columns = Float[np.ndarray, "#series time column"]
"""Regressors, or all the columns of a regression. Series that share them have one first entry."""

_OBSERVATIONS_PER_COLUMN, _OBSERVATIONS_PER_REGRESSOR = 2, 5
_COLLINEAR = 1e-7
"""A column of which the others leave less than this share adds nothing but rounding."""


@dataclass(frozen=True, eq=False)
class Terms:
    """The columns that a series is regressed on: a trend, a season and regressors, in order."""

    trend: int
    """0 for nothing, 1 for a constant, 2 for a line."""
    period: int
    """1 if there is no season."""
    origin: Columns
    """The regressors' first row. Taking it off keeps the digits of regressors far from zero."""

    @classmethod
    def of(cls, trend: int, period: int | None, regressors: Columns) -> "Terms":
        """The trend that is asked for; with a season or regressors, a constant at least."""
        least = 1 if period or regressors.shape[-1] else 0
        return cls(max(trend, least), period or 1, regressors[:, :1].copy())

    @property
    def adjusting(self) -> int:
        """How many columns the season and the regressors have. With none, nothing is taken out."""
        return self.period - 1 + self.origin.shape[-1]

    def columns(self, regressors: Columns, first: int = 0) -> Columns:
        """At the observations of these regressors, which follow `first` others."""
        series, count, _ = regressors.shape
        found, shared = (
            np.ones((series, count, self.trend + self.adjusting)),
            self.trend + self.period - 1,
        )
        if self.trend == 2:
            found[..., 1] = first + np.arange(1, count + 1)
        if self.adjusting:
            season = (first + np.arange(count)[:, None]) % self.period
            # Each season is set against the last, so that their effects sum to zero.
            is_last = 1.0 * (season == self.period - 1)
            found[..., self.trend : shared] = (season == np.arange(self.period - 1)) - is_last
            found[..., shared:] = regressors - self.origin
        return found


def earliest_start(trend: int, period: int | None, regressors: int) -> int:
    """The fewest observations on which a season and regressors can be fitted."""
    seasonal = _OBSERVATIONS_PER_COLUMN * (max(trend, 1) + period - 1) if period else 0
    return seasonal + _OBSERVATIONS_PER_REGRESSOR * regressors


def check_room(start: int, trend: int, period: int | None, regressors: int) -> None:
    """Refuse a season or regressors that the observations up to the start cannot support."""
    needed = earliest_start(trend, period, regressors)
    if start < earliest_start(trend, period, 0):
        raise CalibError(
            f"period = {period} is too long for the {start} observations up to the start, on which "
            f"the season is fitted. Give a start of {needed} or later, or leave period out."
        )
    if start < needed:
        raise CalibError(
            f"There are too many regressors, {regressors}, for the {start} observations up to the "
            f"start, on which they are fitted. Give fewer, or a start of {needed} or later."
        )


def check_regressors(terms: Terms, regressors: Columns, names: Sequence[str]) -> None:
    """Refuse the regressors of one series if, in these rows, one follows from the other columns."""
    columns = terms.columns(regressors)[0]
    sizes = np.abs(columns).max(axis=0)
    left = np.abs(np.linalg.qr(columns / np.where(sizes, sizes, 1)).R.diagonal())
    for number in np.flatnonzero(left[len(left) - len(names) :] < _COLLINEAR)[:1]:
        others = ["the constant", "the trend"][: terms.trend] + ["the season"] * (terms.period > 1)
        others += names[:number]
        raise CalibError(
            f"The regressor {names[number]} is collinear with {', '.join(others)} in the first "
            f"{len(columns)} observations, so that its coefficient cannot be fitted. Leave it out, "
            "or give a later start."
        )


def _orthonormaliser(columns: Columns) -> Float[np.ndarray, "#series column column"]:
    """The matrix that makes these columns orthonormal when they are multiplied by it."""
    return np.linalg.inv(np.linalg.qr(columns, mode="r"))


def projected(basis: Columns, y: Panel) -> Panel:
    """The fitted values of least squares on orthonormal columns."""
    return fitted(basis, (y[:, None] @ basis)[:, 0])


def least_squares(
    basis: Columns, triangle: Float[np.ndarray, "#series column column"], y: Panel
) -> Float[np.ndarray, "series column"]:
    """The coefficients of columns that are not collinear, from their QR decomposition."""
    return np.linalg.solve(triangle, (y[:, None] @ basis).mT)[..., 0]


def fitted(columns: Columns, coefficients: Float[np.ndarray, "series column"]) -> Panel:
    return (columns @ coefficients[..., None])[..., 0]


@dataclass(frozen=True, eq=False)
class Regression:
    """What is taken out of each series before a statistic sees it."""

    terms: Terms
    coefficients: Float[np.ndarray, "series column"]

    @classmethod
    def of(cls, terms: Terms, y: Panel, regressors: Columns) -> "Regression":
        """The fit to these observations, which are those up to the start."""
        basis, triangle = np.linalg.qr(terms.columns(regressors))
        coefficients = least_squares(basis, triangle, y - y[:, :1])
        coefficients[:, 0] += y[:, 0]
        return cls(terms, coefficients)

    def residuals(self, y: Panel, regressors: Columns, first: int = 0) -> Panel:
        """Of observations that follow `first` others."""
        return y - fitted(self.terms.columns(regressors, first), self.coefficients)

    @property
    def slopes(self) -> Float[np.ndarray, "series regressor"]:
        return self.coefficients[:, self.terms.trend + self.terms.period - 1 :]

    @property
    def intercept(self) -> Float[np.ndarray, " series"]:
        return self.coefficients[:, 0] - fitted(self.terms.origin, self.slopes)[:, 0]

    @property
    def season(self) -> Float[np.ndarray, "series season"]:
        """The effect of each season, from that of the first observation on."""
        effects = self.coefficients[:, self.terms.trend :][:, : self.terms.period - 1]
        return np.hstack([effects, -effects.sum(axis=1, keepdims=True)])


class Projection(NamedTuple):
    """What has been taken out of the user's series, as a map: y − basis · (weightsᵀ y)."""

    weights: Columns
    basis: Columns
    to_basis: Float[np.ndarray, "#series column column"]
    """From the columns of later observations."""

    @classmethod
    def of(cls, terms: Terms, regressors: Columns, start: int, trend: int) -> "Projection":
        """The regression up to the start, and then `trend` terms fitted to all the observations."""
        columns = terms.columns(regressors)
        to_basis = np.zeros((1, columns.shape[2], 0))
        if terms.adjusting:
            to_basis = _orthonormaliser(columns[:, :start])
        basis = columns @ to_basis
        if not trend:
            return cls(basis[:, :start], basis, to_basis)
        weights = basis * (np.arange(columns.shape[1]) < start)[:, None]
        whole = np.linalg.qr(columns[..., :trend]).Q
        basis = basis - whole @ (whole.mT @ basis)
        return cls(np.dstack([whole, weights]), np.dstack([whole, basis]), to_basis)
