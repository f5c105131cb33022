"""A study of one of Steland's rules."""

from dataclasses import replace

from calib.api.studies.request import Data, StudyRequest, limit_settings
from calib.arguments import checks
from calib.arguments.settings import check_enough_paths
from calib.engine import simulations
from calib.errors import CalibError
from calib.maths.arrays import Fields
from calib.monitoring import calibrated_study, supply
from calib.monitoring import control as controls
from calib.monitoring.calibration import plan as calibration
from calib.monitoring.supply import Covariates
from calib.results import Study
from calib.statistics import built_in
from calib.steland.laws.finite import RuleLaw
from calib.steland.laws.requests import is_finite, make_rule
from calib.steland.processes import DETECTS

_FEWEST_FOR_THE_LIMIT = 2**17


def _calibrated(law: RuleLaw, request: StudyRequest, data: Data, covariates: Covariates) -> Fields:
    """The figures when each series gets a limit of its own."""
    rule, settings, alpha = law.rule, request.settings, controls.checked_alpha(request.options)
    each = replace(settings, paths=settings.paths if data.rows else None, progress=None)
    plan = calibration.plan_calibration(rule, alpha, request.options, each)
    check_enough_paths(settings)
    count = data.rows or settings.paths or calibrated_study.SERIES
    fetch = request.fetch(data, request.plan(law, data, on_the_host=True))
    times, notes = calibrated_study.signal_times(plan, fetch, covariates, count, settings)

    from calib.engine.estimates import runlengths
    from calib.engine.estimates.signals import Timeline

    timeline = Timeline.discrete(rule.start, rule.horizon, data.theta)
    figures = simulations.figures([runlengths.observed(timeline, times, request.levels)])
    limit = {"limit": None, "limit_stderr": None, "limit_source": plan.source, "alpha": alpha}
    return figures | limit | {"notes": figures["notes"] + notes}


def _constant(law: RuleLaw, request: StudyRequest, data: Data, covariates: Covariates) -> Fields:
    """The figures of one limit for all series. Those of a model are simulated on the device."""
    options, finite = request.options, is_finite(request.options)
    if "limit" not in options:
        controls.check_allows_fits(finite, covariates.period, bool(covariates.names))
    on_the_host = bool(covariates or data.supplied)
    plan = request.plan(law, data, on_the_host)
    settings = limit_settings(plan.settings, finite, _FEWEST_FOR_THE_LIMIT)
    control = controls.control_limit(law.rule, options, settings)
    supplied = (
        supply.prepared(request.fetch(data, plan), law.rule, covariates) if on_the_host else None
    )
    figures = simulations.figures([request.run_lengths(plan, data, supplied, control.value)])
    limit = {"limit": control.value, "limit_stderr": control.stderr, "limit_source": control.source}
    return figures | limit | {"alpha": control.alpha, "notes": figures["notes"] + control.notes}


def study(detect: object, request: StudyRequest) -> Study:
    options = request.options
    checks.choice("detect", detect, [*DETECTS, *built_in.NAMES])
    for name in options.keys() & {"variables", "window", "tail"}:
        raise CalibError(f"{name} is for a statistic, and means nothing for a rule. Leave it out.")
    rule, finite = make_rule(detect, options), is_finite(options)
    law = RuleLaw(rule)
    law.check_can_be_simulated()
    if finite and "limit" in options:
        raise CalibError("finite and limit each say which limit to use; give only one of them.")
    is_calibrated = calibration.is_asked(options)
    data = request.data(law, float(rule.process.is_integrated), {}, is_calibrated)
    period = controls.checked_period(options)
    covariates = Covariates(rule, period, options.get("regressors"), data.rows)
    figures = (_calibrated if is_calibrated else _constant)(law, request, data, covariates)
    if "detrend" not in options:
        figures["notes"] += (
            f"This study detrends by {rule.detrend!r}, its default, but monitor's default is "
            f"{controls.DEFAULT_DETREND!r}. To study the rule that monitor applies, give --detrend "
            f"{controls.DEFAULT_DETREND} (detrend={controls.DEFAULT_DETREND!r} in Python).",
        )
    fitted: Fields = {"period": covariates.period, "regressors": covariates.names or None}
    return Study(design=rule.design(finite), model=data.used, **fitted, **figures)
