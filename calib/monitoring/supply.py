"""The series of a study that the host supplies: the user's own, and their regressors."""

from collections.abc import Callable
from typing import Any

import numpy as np

from calib.engine.finite.law import Fetch
from calib.errors import CalibError
from calib.maths import fits
from calib.nulls.fitted.regression import (
    Columns,
    Regression,
    Terms,
    check_regressors,
    check_room,
)
from calib.reading import arrays
from calib.steland.laws.rule import Rule
from calib.steland.rules import evaluate

Generate = Callable[[np.random.Generator, int], Any]


def _checked(values: Any, count: int, shape: tuple[int, ...]) -> np.ndarray:
    """[time, ..., series], from the user's [series, time, ...]."""
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise CalibError(f"series must hold numbers: {error}. Give a 2-D array.") from None
    if array.shape != (count, *shape):
        raise CalibError(
            f"series has the shape {array.shape}, where {(count, *shape)} is needed: "
            "one row of `horizon` observations for each series."
        )
    if not np.isfinite(array).all():
        raise CalibError("series holds NaN or infinity. Generate finite values.")
    return np.moveaxis(array, 0, -1)


def of_function(series: Generate, shape: tuple[int, ...], seed: int) -> Fetch:
    """The series, each of this shape, that a function of a generator and a count makes."""
    return lambda first, count: _checked(
        series(np.random.default_rng([seed, first]), count), count, shape
    )


def of_array(series: Any, shape: tuple[int, ...]) -> Fetch:
    _checked(series[:1], 1, shape)
    return lambda first, count: _checked(series[first : first + count], count, shape)


def _standardised(y: np.ndarray, rule: Rule) -> np.ndarray:
    """Series that are scaled and centred, as the device needs them."""
    upto = rule.horizon if fits.is_full_sample(rule.detrend) else rule.start
    y = y / np.maximum(np.abs(y[:upto]).max(axis=0), 1e-300)
    y = evaluate.centred(y, fits.TERMS[rule.detrend], upto)
    size = np.sqrt((y[: rule.start] ** 2).mean(axis=0))
    if (size <= fits.ROUNDING).any() or (np.abs(y).max(axis=0) > 1e12 * size).any():
        raise CalibError(
            "One of the series is constant or exactly fitted up to the start, or explodes after "
            "it, so that its statistic would be rounding noise. Generate series that vary."
        )
    return y / size


class Covariates:
    """A study's season and regressors: one table for all series, or one for each of an array's."""

    def __init__(self, rule: Rule, period: int | None, regressors: Any, rows: int | None) -> None:
        self._rule, self.period = rule, period
        is_each = not hasattr(regressors, "items") and np.ndim(np.array(regressors, object)) == 3
        if is_each and len(regressors) != rows:
            raise CalibError(
                f"regressors has {len(regressors)} tables. Give one table with a row for each "
                "observation, or else an array of series and a table for each of them."
            )
        self.names: tuple[str, ...] = ()
        self._tables = np.stack(
            [self._table(one) for one in (regressors if is_each else [regressors])]
        )

    def _table(self, given: Any) -> np.ndarray:
        rule, trend = self._rule, fits.TERMS[self._rule.detrend]
        self.names, table = arrays.regressors(given, rule.horizon, None, ())
        check_room(rule.start, trend, self.period, len(self.names))
        if table is None:
            return np.empty((rule.horizon, 0))
        if not np.isfinite(table).all():
            raise CalibError("regressors has missing or infinite values. Fill them in.")
        early = table[None, : rule.start]
        check_regressors(Terms.of(trend, self.period, early), early, self.names)
        return table

    def __bool__(self) -> bool:
        return bool(self.period or self.names)

    def regressors(self, first: int, count: int) -> Columns:
        """Those of some series."""
        return self._tables[first : first + count] if len(self._tables) > 1 else self._tables

    def residuals(self, y: np.ndarray, first: int) -> np.ndarray:
        """Of series as [time, series], which follow `first` others."""
        if not self:
            return y
        columns, start = self.regressors(first, y.shape[1]), self._rule.start
        terms = Terms.of(fits.TERMS[self._rule.detrend], self.period, columns)
        return Regression.of(terms, y.T[:, :start], columns[:, :start]).residuals(y.T, columns).T


def prepared(fetch: Fetch, rule: Rule, covariates: Covariates) -> Fetch:
    """What a constant limit is held against."""
    return lambda first, count: _standardised(
        covariates.residuals(fetch(first, count), first), rule
    )
