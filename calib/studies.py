"""Run lengths of a rule on simulated series, or on series that the user generates."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from calib.design import Design
from calib.errors import CalibError
from calib.laws.finite import RuleLaw
from calib.laws.requests import rule_of
from calib.planning import jobs
from calib.processes.series import SeriesModel, switching
from calib.results import Study
from calib.routing import calibrated_study, calibration, simulations
from calib.routing.control import RuleOptions, control_limit, rule_design
from calib.rules import evaluate
from calib.spec import checks, fits
from calib.spec.ranges import RANGES
from calib.spec.settings import Settings, check_enough_paths, make_settings

Generate = Callable[[np.random.Generator, int], Any]
_GENERATED_PATHS = 50_000
_EXPLOSIVE = "Beyond it the series is explosive; for mild explosion use runlength uz with a > 0."


def _model(rule: Design, given: dict[str, Any]) -> tuple[SeriesModel, dict[str, float]]:
    """The series that the keywords describe, and the keywords in force."""
    assert rule.horizon is not None
    ranges = {
        "phi": (-1, 1, _EXPLOSIVE),
        "beta": (-1, 1, "A beta beyond it has the same autocorrelation as 1 / beta; give that."),
        "theta": (*RANGES["theta"], ""),
        "phi_after": (-1, 1, _EXPLOSIVE),
        "eta": (1e-6, 1e6, "It is the scale of the noise after the change."),
        "df": (2.001, 1e6, "The rules need errors with a finite variance."),
    }
    null = 1.0 if rule.process == "u1" or "eta" in given else 0.0
    used = {"phi": null, "beta": 0.0} | {
        k: checks.number(k, v, *ranges[k]) for k, v in given.items()
    }
    if ("phi_after" in used) + ("eta" in used) != ("theta" in used):
        raise CalibError(
            "A change needs theta, its time as a share of the horizon, and exactly one of "
            "phi_after and eta. Give both parts, or neither."
        )
    if "eta" in used and used["phi"] != 1:
        raise CalibError(
            f"eta is a change from a random walk, but phi = {used['phi']:g}. Leave phi out."
        )
    theta = used.get("theta")
    phi = switching(rule.horizon, theta, used["phi"], used.get("phi_after", 0))
    gain = switching(rule.horizon, theta, 1, used.get("eta", 1))
    return SeriesModel(phi, gain, used["beta"], used.get("df")), used


def _checked_series(values: Any, count: int, rule: Design) -> np.ndarray:
    """[time, series], scaled and centred, from the user's [series, time]."""
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise CalibError(f"series must hold numbers: {error}. Give a 2-D array.") from None
    if array.shape != (count, rule.horizon):
        raise CalibError(
            f"series has the shape {array.shape}, where {(count, rule.horizon)} is needed: "
            "one row of `horizon` observations for each series."
        )
    if not np.isfinite(array).all():
        raise CalibError("series holds NaN or infinity. Generate finite values.")
    upto = rule.horizon if fits.is_full_sample(rule.detrend) else rule.start
    assert upto is not None
    y = array.T / np.maximum(np.abs(array[:, :upto]).max(axis=1), 1e-300)
    y = evaluate.centred(y, fits.TERMS[rule.detrend], upto)
    size = np.sqrt((y[: rule.start] ** 2).mean(axis=0))
    if (size <= evaluate.ROUNDING).any() or (np.abs(y).max(axis=0) > 1e12 * size).any():
        raise CalibError(
            "One of the series is constant or exactly fitted up to the start, or explodes after "
            "it, so that its statistic would be rounding noise. Generate series that vary."
        )
    return y / size


def _supply(
    series: Any, rule: Design, settings: Settings
) -> tuple[Callable[[int, int], np.ndarray], Settings]:
    """A function from (first, count) to those of the user's series, and how many to take."""
    if callable(series):

        def generated(first: int, count: int) -> np.ndarray:
            generator = np.random.default_rng([settings.seed, first])
            return _checked_series(series(generator, count), count, rule)

        paths = settings.paths or (None if settings.rtol else _GENERATED_PATHS)
        return generated, replace(settings, paths=paths)
    if settings.paths or settings.rtol or not hasattr(series, "__len__"):
        raise CalibError(
            "series must be a function of (generator, count), or an array of series, all of "
            "which are used. With an array, leave paths and rtol out."
        )
    _checked_series(series[:1], 1, rule)
    return (
        lambda first, count: _checked_series(series[first : first + count], count, rule),
        replace(settings, paths=len(series)),
    )


