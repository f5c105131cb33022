"""Noise that turns explosive. `benchmarks/calibration.py explosions` has more designs."""

import models
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from series import DETRENDS, autoregressive, noise

import calib
from calib.api import screens
from calib.monitoring.calibration import spend
from calib.monitoring.calibration.fit import fitted_null
from calib.nulls.fitted import runaways
from calib.nulls.fitted.errors import ErrorFilter
from calib.steland.laws.requests import make_rule

ROOTS = 1.05, 1.1, 1.2, 1.5


def explosive(root, horizon=250, at=0.5, count=20):
    return models.sample("explosive", models.explosive_after(root, at), horizon, count)


@pytest.fixture
def power(monkeypatch):
    monkeypatch.setattr(screens.findings, "diagnose", lambda *_: None)

    def share(y, **options):
        return len(calib.screen(y, "unit-root", adjust="none", **options).signals) / len(y)

    return share


@pytest.mark.parametrize(
    ("horizon", "at", "detrend"),
    [*((250, 0.5, detrend) for detrend in DETRENDS), (250, 0.8, None), (1000, 0.5, None)],
)
def test_nine_in_ten_signal(power, horizon, at, detrend):
    assert min(power(explosive(root, horizon, at), detrend=detrend) for root in ROOTS) >= 0.9


def test_the_statistic_signals_because_the_paths_do_not_explode_too(power, monkeypatch):
    y, find = explosive(1.2), runaways.find

    def without(*names):
        def spoilt(*given):
            found = find(*given)
            return found._replace(**dict.fromkeys(names, np.zeros_like(found.is_running)))

        monkeypatch.setattr(runaways, "find", spoilt)
        return power(y)

    assert without("is_certain") >= 0.9 > without("is_certain", "is_running")


@pytest.mark.parametrize("root", [1.2, 1.5])
def test_monitor_dates_the_explosion_and_says_why_its_limit_is_0(root):
    y, rule = explosive(root)[0], {"detrend": "none", "calibrate": True}
    found, live = (
        calib.monitor(y, "unit-root", **rule),
        calib.Monitor("unit-root", horizon=250, **rule),
    )
    assert 125 < found.signal_at < 150 and found.statistic[found.signal_at - 1] > found.limit == 0
    assert found.change_kind == "unit-root" and abs(found.change_at - 126) < 10
    assert found.notes == (spend.EXPLOSION_NOTE,) and found.outliers == ()
    for piece in np.split(y, range(124, 150)):
        live.update(piece)
    np.testing.assert_allclose(live.limits, found.limits, rtol=1e-5)
    (row,) = calib.screen([y], "unit-root", detrend="none").series
    assert (row.signal_at, row.change, row.notes) == (found.signal_at, found.change, found.notes)


@pytest.mark.parametrize("model", [models.garch, models.student, models.exp_of(models.arma([0.8]))])
def test_no_null_series_is_certain_to_explode(model):
    y, none = models.sample("null", model, 250, 1000), np.empty((1, 250, 0))
    y = np.vstack([y, autoregressive(noise(1000, 350) * np.repeat([1, 10], [225, 125]), 0.9)])
    rule = make_rule("unit-root", {"horizon": 250, "zeta": 5, "start": 75, "detrend": "mean"})
    errors = ErrorFilter(fitted_null(y, none, rule, None))
    errors.extend(y, none)
    assert not errors.is_explosive.any()


@given(st.lists(st.sampled_from([1.5] * 8 + [0.5, -1]), min_size=11, max_size=60), st.booleans())
def test_runaways_are_those_of_the_definition(factors, was_running):
    errors, least = np.cumprod(factors), 4.5
    streak, is_running, expected = 1, was_running, []
    for time in range(1, len(errors)):
        keeps_sign = factors[time] > 0
        streak = streak + 1 if factors[time] > 1 else 1
        if time >= runaways.LOOKS_BACK:
            lasts = keeps_sign and abs(errors[time]) > least
            is_running = lasts and (is_running or streak >= 5)
            expected.append([is_running, lasts and streak >= 10])
    found = runaways.find(errors[:, None], np.array([[least]]), np.array([[was_running]]))
    assert np.hstack(found).tolist() == expected
