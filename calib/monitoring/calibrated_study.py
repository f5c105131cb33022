"""A study in which each series gets its own calibrated limit, just as `monitor` would give it."""

from collections import Counter
from dataclasses import replace

import numpy as np

from calib.arguments.settings import Settings
from calib.engine import budget, jobs
from calib.engine.finite.law import Fetch
from calib.engine.plan import make_plan
from calib.errors import CalibError, concerning
from calib.maths.arrays import Int
from calib.monitoring.calibration import doubts
from calib.monitoring.calibration.fit import fitted_null
from calib.monitoring.calibration.plan import CalibrationPlan
from calib.monitoring.supply import Covariates
from calib.monitoring.track import Track
from calib.steland.laws.finite import RuleLaw

SERIES = 2000
_AT_ONCE = 128


def signal_times(
    plan: CalibrationPlan,
    fetch: Fetch,
    covariates: Covariates,
    count: int,
    study: Settings,
) -> tuple[Int[np.ndarray, " series"], tuple[str, ...]]:
    """When each of `count` series signals, or 0; and notes."""
    cost = make_plan(jobs.single(RuleLaw(plan.rule)), plan.settings).seconds_per_path
    budget.check_affordable(
        count * plan.paths, count * plan.paths * cost, replace(study, paths=count)
    )
    times, doubted, constant, seasons = [], 0, [], Counter[int]()
    for first in range(0, count, _AT_ONCE):
        panel = fetch(first, min(_AT_ONCE, count - first)).T
        columns = covariates.regressors(first, len(panel))
        for index, values in enumerate(panel):
            # A seed each, or the calibrations' Monte-Carlo errors would not average out.
            own = replace(plan.settings, seed=study.seed + first + index)
            track = Track(
                plan.rule, replace(plan, settings=own), covariates.period, covariates.names
            )
            if np.ptp(values[: plan.rule.start]) == 0:
                constant.append(first + index + 1)
                continue
            with concerning(f"Series {first + index + 1}"):
                track.extend(values, columns[index % len(columns)])
            times.append(track.signal_at or 0)
            if study.progress:
                study.progress(first + index + 1, count)
        null = fitted_null(panel, columns, plan.rule, covariates.period)
        periods = doubts.seasons(null, panel, columns, None)
        doubted += sum(map(bool, doubts.notes(null, panel, columns, periods, plan.rule.horizon)))
        seasons.update(periods.tolist())
    season = doubts.season_note(seasons.most_common(1)[0][0])
    return np.array(times), _notes(plan.rule.start, count, doubted, constant) + season


def _notes(start: int, count: int, doubted: int, constant: list[int]) -> tuple[str, ...]:
    notes: tuple[str, ...] = ()
    if constant:
        which = f"{len(constant)} of the {count} series, first series {constant[0]}"
        if 2 * len(constant) > count:
            raise CalibError(
                f"The first {start} observations are constant in {which}. Generate series that "
                "vary, or give a later start."
            )
        notes += (f"Left out {which}, which are constant up to the start; monitor refuses those.",)
    if 2 * doubted > count:
        notes += (
            f"In {doubted / count:.0%} of the series the first {start} observations are too few "
            "to fit, or already look like the alternative.",
        )
    return notes
