"""A request for a calibrated limit, checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from calib.arguments import checks
from calib.arguments.ranges import LONGEST_SIMULATED
from calib.arguments.settings import Settings, check_enough_paths
from calib.engine import jobs
from calib.errors import CalibError
from calib.steland.laws.plans import dtype_for
from calib.steland.laws.rule import Rule

_PATHS = 1024
IN_TAIL = 50
"""A small α gets more paths, so that as many lie beyond its limit as at the usual one."""
_MOST_VALUES = 2**27
"""Paths times observations."""
_EXCLUDED = {
    "limit": "which is a limit of your own",
    "finite": "which is the limit for independent errors",
    "rtol": "since paths sets its accuracy",
    "steps": "since its steps are the observations",
    "tables": "since no table holds it",
}


@dataclass(frozen=True)
class CalibrationPlan:
    """How a rule's limit is to be calibrated."""

    rule: Rule
    alpha: float
    paths: int
    dtype: str
    settings: Settings
    source: ClassVar[str] = "calibrate"


def is_asked(options: Mapping[str, object]) -> bool:
    """Whether a request is for a calibrated limit."""
    return options.get("calibrate") is not None and checks.flag("calibrate", options["calibrate"])


def check_options(options: Mapping[str, object], settings: Settings) -> None:
    """Refuse what no calibration can use. JAX is imported only to refuse a missing GPU early."""
    for name, reason in _EXCLUDED.items():
        if options.get(name) is not None and options[name] is not False:
            raise CalibError(f"calibrate cannot be combined with {name}, {reason}. Leave one out.")
    if settings.source in ("table", "exact"):
        raise CalibError(
            f"calibrate simulates, and source = {settings.source!r} forbids it. Leave one out."
        )
    if settings.device == "gpu":
        from calib.engine import devices

        devices.select(settings.device)


def check_horizon(rule: Rule, otherwise: str = "") -> None:
    """`otherwise` is a further remedy, which only this caller has."""
    remedy = (
        "That is the longest series that a calibration simulates. Give a shorter horizon, keep "
        f"only the latest {LONGEST_SIMULATED:,} observations, or aggregate them.{otherwise}"
    )
    checks.integer("horizon", rule.horizon, 1, LONGEST_SIMULATED, remedy)


def plan_calibration(
    rule: Rule, alpha: float, options: Mapping[str, object], settings: Settings
) -> CalibrationPlan:
    """Check the request for one series, whose paths all run at once."""
    check_options(options, settings)
    check_horizon(rule, " A series without regressors may instead leave calibrate out.")
    check_enough_paths(settings, jobs.rarest(alpha))
    paths = settings.paths or max(_PATHS, math.ceil(IN_TAIL / jobs.rarest(alpha)))
    if paths * rule.horizon > _MOST_VALUES:
        raise CalibError(
            f"calibrate would hold {paths:,} paths of {rule.horizon:,} observations in memory; "
            f"the most is {_MOST_VALUES // rule.horizon:,} paths. Give fewer paths, or a less "
            "extreme alpha."
        )
    return CalibrationPlan(rule, alpha, paths, dtype_for(rule, settings.dtype), settings)
