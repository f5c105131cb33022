"""α holds, and does not if a part of the method is left out. benchmarks/calibration.py has more."""

from dataclasses import replace

import numpy as np
import pytest
from series import autoregressive, noise

import calib
from calib.api import screens
from calib.monitoring.calibration import fit, spend
from calib.nulls.fitted import errors, outliers, regression
from calib.nulls.fitted.autoregression import Autoregression
from calib.steland.laws.requests import make_rule

TIME = np.arange(250)


@pytest.fixture(autouse=True)
def no_diagnosis(monkeypatch):
    """It would take as long as the rest."""
    monkeypatch.setattr(screens.findings, "diagnose", lambda *_: None)


def stderr(alpha, count):
    return (alpha * (1 - alpha) / count) ** 0.5


def excess(y, detect="unit-root", alpha=0.05, **options):
    """The false-alarm rate less α, in standard errors."""
    found = calib.screen(y, detect, adjust="none", alpha=alpha, paths=round(12 / alpha), **options)
    return (len(found.signals) / found.tests - alpha) / stderr(alpha, found.tests)


def certain_coefficients(patch):
    draw = Autoregression.draw
    patch.setattr(
        Autoregression,
        "draw",
        lambda model, *rest: draw(replace(model, stderrs=0 * model.stderrs), *rest),
    )


def one_variance(patch):
    patch.setattr(errors.ErrorFilter, "_variances", lambda _, __, e, *___: np.ones(e.shape))


def all_alpha_at_each_time(patch):
    patch.setattr(spend, "spent", lambda rule, n: np.ones(len(n)))


def no_outliers(patch):
    patch.setattr(outliers, "excess", lambda x, event: 0 * x)


def symmetric_errors(patch):
    patch.setattr("calib.nulls.fitted.null._MOST_POOLED", {75: 0})


def pooled_as_after_a_short_start(patch):
    patch.setattr("calib.nulls.fitted.null._MOST_POOLED", {75: 0.35})


def large_values_are_shocks(patch):
    patch.setattr(outliers, "_FOR_SKEW", 0)


def no_refit(patch):
    of = regression.Projection.of
    patch.setattr(
        regression.Projection,
        "of",
        lambda *given: (refit := of(*given))._replace(basis=0 * refit.basis),
    )


BOTH_SIDES = {
    "persistent": (lambda: autoregressive(noise(2000, 350), 0.8), {}, certain_coefficients),
    "independent": (lambda: noise(2000, 250, seed=1), {}, all_alpha_at_each_time),
    "a rising variance": (
        lambda: noise(2000, 250, seed=2) * np.repeat([1, 3], 125),
        {},
        one_variance,
    ),
    "a walk whose variance falls": (
        lambda: np.cumsum(noise(2000, 250, seed=3) * np.repeat([3, 1], 125), axis=1),
        {"detect": "stationarity"},
        one_variance,
    ),
}
AT_MOST = {
    "an outlier": (
        lambda: autoregressive(noise(1000, 350, seed=4), 0.8) + 25 * (TIME == 40),
        {},
        no_outliers,
    ),
    "sparse counts": (
        lambda: np.random.default_rng(5).poisson(0.1, (1000, 250)),
        {},
        symmetric_errors,
    ),
    "long sparse counts": (
        lambda: np.random.default_rng(10).poisson(0.1, (1000, 1000)),
        {},
        pooled_as_after_a_short_start,
    ),
    "skewed errors": (lambda: np.exp(1.5 * noise(1000, 250, seed=8)), {}, large_values_are_shocks),
    "the small level of an adjustment": (
        lambda: autoregressive(noise(1500, 350, seed=9), 0.8),
        {"alpha": 0.005},
        certain_coefficients,
    ),
    "a spread with a season": (
        lambda: autoregressive(noise(1000, 350, seed=6), 0.5) + TIME % 2,
        {"regressors": noise(250, 2, seed=7).cumsum(axis=0), "period": 2},
        no_refit,
    ),
}
SUBTLE = certain_coefficients, large_values_are_shocks, pooled_as_after_a_short_start
"""A few hundred series show the other faults."""
CAUTIOUS = {"persistent": 0.01}
"""How far below α a rate truly lies: for the AR 0.8, 12,000 other series give 0.040 ± 0.002."""


@pytest.mark.parametrize("name", BOTH_SIDES | AT_MOST)
def test_alpha_holds_but_not_for_the_wrong_variant(name, monkeypatch):
    series, options, spoil = (BOTH_SIDES | AT_MOST)[name]
    y = series()
    right = excess(y, **options)
    spoil(monkeypatch)
    wrong = excess(y[: None if spoil in SUBTLE else 400], **options)
    assert right < 3 < wrong
    if name in BOTH_SIDES:
        assert right + CAUTIOUS.get(name, 0) / stderr(0.05, len(y)) > -3


def test_skewed_errors_do_not_lag_behind_a_variance_that_has_risen(monkeypatch):
    y = (np.random.default_rng(11).exponential(size=(400, 250)) - 1) * np.repeat([1, 3], 125)
    rule = {"horizon": 250, "zeta": 5, "start": 75, "detrend": "running-mean"}
    none = np.empty((1, 250, 0))
    null = fit.fitted_null(y, none, make_rule("unit-root", rule), None)

    def distance():
        """From the variance of the series itself, in standard errors."""
        sizes = errors.ErrorFilter(null).extend(y, none).size.T * null.unit
        gaps = (sizes**2 - y**2)[:, 150:].mean(axis=1)
        return gaps.mean() / gaps.std() * len(gaps) ** 0.5

    right = distance()
    monkeypatch.setattr(errors, "_rise", lambda *_: 1)
    assert distance() < -3 < right


def test_a_change_is_found_because_its_growing_residuals_are_not_taken_for_variance(monkeypatch):
    steps = noise(100, 350)
    y = autoregressive(steps, 0.5)
    y[:, 125:] = y[:, 124:125] + steps[:, 225:].cumsum(axis=1)

    def power():
        return len(calib.screen(y, "unit-root", adjust="none", paths=256).signals) / 100

    right, least = power(), 0.99 - 3 * (0.99 * 0.01 / 100) ** 0.5
    monkeypatch.setattr(errors, "_without_persistence", lambda _, e, *__: e)
    assert right > least > power()
