"""A limit calibrated to the series: the checked request, and the work on one series."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from calib.design import Design
from calib.errors import CalibError
from calib.laws.requests import rule_of
from calib.planning import jobs
from calib.planning.plan import dtype_for
from calib.routing.control import checked_alpha
from calib.rules.bootstrap import Bootstrap, Hardware
from calib.rules.null import NullModel
from calib.rules.spending import Boundary, Record, Schedule
from calib.spec import checks
from calib.spec.arrays import Float
from calib.spec.ranges import LONGEST_SIMULATED
from calib.spec.settings import Settings, check_enough_paths

_PATHS = 1024
_IN_TAIL = 50
"""A small α gets more paths, so that it stops as many as the usual one."""
_MOST_VALUES = 2**27
"""Paths times observations; a p-value needs them all."""
_EXCLUDED = {
    "limit": "which is a limit of your own",
    "finite": "which is the limit for independent errors",
    "rtol": "since paths sets its accuracy",
    "steps": "since its steps are the observations",
    "tables": "since no table holds it",
}


@dataclass(frozen=True)
class CalibrationPlan:
    """How a rule's limit is to be calibrated. `settings` has `paths` and `dtype` decided."""

    design: Design
    alpha: float
    settings: Settings
    source: ClassVar[str] = "calibrate"

    def hardware(self) -> Hardware:
        from calib.engine.calibration import OnDevice

        assert self.settings.dtype
        return OnDevice(self.settings.device, self.settings.dtype)


def is_asked(options: Mapping[str, Any]) -> bool:
    """Whether a request is for a calibrated limit."""
    return options.get("calibrate") is not None and checks.flag("calibrate", options["calibrate"])


def plan_calibration(
    design: Design, options: Mapping[str, Any], settings: Settings
) -> CalibrationPlan:
    """Check the request. JAX is imported only to refuse a missing GPU before any data come."""
    assert design.horizon
    for name, reason in _EXCLUDED.items():
        if options.get(name) is not None and options[name] is not False:
            raise CalibError(f"calibrate cannot be combined with {name}, {reason}. Leave one out.")
    if settings.source == "table":
        raise CalibError("calibrate simulates, and source = 'table' forbids it. Leave one out.")
    remedy = "That is the longest series that calibrate simulates; leave calibrate out beyond it."
    checks.integer("horizon", design.horizon, 1, LONGEST_SIMULATED, remedy)
    alpha = checked_alpha(options)
    check_enough_paths(settings, jobs.rarest(alpha))
    paths = settings.paths or max(_PATHS, math.ceil(_IN_TAIL / jobs.rarest(alpha)))
    if paths * design.horizon > _MOST_VALUES:
        raise CalibError(
            f"calibrate would hold {paths:,} paths of {design.horizon:,} observations in memory; "
            f"the most is {_MOST_VALUES // design.horizon:,} paths. Give fewer paths, or a less "
            "extreme alpha."
        )
    dtype = dtype_for(rule_of(design), settings.dtype)
    plan = CalibrationPlan(design, alpha, replace(settings, paths=paths, dtype=dtype))
    if settings.device == "gpu":
        plan.hardware()
    return plan


class Calibration:
    """The limits of one series, from its start on."""

    def __init__(self, plan: CalibrationPlan, model: NullModel) -> None:
        design, settings = plan.design, plan.settings
        assert design.horizon and design.start and settings.paths and settings.dtype
        self._model, self._progress, self._known = model, settings.progress, design.start - 1
        generator = np.random.default_rng(settings.seed)
        partials = model.autoregression.draw(generator, settings.paths)
        self._bootstrap = Bootstrap(design, partials, generator, plan.hardware(), settings.dtype)
        schedule = Schedule(design.horizon - design.start + 1, settings.paths)
        self._boundary = Boundary(schedule, plan.alpha, design.tail)

    def extend(self, values: np.ndarray, statistic: np.ndarray) -> Float[np.ndarray, "2 time"]:
        """The limits and their standard errors at the observations that have none yet."""
        found = []
        # What overflows here is refused below.
        with np.errstate(all="ignore"):
            for simulated in self._bootstrap.advance(self._model.error_sizes(values)):
                _check_range(simulated)
                first, self._known = self._known, self._known + len(simulated)
                found.append(self._boundary.extend(simulated, statistic[first : self._known]))
                if self._progress:
                    self._progress(self._known, len(values))
        return np.hstack(found)

    def record(self) -> Record:
        return self._boundary.record()


def _check_range(simulated: np.ndarray) -> None:
    if not (np.isfinite(simulated).all() and (simulated.mean(axis=1) > 0).all()):
        raise CalibError(
            "The series' errors vary too widely in size to be simulated in this number type. "
            "Check it for a wrong value, take logarithms, or give dtype 'float64'."
        )