def _limit_settings(rule: Design, study: Settings) -> Settings:
    """The limit gets paths of its own, so that a study is an independent check of it."""
    settings = Settings(seed=study.seed + 2**66, source=study.source, tables=study.tables)
    if rule.finite:
        # Enough that the limit's error moves a false-alarm rate less than the study's own does.
        paths = 4 * study.paths if study.paths else round(25 / study.tolerance**2)
        return replace(
            settings, paths=max(paths, 2**17), device=study.device, progress=study.progress
        )
    return replace(settings, device="cpu" if study.device == "cpu" else "auto")


def study(
    detect: str,
    *,
    phi: float | None = None,
    beta: float | None = None,
    theta: float | None = None,
    phi_after: float | None = None,
    eta: float | None = None,
    df: float | None = None,
    series: Generate | Any = None,
    quantiles: Sequence[float] | None = None,
    **options: Unpack[RuleOptions],
) -> Study:
    """How often and how soon a rule signals on Y_n = φ Y_(n−1) + e_n − β e_(n−1).

    `phi` defaults to the rule's null hypothesis. From observation ⌊Nθ⌋ on, φ becomes `phi_after`,
    or a random walk becomes `eta` times the errors. `df` makes the errors Student-t. `series`
    replaces the model by an array with one series a row, or by a function of a NumPy generator
    and a count that returns one; `theta` then only dates the delays. With `calibrate`, each series
    gets a limit of its own, as in `monitor`.

    >>> found = study("stationarity", horizon=250, bandwidth=50, start=75, phi=0.9, paths=50_000)
    >>> round(found.signal_probability, 1)
    0.4
    """
    checks.keywords(options, RuleOptions.__optional_keys__, "study")
    rule, settings = rule_design(detect, options), make_settings(options)
    law = RuleLaw(rule_of(rule))
    if rule.finite and options.get("limit") is not None:
        raise CalibError("finite and limit each say which limit to use; give only one of them.")
    levels = simulations.quantile_levels(quantiles)
    given = {"phi": phi, "beta": beta, "theta": theta, "phi_after": phi_after, "eta": eta, "df": df}
    given = {name: value for name, value in given.items() if value is not None}
    used: dict[str, Any]
    model = fetch = None
    calibrated = None
    if calibration.is_asked(options):
        calibrated, settings = calibrated_study.plan_study(rule, options, settings, series)
    if series is None:
        model, used = _model(rule, given)
    else:
        checks.keywords(given, ["theta"], "study with series")
        used = {name: checks.number(name, value, *RANGES[name]) for name, value in given.items()}
        used["series"] = "custom"
        fetch, settings = _supply(series, rule, settings)
        settings = replace(settings, dtype=settings.dtype or "float64")
    check_enough_paths(settings)
    if calibrated:
        return calibrated_study.run(calibrated, model or fetch, used, levels, settings)
    (plan,) = simulations.afford([(jobs.single(law), 0.05)], settings)
    control = control_limit(rule, options, _limit_settings(rule, settings))

    from calib.engine.estimates import runlengths
    from calib.engine.finite.simulation import RuleSimulation
    from calib.engine.finite.supplied import Supplied

    simulation, theta = RuleSimulation(plan, law, model), used.get("theta")
    if fetch is None:
        found = runlengths.simulated(simulation, control.value, theta, levels)
    else:
        timeline = simulation.timeline(theta)
        supplied = Supplied(simulation, control.value, timeline.counter(), fetch)
        found = runlengths.sampled(simulation, timeline, supplied, levels)
    figures = simulations.figures([found])
    figures["notes"] += control.notes
    return Study(
        design=rule,
        model=used,
        limit=control.value,
        limit_stderr=control.stderr,
        limit_source=control.source,
        alpha=control.alpha,
        **figures,
    )
