"""Run lengths of a rule on simulated series, or on series that the user generates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from calib.calibration import plan as calibration
from calib.errors import CalibError
from calib.laws.finite import RuleLaw
from calib.laws.requests import is_finite, make_rule
from calib.laws.rule import Rule
from calib.monitoring import calibrated_study, supply
from calib.monitoring import control as controls
from calib.monitoring.control import Options
from calib.monitoring.supply import Adjustment, Generate
from calib.planning import jobs
from calib.processes.series import Fetch, SeriesModel, switching
from calib.results import Study
from calib.routing import simulations
from calib.spec import checks, kernels
from calib.spec.arrays import ArrayLike, Fields
from calib.spec.public import public
from calib.spec.ranges import RANGES
from calib.spec.settings import (
    REPLICATES,
    PathLike,
    Progress,
    Settings,
    check_enough_paths,
    make_settings,
)

_GENERATED_PATHS = 50_000
_EXPLOSIVE = "Beyond it the series is explosive; for mild explosion use runlength uz with a > 0."


def _model(rule: Rule, given: dict[str, float]) -> tuple[SeriesModel, dict[str, float]]:
    """The series that the keywords describe, and the keywords in force."""
    ranges = {
        "phi": (-1, 1, _EXPLOSIVE),
        "beta": (-1, 1, "A beta beyond it has the same autocorrelation as 1 / beta; give that."),
        "theta": (*RANGES["theta"], ""),
        "phi_after": (-1, 1, _EXPLOSIVE),
        "eta": (1e-6, 1e6, "It is the scale of the noise after the change."),
        "df": (2.001, 1e6, "The rules need errors with a finite variance."),
    }
    null = 1.0 if rule.process.is_integrated or "eta" in given else 0.0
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


def _rows(series: Any, settings: Settings, is_calibrated: bool) -> int:
    """The number of series in an array. There `paths` can only be meant for each calibration."""
    if not hasattr(series, "__len__") or (not is_calibrated and (settings.paths or settings.rtol)):
        raise CalibError(
            "series must be a function of (generator, count), or an array of series, all of "
            "which are used. With an array, leave paths and rtol out."
        )
    if len(series) < 2 * REPLICATES:
        raise CalibError(
            f"series has {len(series)} rows, and a study needs at least {2 * REPLICATES} series "
            "for its standard errors. Give more rows, or judge these with calib.screen."
        )
    return len(series)


def _limit_settings(finite: bool, study: Settings) -> Settings:
    """The limit gets paths of its own, so that a study is an independent check of it."""
    settings = Settings(seed=study.seed + 2**66, source=study.source, tables=study.tables)
    if finite:
        # Enough that the limit's error moves a false-alarm rate less than the study's own does.
        paths = 4 * study.paths if study.paths else round(25 / study.tolerance**2)
        return replace(
            settings, paths=max(paths, 2**17), device=study.device, progress=study.progress
        )
    return replace(settings, device="cpu" if study.device == "cpu" else "auto")


def _calibrated(
    rule: Rule,
    options: Options,
    fetch: Fetch,
    adjustment: Adjustment,
    rows: int | None,
    theta: float | None,
    levels: list[float],
) -> Fields:
    """The figures when each series gets a limit of its own."""
    settings, alpha = make_settings(options), controls.checked_alpha(options)
    each = replace(settings, paths=settings.paths if rows else None, progress=None)
    plan = calibration.plan_calibration(rule, alpha, options, each)
    check_enough_paths(settings)
    count = rows or settings.paths or calibrated_study.SERIES
    times, notes = calibrated_study.signal_times(plan, fetch, adjustment, count, settings)

    from calib.engine.estimates import runlengths
    from calib.engine.estimates.signals import Timeline

    timeline = Timeline.discrete(rule.start, rule.horizon, theta)
    figures = simulations.figures([runlengths.observed(timeline, times, levels)])
    limit = {"limit": None, "limit_stderr": None, "limit_source": plan.source, "alpha": alpha}
    return figures | limit | {"notes": figures["notes"] + notes}


def _constant(
    rule: Rule,
    options: Options,
    series: SeriesModel | Fetch,
    adjustment: Adjustment,
    rows: int | None,
    theta: float | None,
    levels: list[float],
) -> Fields:
    """The figures of one limit for all series. Those of a model are simulated on the device."""
    settings, law, finite = make_settings(options), RuleLaw(rule), is_finite(options)
    if options.get("limit") is None:
        controls.check_allows_fits(finite, adjustment.period, bool(adjustment.names))
    if not isinstance(series, SeriesModel):
        paths = rows or settings.paths or (None if settings.rtol else _GENERATED_PATHS)
        settings = replace(settings, paths=paths, dtype=settings.dtype or "float64")
    check_enough_paths(settings)
    (plan,) = simulations.afford([(jobs.single(law), 0.05)], settings)
    control = controls.control_limit(rule, options, _limit_settings(finite, settings))

    from calib.engine.estimates import runlengths
    from calib.engine.finite.simulation import RuleSimulation
    from calib.engine.finite.supplied import Supplied

    if isinstance(series, SeriesModel):
        found = runlengths.simulated(
            RuleSimulation(plan, law, series), control.value, theta, levels
        )
    else:
        simulation = RuleSimulation(plan, law, None)
        timeline, fetch = simulation.timeline(theta), supply.prepared(series, rule, adjustment)
        supplied = Supplied(simulation, control.value, timeline.counter(), fetch)
        found = runlengths.sampled(simulation, timeline, supplied, levels)
    figures = simulations.figures([found])
    limit = {"limit": control.value, "limit_stderr": control.stderr, "limit_source": control.source}
    return figures | limit | {"alpha": control.alpha, "notes": figures["notes"] + control.notes}


@public
def study(
    detect: str,
    *,
    phi: float | None = None,
    beta: float | None = None,
    theta: float | None = None,
    phi_after: float | None = None,
    eta: float | None = None,
    df: float | None = None,
    series: Generate | ArrayLike | None = None,
    quantiles: Sequence[float] | None = None,
    alpha: float | None = None,
    horizon: int | None = None,
    bandwidth: float | None = None,
    start: int | None = None,
    zeta: float | None = None,
    kappa: float | None = None,
    kernel: str | kernels.Function = "epanechnikov",
    detrend: str | None = None,
    lags: int | str | None = None,
    regressors: ArrayLike | None = None,
    period: int | None = None,
    calibrate: bool = False,
    finite: bool = False,
    limit: float | None = None,
    source: str = "auto",
    tables: PathLike | Sequence[PathLike] | None = None,
    rtol: float | None = None,
    paths: int | None = None,
    seed: int = 0,
    device: str = "auto",
    dtype: str | None = None,
    steps: int | None = None,
    progress: Progress | None = None,
) -> Study:
    r"""How often and how soon a rule signals on simulated series: its size, power and delay.

    The rule needs `horizon`, `bandwidth` and `start`, and gets its limit as in `monitor`. With
    `calibrate`, each of 2,000 series, or of `paths`, gets a limit of its own.

    Parameters
    ----------
    phi : float, optional
        $\phi$, from −1 to 1. The default is the rule's null hypothesis, 1 or 0.
    beta : float, default 0
        $\beta$, from −1 to 1.
    phi_after : float, optional
        $\phi$ from the change at `theta` on.
    eta : float, optional
        Or: from `theta` on, a random walk becomes $\eta$ times the errors.
    df : float, optional
        The degrees of freedom of Student-t errors, above 2; by default they are Gaussian.
    series : array_like or callable, optional
        Your own series in place of the model: an array with one in each row, or a function of a
        NumPy generator and a count that returns such an array. `theta` then only dates the delays,
        and beside an array `regressors` may hold a table for each series.
    detrend : str, default "none"
        As for `monitor`, whose default is "running-mean" however.

    Returns
    -------
    Study
        The figures of `run_length`, with the model and the limit.

    Notes
    -----
    The series is $Y_n = \phi Y_{n-1} + e_n - \beta e_{n-1}$ from $Y_0 = 0$, and it changes at
    observation $\lfloor N\theta \rfloor$.

    References
    ----------
    Steland, A. (2007). Monitoring procedures to detect unit roots and stationarity. *Econometric
    Theory* 23, 1108–1135. arXiv:1001.1831.

    Examples
    --------
    >>> import calib
    >>> rule = {"horizon": 250, "bandwidth": 50, "start": 75, "detrend": "none"}
    >>> round(calib.study("stationarity", **rule, phi=0.9, paths=50_000).signal_probability, 1)
    0.4
    """
    options = dict(locals())
    rule, settings, finite = make_rule(detect, options), make_settings(options), is_finite(options)
    RuleLaw(rule)  # refuses a horizon that is too long to simulate
    if finite and options.get("limit") is not None:
        raise CalibError("finite and limit each say which limit to use; give only one of them.")
    levels, is_calibrated = simulations.quantile_levels(quantiles), calibration.is_asked(options)
    of_model = "phi", "beta", "theta", "phi_after", "eta", "df"
    given = {name: options[name] for name in of_model if options[name] is not None}
    used: Fields
    model = rows = None
    if series is None:
        model, used = _model(rule, given)
        fetch = supply.of_model(model, settings.seed)
    else:
        checks.keywords(given, ["theta"], "study with series")
        used = {name: checks.number(name, value, *RANGES[name]) for name, value in given.items()}
        used["series"] = "custom"
        if callable(series):
            fetch = supply.of_function(series, rule, settings.seed)
        else:
            rows, fetch = _rows(series, settings, is_calibrated), supply.of_array(series, rule)
    adjustment = Adjustment(rule, controls.checked_period(options), regressors, rows)
    rest = adjustment, rows, used.get("theta"), levels
    if is_calibrated:
        figures = _calibrated(rule, options, fetch, *rest)
    else:
        figures = _constant(rule, options, fetch if adjustment else model or fetch, *rest)
    if options.get("detrend") is None:
        figures["notes"] += (
            f"This study detrends by {rule.detrend!r}, its default, but monitor's default is "
            f"{controls.DEFAULT_DETREND!r}. To study the rule that monitor applies, give --detrend "
            f"{controls.DEFAULT_DETREND} (detrend={controls.DEFAULT_DETREND!r} in Python).",
        )
    fitted: Fields = {"period": adjustment.period, "regressors": adjustment.names or None}
    return Study(design=rule.design(finite), model=used, **fitted, **figures)
