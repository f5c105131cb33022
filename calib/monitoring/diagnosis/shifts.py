"""Accounts in which the autoregression goes on, and its mean or its variance changes.

See docs/diagnosis.md#a-step-or-a-ramp.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calib.maths.arrays import Float
from calib.monitoring.diagnosis.autoregression import LAG_PRECISIONS, Levels, lagged
from calib.monitoring.diagnosis.preparation import Standardised, Values
from calib.monitoring.diagnosis.regression import (
    ByDate,
    Columns,
    Gram,
    Integrated,
    log_marginal,
    log_sum,
    mixed,
    sums_before,
    sums_from,
    variance_ratio,
)

_USUAL_SIZE = 2.0
"""Of a step, in errors' standard deviations; and of a ramp's rise over a quarter of the series."""
_SIZE_WEIGHTS = np.array([0.7, 0.2, 0.1])
_NEW_VARIANCE = 0.2
"""The prior probability that a step or a ramp brings one."""
_BURST = 10
"""A shift that is over within this many observations is not called one."""
_IMPOSSIBLE = -1e300
"""The logarithm of 0, for which arithmetic gives no NaN."""


def _sizes(series: Standardised) -> Float[np.ndarray, " size"]:
    """The prior of a size is a mixture of normals, whose widest reaches the series' range."""
    return _USUAL_SIZE * max(np.ptp(series.values) / _USUAL_SIZE, 9) ** np.array([0, 0.5, 1])


def _shapes(rows: int, shapes: int) -> Float[np.ndarray, "shape row"]:
    """A step, or it and a ramp, from their first changed observation on."""
    return np.array([np.ones(rows), np.arange(1.0, rows + 1)][:shapes])


def _crosses(columns: Columns, shapes: int) -> Float[np.ndarray, "column shape date"]:
    """The sum of each column times each shape that begins at each date."""
    found = np.empty((len(columns), shapes, columns.shape[1]))
    for shape in range(shapes):
        columns = found[:, shape] = sums_from(columns)[:, :-1]
    return found


def _filtered(x: ByDate, predictor: Values) -> ByDate:
    """x less its prediction from the entries before it, which are 0 before the first."""
    errors = x.copy()
    for lag, coefficient in enumerate(predictor, 1):
        errors[..., lag:] -= coefficient * x[..., :-lag]
    return errors


@dataclass(frozen=True)
class Pilot:
    """A quick fit: least squares for the changes, one by one, and then an autoregression."""

    changes: Columns
    predictor: Values
    errors: Values

    @classmethod
    def of(cls, series: Standardised, changes: int, shapes: int) -> "Pilot":
        y, rows = series.values, len(series.values) - 1
        time, forms = np.arange(len(y)) - rows / 2, _shapes(rows, shapes)
        basis = np.array([np.ones(len(y)) / np.sqrt(len(y)), time / np.sqrt(time @ time)])
        basis, found = basis[: series.terms], np.zeros((changes, len(y)))
        # The excess over 1 keeps a change that the basis already holds from dividing by 0.
        totals = np.cumsum(forms**2, axis=1)[:, ::-1] * (1 + 1e-9)
        for change in found:
            crosses = _crosses(np.vstack([basis, y - basis @ y @ basis])[:, 1:], shapes)
            squares = totals - (crosses[:-1] ** 2).sum(axis=0)
            gains = crosses[-1] ** 2 / squares
            # Counts give ties, which rounding must not decide.
            shape, date = divmod(int((gains >= gains.max() * (1 - 1e-9)).argmax()), rows)
            change[date + 1 :] = forms[shape, : rows - date]
            new = (change - basis @ change @ basis) / np.sqrt(squares[shape, date])
            basis = np.vstack([basis, new])
        noise = y - basis @ y @ basis
        lags = lagged(noise)
        predictor = np.linalg.solve(lags @ lags.T + np.diag(LAG_PRECISIONS), lags @ noise[1:])
        return cls(found[:, 1:], predictor, noise[1:] - predictor @ lags)


