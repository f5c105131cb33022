"""From the keywords of a request to a checked law or rule."""

import math
from collections.abc import Mapping
from functools import cache

from calib.arguments import checks
from calib.arguments.ranges import FIRST_START, LONGEST_HORIZON, RANGES
from calib.arguments.tails import Tail
from calib.design import Design
from calib.engine.finite.law import is_infinite
from calib.engine.law import Law
from calib.errors import CalibError
from calib.maths import fits
from calib.maths.arrays import Numbers
from calib.steland import kernels
from calib.steland import lags as lag_rules
from calib.steland.laws.finite import RuleLaw
from calib.steland.laws.limit import LimitLaw
from calib.steland.laws.rule import Rule
from calib.steland.processes import DETECTS, MONITORED
from calib.steland.processes.monitored import Monitored

Options = Mapping[str, object]
DEFAULT_KERNEL, DEFAULT_DETREND = "epanechnikov", "none"


def _agree(name: str, given: object, derived: float, how: str) -> float:
    if given is not None and not math.isclose(checks.number(name, given), derived, rel_tol=1e-9):
        raise CalibError(
            f"{name} = {checks.shown(given)} contradicts {how} = {derived:.12g}. "
            f"Leave {name} out, or make the two agree."
        )
    return derived


def _sizes(options: Options, shortest: int) -> tuple[object, object, dict[str, Numbers]]:
    """ζ and κ, not yet checked, and those of N, h and k that were given."""
    zeta, kappa, n, h, k = map(options.get, ("zeta", "kappa", "horizon", "bandwidth", "start"))
    if n is None and (shortest > 1 or h is not None or k is not None):
        raise CalibError(
            "horizon is missing: bandwidth, start and finite count observations. "
            "Give horizon, bandwidth and start, or else zeta and kappa alone."
        )
    for name, share, other, count in ("zeta", zeta, "bandwidth", h), ("kappa", kappa, "start", k):
        if share is None and count is None:
            raise CalibError(
                f"{name} is missing, and has no default. Give zeta and kappa (for example 5 and "
                f"0.3), or horizon with {other}."
            )
    counts: dict[str, Numbers] = {}
    if n is not None:
        n = counts["horizon"] = checks.integer("horizon", n, shortest, LONGEST_HORIZON)
        if h is not None:
            remedy = "The bandwidth cannot exceed the horizon."
            h = counts["bandwidth"] = checks.number("bandwidth", h, 1, n, remedy)
            zeta = _agree("zeta", zeta, n / h, "horizon / bandwidth")
        if k is not None:
            remedy = "Monitoring starts within the horizon."
            k = counts["start"] = checks.integer("start", k, 1, n, remedy)
            kappa = _agree("kappa", kappa, k / n, "start / horizon")
    return zeta, kappa, counts


@cache
def _owners() -> dict[str, list[str]]:
    """The processes that have each parameter."""
    found = {"window": ["sadf", "gsadf"], "variables": ["the statistics of several series"]}
    for name, kind in MONITORED.items():
        for keyword in kind.keywords():
            found.setdefault(keyword, []).append(name)
    return found


def _process(name: str, options: Options) -> Monitored:
    """The process with its parameters: required where it has them, refused where it has not."""
    owners = _owners()
    given = {keyword: options[keyword] for keyword in options if keyword in owners}
    for keyword, value in given.items():
        if name not in owners[keyword]:
            raise CalibError(
                f"{keyword} = {checks.shown(value)} means nothing for {name}; it belongs to "
                f"{' and '.join(owners[keyword])}. Leave it out, or change the process."
            )
    return MONITORED[name].checked(given)


def _shared(process: Monitored, options: Options) -> tuple[Tail, str | kernels.Function, str]:
    """The tail, the kernel and the detrending."""
    return (
        Tail.named(options["tail"]) if "tail" in options else process.tail,
        kernels.check(options.get("kernel", DEFAULT_KERNEL)),
        checks.choice("detrend", options.get("detrend", DEFAULT_DETREND), fits.TERMS),
    )


