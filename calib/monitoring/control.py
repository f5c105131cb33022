"""The keywords of a rule on data, and its constant limit."""

from collections.abc import Mapping
from dataclasses import dataclass

from calib import answers
from calib.arguments import checks
from calib.arguments.ranges import FIRST_START
from calib.arguments.settings import Settings, SettingsOptions, check_enough_paths
from calib.design import DesignOptions
from calib.engine import jobs
from calib.errors import CalibError
from calib.maths.arrays import ArrayLike
from calib.maths.sizes import whole_part
from calib.steland.laws.requests import is_finite, make_rule, null_law
from calib.steland.laws.rule import Rule

Options = Mapping[str, object]
DEFAULT_DETREND = "running-mean"
_DEFAULT_ZETA, _DEFAULT_KAPPA = 5, 0.3
_FEWEST = 14
"""The shortest horizon whose default start is late enough for every fit."""
_LONGEST_PERIOD = 1000


class MonitorOptions(DesignOptions, SettingsOptions, total=False):
    """The keywords of a rule on data: its design, its settings, and how it gets its limit."""

    alpha: float | None
    limit: float | None
    calibrate: bool
    period: int | None
    regressors: ArrayLike | None


@dataclass(frozen=True)
class Control:
    """A constant control limit. `source` is "table", "simulate", "exact" or "given"."""

    value: float
    stderr: float | None
    source: str
    alpha: float | None
    notes: tuple[str, ...] = ()


def rule_with_defaults(detect: str, options: Options) -> Rule:
    """The rule of `monitor` and `screen`, in which all but the horizon has a default."""
    given = {"detrend": DEFAULT_DETREND} | {k: v for k, v in options.items() if v is not None}
    if "horizon" in given:
        horizon = checks.integer("horizon", given["horizon"], 1, 2**62)
        chosen = given.keys() & {"start", "kappa"}
        if horizon < (fewest := FIRST_START if chosen else _FEWEST):
            raise CalibError(
                f"There are too few observations: the horizon is {horizon}, and at least {fewest} "
                "are needed. Give a longer series, or the horizon that it will grow to."
            )
        if not chosen:
            given["start"] = whole_part(_DEFAULT_KAPPA * horizon)
        if not given.keys() & {"bandwidth", "zeta"}:
            given["zeta"] = _DEFAULT_ZETA
    return make_rule(detect, given)


def checked_alpha(options: Options) -> float:
    """The false-alarm rate that was asked for, or the default."""
    alpha = checks.DEFAULT_ALPHA if options.get("alpha") is None else options["alpha"]
    return checks.number("alpha", alpha, *checks.ALPHA_RANGE)


def checked_period(options: Options) -> int | None:
    """The length of the season, if one was given."""
    if options.get("period") is None:
        return None
    remedy = "It counts the observations of a season's cycle, such as 12 for months."
    return checks.integer("period", options["period"], 2, _LONGEST_PERIOD, remedy)


def check_allows_fits(is_finite: bool, period: int | None, has_regressors: bool) -> None:
    """Refuse a fit that an asymptotic or finite limit would ignore. Only a season's error fades."""
    if has_regressors or (period and is_finite):
        raise CalibError(
            f"{'A finite' if is_finite else 'An asymptotic'} limit cannot allow for the fit of "
            f"{'regressors' if has_regressors else 'a period'}, and would not keep alpha. Give "
            f"--calibrate (calibrate=True in Python){' in place of finite' if is_finite else ''}."
        )


def control_limit(rule: Rule, options: Options, settings: Settings) -> Control:
    """The limit that the user gave, or else the one at `alpha`."""
    alpha, given = options.get("alpha"), options.get("limit")
    if given is not None:
        if alpha is not None:
            raise CalibError("alpha and limit each set the limit; give only one of them.")
        return Control(checks.limit(given), None, "given", None)
    alpha = checked_alpha(options)
    check_enough_paths(settings, jobs.rarest(alpha))
    found = answers.limit_of(null_law(rule, is_finite(options)), alpha, settings)
    return Control(found.value, found.stderr, found.source, alpha, found.notes)
