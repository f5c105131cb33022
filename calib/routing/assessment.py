"""What an asymptotic or a finite limit is worth on the series at hand."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.design import Design
from calib.errors import CalibError
from calib.results import Fitted
from calib.routing.control import Control
from calib.rules import false_alarms
from calib.rules.null import NullModel
from calib.spec.ranges import LONGEST_SIMULATED


def _stderr(rate: float) -> float:
    return max(math.sqrt(rate * (1 - rate) / false_alarms.PATHS), 1 / false_alarms.PATHS)


def _warning(rate: float, alpha: float, signal: bool, design: Design) -> tuple[str, ...]:
    """A note, if the rate is beyond twice or half α by more than its Monte-Carlo error explains."""
    assert design.horizon
    if 2 * alpha < 1 and rate > 2 * alpha + 2 * _stderr(2 * alpha):
        how, pvalue = "more", "small"
        meaning = "this signal may well be false" if signal else "a signal would be weak evidence"
    elif rate < alpha / 2 - 2 * _stderr(alpha / 2):
        how, pvalue = "fewer", "large"
        meaning = "this signal holds but may be late" if signal else "it may miss a real change"
    else:
        return ()
    remedy = "--calibrate (calibrate=True in Python) sets the limit for this series"
    if design.horizon > LONGEST_SIMULATED:
        remedy += f", if it is cut or aggregated to {LONGEST_SIMULATED:,} observations"
    return (
        f"On series like this one the limit seems to give far {how} false alarms than "
        f"alpha = {alpha:g} says, so {meaning}, and the p-value is too {pvalue}. {remedy}.",
    )


@dataclass(frozen=True, eq=False)
class Assessment:
    """The fitted model and the limit's real false-alarm rate, found when first called for."""

    design: Design
    control: Control
    values: np.ndarray
    signal: bool
    seed: int

    def __call__(self) -> Fitted:
        return self._found

    @cached_property
    def _found(self) -> Fitted:
        alpha = self.control.alpha
        assert alpha is not None
        try:
            model = NullModel.of(self.values, self.design)
            rate = false_alarms.rate(model, self.values, self.control.value, alpha, self.seed)
        except CalibError as error:
            # The verdict does not rest on the model, and stands without it.
            return Fitted(notes=(f"The false-alarm rate cannot be estimated. {error}",))
        notes = _warning(rate, alpha, self.signal, self.design) + model.notes
        return Fitted(model.to_dict(), rate, _stderr(rate), notes)