def _refuse_lags(process: Monitored, options: Options) -> None:
    if "lags" in options:
        raise CalibError(
            f"lags = {checks.shown(options['lags'])} means nothing here: only the unit-root "
            "statistic (u2) has a lag, and only in a finite sample. Leave it out"
            + ("." if process.is_integrated else ", or add finite.")
        )


def _limit_law(process: Monitored, options: Options) -> LimitLaw:
    zeta, kappa, counts = _sizes(options, 1)
    zeta = checks.numbers("zeta", zeta, *RANGES["zeta"], "It is horizon / bandwidth.")
    kappa = checks.numbers("kappa", kappa, *RANGES["kappa"], "It is start / horizon.")
    tail, kernel, detrend = _shared(process, options)
    _refuse_lags(process, options)
    return LimitLaw(process, tail, zeta, kappa, kernel, detrend, counts)


def _rule(process: Monitored, options: Options) -> Rule:
    zeta, kappa, counts = _sizes(options, FIRST_START)
    n = counts["horizon"]
    zeta, kappa = checks.number("zeta", zeta, 1, n), checks.number("kappa", kappa, 0, 1)
    if abs(kappa * n - round(kappa * n)) > 1e-6:
        raise CalibError(
            f"kappa = {kappa:g} puts the start at observation {kappa * n:g}, which is not a "
            "whole number. Give start instead."
        )
    remedy = "There are too few observations before it."
    k = checks.integer("start", round(kappa * n), FIRST_START, n, remedy)
    h = counts.get("bandwidth", n / zeta)
    tail, kernel, detrend = _shared(process, options)
    if process.is_integrated:
        _refuse_lags(process, options)
    lags = None if process.is_integrated else lag_rules.check(options.get("lags"), k)
    # Residuals sum to 0, so a kernel that weights only the latest sum leaves only rounding.
    if detrend != "none" and kernels.resolve(kernel).reach * h < 1 + 1e-6:
        raise CalibError(
            f"With bandwidth = {h:g} the kernel sees only the latest partial sum, "
            "which detrending makes 0. Give a larger bandwidth."
        )
    return Rule(process, tail, n, h, k, zeta, kappa, kernel, detrend, lags)


def _given(options: Options) -> Options:
    return {name: value for name, value in options.items() if value is not None}


def is_finite(options: Options) -> bool:
    """Whether a request is for the law at its very horizon."""
    finite = options.get("finite")
    return finite is not None and finite is not False and checks.flag("finite", finite)


def process_law(name: str, options: Options) -> LimitLaw | RuleLaw:
    """Check a request for the law of one of the `MONITORED` processes."""
    options = _given(options)
    process = _process(name, options)
    if not is_infinite(options.get("horizon")):
        return (
            RuleLaw(_rule(process, options)) if is_finite(options) else _limit_law(process, options)
        )
    for count, share in ("bandwidth", "zeta"), ("start", "kappa"):
        if count in options:
            raise CalibError(
                f"{count} counts observations, of which horizon = inf has no end. Give {share}."
            )
    # Every lag that grows more slowly than the horizon has the same limit.
    dropped = "horizon", *(["lags"] if is_finite(options) and not process.is_integrated else [])
    return _limit_law(process, {k: v for k, v in options.items() if k not in dropped})


def make_rule(detect: object, options: Options) -> Rule:
    """Check a rule. Its process is the one that holds under the null hypothesis."""
    if options.get("horizon") is None:
        raise CalibError("horizon is missing. Give the number of observations to monitor.")
    return _rule(DETECTS[checks.choice("detect", detect, DETECTS)], _given(options))


def null_law(rule: Rule, finite: bool) -> Law:
    """The law that gives a rule its constant limit: its own if `finite`, or else its limit's."""
    if finite:
        return RuleLaw(rule)
    names = "zeta", "kappa", "kernel", "detrend"
    try:
        return _limit_law(rule.process, {name: getattr(rule, name) for name in names})
    except CalibError as error:
        raise CalibError(
            f"{error} Change the bandwidth or the start, or use finite or a limit of your own."
        ) from None


def rule_of(design: Design) -> Rule:
    """The rule that a result of `monitor` or `study` records."""
    return _rule(MONITORED[design.process](), design.settings())