@dataclass(frozen=True)
class Candidates:
    """A regressor for each shape and date of change, known by its sums of products."""

    crosses: Float[np.ndarray, "column shape date"]
    squares: Float[np.ndarray, "shape date"]
    sizes: Float[np.ndarray, "size shape 1"]
    """The standard deviations of its coefficient's prior."""

    @classmethod
    def of(cls, levels: Levels, columns: Columns, predictor: Values, shapes: int) -> "Candidates":
        """The step, or it and the ramp, as they enter an autoregression with this `predictor`.

        It only gives them their form. The lags' coefficients are integrated out with the others.
        """
        crosses = _filtered(_crosses(columns, shapes)[..., ::-1], predictor)[..., ::-1]
        squares = np.cumsum(_filtered(_shapes(levels.rows, shapes), predictor) ** 2, axis=1)
        sizes = np.outer(_sizes(levels.series), [1, 4 / levels.rows][:shapes])
        return cls(crosses, squares[:, ::-1], sizes[..., None])

    def added_to(
        self, gram: Gram, precisions: Sequence[float], ratio: ByDate | float = 1.0
    ) -> tuple[ByDate, Float[np.ndarray, "shape date"]]:
        """A regression's log marginal likelihood without a candidate, and with each.

        Its Gram matrix has an axis of dates, and the rows from the date on divided by √ratio.
        """
        fit, crosses, squares = Integrated(gram), self.crosses / ratio, self.squares / ratio
        for precision in precisions:
            slopes = crosses[0] / (fit.gram[0, 0] + precision)
            squares = squares - slopes * crosses[0]
            crosses = crosses[1:] - fit.gram[1:, :1] * slopes
            fit = fit.over([precision])
        rows, growth = squares.shape[1], 1 + squares * self.sizes**2
        left = fit.squares - (crosses[0] * self.sizes) ** 2 / growth
        by_size = log_marginal(left, fit.log_determinant + np.log(growth), rows)
        without = log_marginal(fit.squares, fit.log_determinant, rows)
        return without, log_sum(by_size + np.log(_SIZE_WEIGHTS)[:, None, None])


def one_shift(levels: Levels) -> dict[str, ByDate]:
    """The log marginal likelihoods of no change, and of a new variance, level or trend."""
    pilot, rows = Pilot.of(levels.series, changes=1, shapes=2), np.arange(levels.rows)
    candidates = Candidates.of(levels, levels.columns, pilot.predictor, shapes=2)
    unchanged, same = candidates.added_to(levels.after[..., :1], levels.precisions)
    squares = pilot.errors**2 + levels.series.rounding
    ratio, factor = variance_ratio(
        sums_before(squares)[:-1], rows, sums_from(squares)[:-1], len(rows) - rows
    )
    gram = levels.before[..., :-1] + levels.after[..., :-1] / ratio
    variance, new = candidates.added_to(gram, levels.precisions, ratio)
    step, ramp = mixed(same, new + factor, _NEW_VARIANCE)
    return {"no-change": unchanged, "variance": variance + factor, "step": step, "trend": ramp}


def shock(levels: Levels) -> ByDate:
    """That of one large error, which dies away as the others do."""
    sizes = _sizes(levels.series)[:, None, None]
    pulses = Candidates(levels.columns[:, None], np.ones((1, levels.rows)), sizes)
    return pulses.added_to(levels.after[..., :1], levels.precisions)[1][0]


def two_shifts(levels: Levels) -> ByDate:
    """That of two steps, by the date of the first.

    Of all dates for the second only the pilot's counts, so this is a lower bound.
    """
    pilot, rows = Pilot.of(levels.series, changes=2, shapes=1), levels.rows
    second = pilot.changes.min(axis=0)
    columns = np.vstack([_filtered(second, pilot.predictor), levels.columns])
    gram = columns @ columns.T + rows * np.diag([0, *levels.rounding])
    candidates = Candidates.of(levels, columns, pilot.predictor, shapes=1)
    precision = 1 / (_SIZE_WEIGHTS @ _sizes(levels.series) ** 2)
    found = candidates.added_to(gram[..., None], [precision, *levels.precisions])[1][0]
    lasting = second.argmax() - np.arange(rows) > _BURST
    return np.where(lasting, found + np.log(2 / rows), _IMPOSSIBLE)
