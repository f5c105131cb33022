"""A study in which each series gets its own calibrated limit, just as `monitor` would give it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from calib.design import Design
from calib.errors import concerning
from calib.laws.finite import RuleLaw
from calib.laws.requests import rule_of
from calib.planning import budget, jobs
from calib.planning.plan import make_plan
from calib.processes.series import Fetch, SeriesModel
from calib.results import Study
from calib.routing import simulations
from calib.routing.calibration import CalibrationPlan, plan_calibration
from calib.routing.track import Track
from calib.spec.settings import Settings

_SERIES = 2000
_AT_ONCE = 128


def plan_study(
    rule: Design, options: Mapping[str, Any], settings: Settings, series: Any
) -> tuple[CalibrationPlan, Settings]:
    """The plan for each series, and the study's own settings.

    `paths` counts the study's series. An array has its own count, so there `paths` goes to each
    calibration.
    """
    is_array = series is not None and not callable(series)
    each = replace(settings, paths=settings.paths if is_array else None, progress=None)
    count = None if is_array else settings.paths or _SERIES
    return plan_calibration(rule, options, each), replace(settings, paths=count)


def _generated(model: SeriesModel, seed: int, first: int, count: int) -> np.ndarray:
    generator, shape = np.random.default_rng([seed, first]), (len(model.phi) + 1, count)
    e = generator.standard_t(model.df, shape) if model.df else generator.standard_normal(shape)
    y = model.gain[:, None] * (e[1:] - model.beta * e[:-1])
    for n in range(1, len(y)):
        y[n] += model.phi[n] * y[n - 1]
    return y


def _signal_times(plan: CalibrationPlan, fetch: Fetch, study: Settings) -> tuple[np.ndarray, int]:
    """When each series signals, or 0; and how many have a model that is in doubt."""
    assert study.paths and plan.design.start
    times, doubted, early = np.zeros(study.paths, int), 0, plan.design.start - 1
    for first in range(0, study.paths, _AT_ONCE):
        for index, values in enumerate(fetch(first, min(_AT_ONCE, study.paths - first)).T, first):
            # A seed each, or the calibrations' Monte-Carlo errors would not average out.
            own = replace(plan, settings=replace(plan.settings, seed=study.seed + index))
            track = Track(plan.design, own)
            with concerning(f"Series {index + 1}"):
                track.skip(values[:early])
                track.extend(values[early:])
            assert track.model is not None
            times[index], doubted = track.signal_at or 0, doubted + bool(track.model.notes)
            if study.progress:
                study.progress(index + 1, study.paths)
    return times, doubted


def run(
    plan: CalibrationPlan,
    series: SeriesModel | Fetch | None,
    used: dict[str, Any],
    levels: list[float],
    study: Settings,
) -> Study:
    """The study of `study.paths` series. `used` are the keywords that describe them."""
    assert series is not None and study.paths and plan.settings.paths
    paths = study.paths * plan.settings.paths
    cost = make_plan(jobs.single(RuleLaw(rule_of(plan.design))), plan.settings)
    budget.check_affordable(paths, paths * cost.seconds_per_path, study)
    fetch = partial(_generated, series, study.seed) if isinstance(series, SeriesModel) else series
    times, doubted = _signal_times(plan, fetch, study)

    from calib.engine.estimates import runlengths
    from calib.engine.estimates.signals import Timeline

    timeline = Timeline.discrete(plan.design.start, plan.design.horizon, used.get("theta"))
    figures = simulations.figures([runlengths.observed(timeline, times, levels)])
    if doubted > study.paths / 2:
        figures["notes"] += (
            f"In {doubted / study.paths:.0%} of the series the first {plan.design.start} "
            "observations are too few to fit, or already look like the alternative.",
        )
    return Study(
        design=plan.design,
        model=used,
        limit=None,
        limit_stderr=None,
        limit_source=plan.source,
        alpha=plan.alpha,
        **figures,
    )
