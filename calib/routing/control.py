"""The rule that `study` and `monitor` apply, and its control limit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypedDict

from calib.design import Design
from calib.errors import CalibError
from calib.laws import requests
from calib.laws.law import Law
from calib.planning import jobs
from calib.routing import answers
from calib.spec import checks, kernels
from calib.spec.settings import Settings, SimulationOptions, SourceOptions, check_enough_paths


class RuleOptions(SimulationOptions, SourceOptions, TypedDict, total=False):
    """The keywords that describe a rule on data; docs/reference.md explains each."""

    horizon: int | None
    bandwidth: float | None
    start: int | None
    zeta: float | None
    kappa: float | None
    kernel: str | kernels.Function
    detrend: str
    lags: int | str | None
    alpha: float | None
    limit: float | None
    finite: bool
    calibrate: bool


@dataclass(frozen=True)
class Control:
    """A constant control limit. `source` is "table", "simulate", "exact" or "given"."""

    value: float
    stderr: float | None
    source: str
    alpha: float | None
    notes: tuple[str, ...] = ()


def rule_design(detect: str, options: Mapping[str, Any]) -> Design:
    """The checked rule. Its process is the one that holds under the null hypothesis."""
    return requests.make_rule(detect, options).design(requests.is_finite(options))


def null_law(rule: Design) -> Law:
    return requests.null_law(requests.rule_of(rule), rule.finite)


def checked_alpha(options: Mapping[str, Any]) -> float:
    """The false-alarm rate that was asked for, or the default."""
    alpha = checks.DEFAULT_ALPHA if options.get("alpha") is None else options["alpha"]
    return checks.number("alpha", alpha, *checks.ALPHA_RANGE)


def control_limit(rule: Design, options: Mapping[str, Any], settings: Settings) -> Control:
    """The limit that the user gave, or else the one at `alpha`."""
    alpha, given = options.get("alpha"), options.get("limit")
    if given is not None:
        if alpha is not None:
            raise CalibError("alpha and limit each set the limit; give only one of them.")
        return Control(checks.limit(given), None, "given", None)
    alpha = checked_alpha(options)
    check_enough_paths(settings, jobs.rarest(alpha))
    found = answers.answer(null_law(rule), "alpha", alpha, settings)
    return Control(found["value"], found["stderr"], found["source"], alpha, found["notes"])
