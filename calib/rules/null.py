"""The null hypothesis fitted to a series: its autocorrelation, and the sizes of its errors.

See docs/calibration.md#the-model. Under the null hypothesis the series itself is stationary if the
rule detects a unit root, and its steps are if the rule detects stationarity.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.design import Design
from calib.errors import CalibError
from calib.rules import evaluate
from calib.rules.autoregression import Autoregression, coefficients
from calib.spec import fits
from calib.spec.arrays import Float

ByObservation = Float[np.ndarray, " time"]

_RECENT = 20
"""Over this many observations, errors are checked for the persistence of the alternative."""
_ENOUGH = 30
_UNIT_ROOT_ABOVE = (-5.7, -11.3, -18.3)
_STATIONARY_BELOW = (-13.8, -20.7, -29.5)
"""The 10% and 1% points of the Dickey–Fuller coefficient test: no trend, a mean, a line."""


def has_unit_root(design: Design) -> bool:
    """Whether the null hypothesis is a unit root, so that the model is one of the steps."""
    return design.process == "u1"


def _without_trend(x: ByObservation, terms: int, known: int) -> ByObservation:
    """The first `known` values less their fit, and each later one less the fit up to itself."""
    y, i = evaluate.centred(x[:, None], terms, known), np.arange(1.0, len(x) + 1)[:, None]
    fit = fits.running_fit(y, i, terms, evaluate.cumsum)
    later = y - sum(c * i**power for power, c in enumerate(fit))
    return np.append(y[:known], later[known:])


def _without_persistence(errors: ByObservation, level: ByObservation, most: float) -> ByObservation:
    """The errors, less what the previous level has lately been seen to predict of them.

    After a change to a unit root the errors of the old model grow with the level. Taken for
    volatility, they would raise the limit and hide the change. The slope is estimated from the
    past, and is shrunk by two standard errors, so that it is mostly 0 under the null hypothesis.
    """

    def recent(products: ByObservation) -> ByObservation:
        return np.convolve(products, np.append(0, np.ones(_RECENT)))[: len(products)]

    squares, cross = recent(level**2), recent(level * errors)
    # Both are slopes times `squares`, which is 0 where the series has stood still.
    residual = np.maximum(squares * recent(errors**2) - cross**2, 0)
    shrunk = cross - 2 * np.sqrt(residual / (_RECENT - 1))
    slope = np.divide(shrunk, squares, out=np.zeros_like(shrunk), where=squares > 0)
    return errors - slope.clip(0, most) * level


def _stationary_part(values: ByObservation, design: Design) -> tuple[ByObservation, int, int]:
    """The series or its steps; how many of them precede the start; and the terms of their trend."""
    assert design.start
    # The first observations alone set the scale, so that later ones change no digit.
    x = np.ldexp(values, -np.frexp(np.abs(values[: design.start]).max())[1])
    terms = fits.TERMS[design.detrend]
    if has_unit_root(design):
        return np.diff(x), design.start - 1, max(terms - 1, 0)
    return x, design.start, terms


@dataclass(frozen=True)
class NullModel:
    """The model of a rule's series, from the observations up to the start."""

    design: Design
    autoregression: Autoregression
    notes: tuple[str, ...]
    """Reasons to doubt it."""

    @classmethod
    def of(cls, values: ByObservation, design: Design) -> "NullModel":
        first = values[: design.start]
        x, known, terms = _stationary_part(first, design)
        sample = _without_trend(x, terms, known)
        fitted = Autoregression.of(sample, terms)
        unexplained = np.mean(sample**2) * np.prod(1 - fitted.estimates**2)
        if unexplained <= (16 * evaluate.ROUNDING) ** 2:
            raise CalibError(
                f"The first {design.start} observations follow an exact pattern, so that no model "
                "of their errors can be fitted. Give a later start."
            )
        return cls(design, fitted, _doubts(first, design))

    def error_sizes(self, values: ByObservation) -> ByObservation:
        """|error| at each observation, from none after it; up to the start its mean square is 1."""
        x, known, terms = _stationary_part(values, self.design)
        predictor = self.autoregression.predictor()
        order, x = len(predictor), evaluate.centred(x[:, None], terms, known)[:, 0]
        errors = np.convolve(x, np.append(1, -predictor), "valid")
        errors = _without_trend(errors, terms, known - order)
        if not has_unit_root(self.design):
            level = _without_trend(x, terms, known)[order - 1 : -1]
            later = _without_persistence(errors, level, max(1 - predictor.sum(), 0))
            errors[known - order :] = later[known - order :]
        scale = np.sqrt(np.mean(errors[: known - order] ** 2))
        # The first observations have no past to be predicted from, and get the usual size.
        return np.append(np.ones(len(values) - len(errors)), np.abs(errors) / scale)

    def to_dict(self) -> dict[str, Any]:
        """The model as a result reports it."""
        found = coefficients(self.autoregression.partials())
        return {
            "order": len(found),
            "coefficients": found.tolist(),
            "differenced": has_unit_root(self.design),
            "observations": self.design.start,
        }


def _doubts(first: ByObservation, design: Design) -> tuple[str, ...]:
    """Notes, if the observations up to the start are too few, or look like the alternative."""
    if len(first) < _ENOUGH:
        return (
            f"The first {len(first)} observations are too few to fit a model of the series well, "
            f"so the false-alarm rate is uncertain. A start of {_ENOUGH} or later is safer.",
        )
    terms = fits.TERMS[design.detrend]
    levels = _without_trend(first / np.abs(first).max(), terms, len(first))
    test = Autoregression.of(levels, terms).dickey_fuller()
    if has_unit_root(design) and test < _STATIONARY_BELOW[terms]:
        looks = "stationary (a Dickey–Fuller test rejects a unit root at 1%)"
    elif not has_unit_root(design) and test > _UNIT_ROOT_ABOVE[terms]:
        looks = "like a unit root (a Dickey–Fuller test does not reject one at 10%)"
    else:
        return ()
    return (
        f"The first {len(first)} observations already look {looks}. The fitted model takes that "
        "for normal behaviour, so a calibrated limit may miss it, and a false-alarm rate may count "
        "true signals as false. Test those observations by themselves.",
    )
