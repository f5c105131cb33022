"""A study of a statistic: how often it passes its limit, and how soon if it has a trajectory."""

from calib import answers
from calib.api.studies.request import OF_AUTOREGRESSION, StudyRequest, limit_settings
from calib.arguments import checks
from calib.arguments.settings import FEWEST_IN_TAIL, Settings
from calib.engine import jobs, simulations
from calib.errors import CalibError
from calib.monitoring.control import Control, checked_alpha
from calib.results import Study
from calib.statistics.laws import StatisticLaw, statistic_law
from calib.statistics.statistic import Statistic, parameters_of
from calib.tables import lookup

_PHI_OF_NULL = {"noise": 0.0, "random-walk": 1.0}


def _control(law: StatisticLaw, request: StudyRequest, study: Settings) -> Control:
    if "limit" in request.options:
        if "alpha" in request.options:
            raise CalibError("alpha and limit each set the limit; give only one of them.")
        return Control(checks.number("limit", request.options["limit"]), None, "given", None)
    alpha = checked_alpha(request.options)
    is_tabled = study.source != "simulate" and lookup.has(law, study)
    settings = limit_settings(study, not is_tabled, round(4 * FEWEST_IN_TAIL / jobs.rarest(alpha)))
    found = answers.limit_of(law, alpha, settings)
    return Control(found.value, found.stderr, found.source, alpha, found.notes)


def study(statistic: Statistic, request: StudyRequest) -> Study:
    own = parameters_of(statistic)
    options = request.without_the_models(own)
    for name in "calibrate", "period", "regressors":
        if name not in own and options.get(name, False) is not False:
            raise CalibError(
                f"{name} is for a rule, and means nothing for a statistic. Leave it out."
            )
    law = statistic_law(statistic, options)
    if not isinstance(law, StatisticLaw):
        raise CalibError(
            "A study simulates series of a finite horizon. To study a limit law's critical value "
            "at one, give that horizon, and the value as limit."
        )
    law.check_can_be_simulated()
    has_autoregression = any(k in request.options and k not in own for k in OF_AUTOREGRESSION)
    data = request.data(law, _PHI_OF_NULL.get(law.null_name) if has_autoregression else None, own)
    plan = request.plan(law, data, on_the_host=data.supplied is not None)
    if law.start < 1:
        law.check_has_times()
    control = _control(law, request, plan.settings)
    figures = simulations.figures([request.run_lengths(plan, data, data.supplied, control.value)])
    figures["notes"] = tuple(dict.fromkeys(figures["notes"] + control.notes))
    return Study(
        design=law.design(),
        model=data.used,
        alpha=control.alpha,
        limit=control.value,
        limit_stderr=control.stderr,
        limit_source=control.source,
        **figures,
    )
