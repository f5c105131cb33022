"""A study in which each series gets its own calibrated limit, just as `monitor` would give it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from calib.design import Design
from calib.errors import concerning
from calib.planning import budget, jobs
from calib.planning.models import Fetch, SeriesModel, change_point
from calib.planning.plan import make_plan
from calib.results import Study
from calib.routing.calibration import CalibrationPlan, plan_calibration
from calib.routing.track import Track
from calib.spec.arrays import Int
from calib.spec.settings import Settings

_SERIES = 2000
_AT_ONCE = 128
_SIGNALS_TO_AVERAGE = 2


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


def _mean(values: np.ndarray) -> tuple[float, float]:
    return float(values.mean()), float(values.std(ddof=1) / len(values) ** 0.5)


def _quantile(lengths: Int[np.ndarray, " series"], level: float) -> tuple[float, float]:
    """Its error is a quarter of the distance between the levels two standard errors away."""
    error = 2 * (level * (1 - level) / len(lengths)) ** 0.5
    levels = np.clip([level - error, level, level + error], 0, 1)
    low, value, high = np.quantile(lengths, levels, method="inverted_cdf")
    return float(value), float(high - low) / 4


def _figures(
    times: Int[np.ndarray, " series"], rule: Design, theta: float | None, levels: list[float]
) -> dict[str, Any]:
    """The fields of `RunLength`, for independent series."""
    assert rule.horizon and rule.start
    signals, count = times > 0, len(times)
    lengths = np.where(signals, times, rule.horizon)
    measures = {"arl": lengths}
    if theta is not None:
        measures["delay"] = np.maximum(lengths - change_point(rule.horizon, theta), 0)
    rate, error = _mean(signals)
    pairs = {"signal_probability": (rate, error or 1 / count), "median": _quantile(lengths, 0.5)}
    notes: tuple[str, ...] = ()
    if not error:
        which = "Every" if rate else "No"
        notes += (f"{which} series signalled: the rate is within {3 / count:.2g} (95% bound).",)
    pairs |= {name: _mean(values) for name, values in measures.items()}
    if signals.sum() >= _SIGNALS_TO_AVERAGE:
        pairs |= {f"conditional_{name}": _mean(v[signals]) for name, v in measures.items()}
    else:
        notes += ("Too few series signalled for the conditional figures, which are left out.",)
    quantiles = {level: _quantile(lengths, level) for level in levels}
    return {
        **{name: value for name, (value, _) in pairs.items()},
        **{f"{name}_stderr": stderr for name, (_, stderr) in pairs.items()},
        "quantiles": {level: value for level, (value, _) in quantiles.items()},
        "quantiles_stderr": {level: stderr for level, (_, stderr) in quantiles.items()},
        "times": np.arange(rule.start, rule.horizon + 1.0),
        "cdf": np.bincount(times, minlength=rule.horizon + 1)[rule.start :].cumsum() / count,
        "paths": count,
        "notes": notes,
    }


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
    cost = make_plan(jobs.single(replace(plan.design, finite=True)), plan.settings)
    budget.check_affordable(paths, paths * cost.seconds_per_path, study)
    fetch = partial(_generated, series, study.seed) if isinstance(series, SeriesModel) else series
    times, doubted = _signal_times(plan, fetch, study)
    figures = _figures(times, plan.design, used.get("theta"), levels)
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
