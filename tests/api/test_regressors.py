"""Regressors and a season, in `monitor`, `Monitor`, a pipe and `study`."""

import json
import pickle
import re

import numpy as np
import oracles
import pandas as pd
import pytest
from series import DETECTS, autoregressive, changing, noise

import calib

TIME = np.arange(250)
X = pd.DataFrame(noise(250, 2, seed=1).cumsum(axis=0), columns=["oil", "gas"])
SEASON = np.array([3.0, -1, 0, -2])
Y = 7 + X.to_numpy() @ [2, -0.5] + SEASON[TIME % 4] + changing()
BOTH = {"regressors": X, "period": 4, "calibrate": True}
RULE = {"horizon": 250, "zeta": 5, "start": 75, "detrend": "running-mean"}


def test_the_residual_of_least_squares_on_the_first_observations_is_monitored():
    found, columns = (
        calib.monitor(Y, "unit-root", **BOTH),
        np.column_stack([X, np.eye(4)[TIME % 4]]),
    )
    fit = np.linalg.lstsq(columns[:75], Y[:75])[0]
    assert found.coefficients == pytest.approx({"oil": fit[0], "gas": fit[1]})
    assert (found.intercept, *found.season) == pytest.approx(
        (fit[2:].mean(), *fit[2:] - fit[2:].mean())
    )
    residuals, rule = (Y - columns @ fit)[:, None], {"detrend": "running-mean", "lags": "m4"}
    np.testing.assert_allclose(found.residuals, residuals[:, 0], atol=1e-9)
    assert (
        found.signal_at
        == oracles.run_lengths(residuals, 50, 75, found.limits[74:, None], **rule)[1][0]
    )
    assert found.change_kind == "unit-root" and found.series.tolist() == Y.tolist()
    printed = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert (printed["coefficients"], printed["period"]) == (found.coefficients, 4)
    assert f"regressors: oil {fit[0]:.4g}, gas" in repr(found) and "season: period 4" in repr(found)


def test_the_limits_ignore_the_true_coefficients_and_the_regressors_units():
    first = calib.monitor(Y, "unit-root", **BOTH)
    other = calib.monitor(
        changing(), "unit-root", **BOTH | {"regressors": X * [1e-6, 1e4] + [0, 1e9]}
    )
    np.testing.assert_allclose(other.limits, first.limits, rtol=1e-3)


@pytest.mark.parametrize("detect", DETECTS)
def test_live_agrees_with_batch_however_the_regressors_come(detect):
    batch = calib.monitor(Y, detect, **BOTH)
    by_row = calib.Monitor(detect, horizon=250, period=4, calibrate=True)
    for n in range(100):
        row = (X.iloc[n], X.iloc[n].tolist(), dict(X.iloc[n][::-1]))[n % 3]
        assert (by_row.update(Y[n], regressors=row).coefficients is None) == (n < 74)
    by_row = pickle.loads(pickle.dumps(by_row))
    by_row.update(Y[100:], regressors=X[100:])
    at_once = calib.Monitor(detect, horizon=250, **BOTH)
    for piece in np.split(Y, [10, 75, 76, 200]):
        at_once.update(piece)
    for live in by_row, at_once:
        np.testing.assert_allclose(live.limits, batch.limits, rtol=1e-4)
        np.testing.assert_allclose(live.statistic, batch.statistic, rtol=1e-7)
        assert (live.signal_at, live.coefficients) == (batch.signal_at, batch.coefficients)
    with pytest.raises(calib.CalibError, match="none for observation 251"):
        at_once.update(1.0)


def test_a_live_monitor_refuses_other_regressors_and_goes_on():
    live = calib.Monitor("unit-root", horizon=250, calibrate=True)
    before = live.update(Y[:5], regressors=X[:5])
    for row, words in (
        (None, "these are none"),
        ([1.0], "these are x1"),
        ([1, np.nan], "gas at observation 6"),
        ({"oil": 1, "coal": 2}, "coal"),
    ):
        with pytest.raises(calib.CalibError, match=words):
            live.update(1.0, regressors=row)
    assert live.result is before and live.update(1.0, regressors=[1, 2]).observations == 6
    with pytest.raises(calib.CalibError, match="--calibrate"):
        calib.Monitor("unit-root", horizon=250).update(1.0, regressors=2.0)


def test_a_file_and_a_pipe_agree_with_python(cli):
    text = X.assign(y=Y).to_csv(index=False)
    (cli.folder / "a.csv").write_text(text)
    line = "--detect unit-root --column y --regressors oil,gas --period 4 --calibrate --horizon 250"
    expected = calib.monitor(Y, "unit-root", **BOTH)
    for (printed,) in cli.json(f"monitor a.csv {line}"), cli.json(f"monitor - {line}", input=text):
        assert printed["signal_at"] == expected.signal_at
        assert printed["coefficients"] == pytest.approx(expected.coefficients)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"calibrate": False},
            "asymptotic limit cannot allow for the fit of regressors.*--calibrate",
        ),
        ({"calibrate": False, "finite": True, "regressors": None}, "finite limit cannot.*period"),
        ({"regressors": X.assign(both=X.oil - X.gas)}, "both is collinear with .*oil, gas"),
        ({"regressors": X.assign(later=1.0 * (TIME > 100))}, "later is collinear"),
        ({"regressors": TIME % 4 == 1}, "x1 is collinear with the constant, the season"),
        ({"regressors": X.assign(y=Y)}, "explain the first 75 observations exactly"),
        ({"regressors": X.mask(X.iloc[9, 1] == X)}, "gas has missing"),
        ({"regressors": X[1:]}, "249 rows"),
        ({"regressors": noise(250, 20)}, "too many regressors.*start of 108"),
        ({"period": 52}, "too long.*start of 104"),
        ({"period": 1}, "period = 1"),
        ({"period": 2.5}, "period = 2.5"),
    ],
)
def test_what_cannot_be_fitted_is_named(changes, words):
    with pytest.raises(calib.CalibError, match=words):
        calib.monitor(Y, "unit-root", **BOTH | changes)


def test_a_given_limit_takes_both_fits_and_an_asymptotic_one_a_season():
    given = calib.monitor(Y, "unit-root", regressors=X, limit=0.5)
    assert given.signal and given.pvalue is None and "no p-value" in given.notes[0]
    y = autoregressive(noise(350), 0.8)
    plain, seasonal = (calib.monitor(v, "unit-root", period=4) for v in (y, y + SEASON[TIME % 4]))
    assert 0.1 < seasonal.false_alarm_rate == pytest.approx(plain.false_alarm_rate, abs=0.001)


@pytest.mark.parametrize("period", [4, 7, 12])
@pytest.mark.parametrize("detect", DETECTS)
def test_a_season_that_was_not_given_is_noted(detect, period):
    y = (
        autoregressive(noise(350, seed=period), 0.5)
        if detect == "unit-root"
        else noise(250).cumsum()
    )
    seasonal = y + 4 * np.sin(2 * np.pi * TIME / period)
    assert f"--period {period} " in calib.monitor(seasonal, detect, calibrate=True).notes[-1]
    constant = calib.monitor(seasonal, detect)
    assert constant.false_alarm_rate is None and "already look" not in repr(constant)
    for quiet in (
        calib.monitor(y, detect, calibrate=True),
        calib.monitor(seasonal, detect, period=period),
    ):
        assert "season" not in " ".join(quiet.notes)


def test_chance_pairs_among_sparse_counts_are_no_season():
    y = np.random.default_rng(0).poisson(0.1, (600, 250))
    rows = calib.screen(y, "unit-root", adjust="none", paths=256).series
    noted = np.mean(["season" in " ".join(row.notes) for row in rows])
    assert noted < 0.01 + 3 * (0.01 * 0.99 / 600) ** 0.5


def test_a_calibrated_study_notes_a_season_too():
    y = noise(64, 250) + SEASON[TIME % 4]
    assert "--period 4 " in calib.study("unit-root", series=y, calibrate=True, **RULE).notes[-1]


def test_dates_make_a_weak_season_of_their_own_period_count():
    y, months = (
        noise(300, 250) + 0.8 * np.sin(np.pi * TIME / 6),
        pd.period_range("1990-01", periods=250, freq="M"),
    )

    def noted(data):
        rows = calib.screen(data, "unit-root", paths=256).series
        return np.mean(["--period 12 " in " ".join(row.notes) for row in rows])

    assert noted(pd.DataFrame(y.T, months)) - noted(y) > 3 * (2 * 0.25 / 300) ** 0.5


@pytest.mark.parametrize(
    ("frequency", "horizon", "possible"),
    [
        ("M", 250, {12}),
        ("M", 100, {2, 3, 4, 6}),
        ("Q", 250, {4}),
        ("D", 250, {5, 7}),
        ("Y", 250, set()),
    ],
)
def test_a_series_with_dates_is_told_only_of_its_calendars_seasons(frequency, horizon, possible):
    cycles = [4 * np.sin(2 * np.pi * TIME / period + 1) for period in (3, 4, 7, 9, 10, 12)]
    lagged = [autoregressive(noise(350), *[0] * (lag - 1), 0.8) for lag in (7, 9, 10)]
    y = (np.vstack([cycles, lagged]) + noise(9, 250, seed=1) / 4)[:, :horizon]

    def named(data):
        notes = " ".join(" ".join(row.notes) for row in calib.screen(data, "unit-root").series)
        return set(map(int, re.findall(r"season of (\d+)", notes)))

    dated = named(pd.DataFrame(y.T, pd.period_range("1750", periods=horizon, freq=frequency)))
    assert dated <= possible and bool(dated) == bool(possible) and not named(y) <= possible


def test_a_finite_limit_is_not_advised_to_take_a_period():
    found = calib.monitor(
        noise(60) + 4 * SEASON[TIME[:60] % 4], "unit-root", finite=True, paths=1024
    )
    assert "--period 4 " in found.notes[-1] and "calibrate in place of finite" in found.notes[-1]


def test_the_fit_has_a_constant_even_if_the_rule_has_no_trend():
    near, far = (calib.monitor(Y + level, "unit-root", detrend="none", **BOTH) for level in (0, 50))
    np.testing.assert_allclose(far.statistic, near.statistic, rtol=1e-6)
    np.testing.assert_allclose(far.limits, near.limits, rtol=1e-3)


def test_a_study_fits_each_series():
    y, x = noise(64, 250) + SEASON[TIME % 4], noise(64, 250, 2, seed=1).cumsum(axis=1)
    for limit in {"limit": 0.3}, {"calibrate": True}:
        found = calib.study("unit-root", series=y, regressors=x, period=4, **RULE, **limit)
        each = [
            calib.monitor(y[n], "unit-root", regressors=x[n], period=4, seed=n, **limit)
            for n in range(64)
        ]
        assert 250 > found.arl == pytest.approx(np.mean([one.signal_at or 250 for one in each]))
    assert "less a season of 4, less its fit on x1, x2" in repr(found)
    plain, fitted = (
        calib.study("unit-root", limit=0.3, paths=1024, regressors=r, **RULE) for r in (None, X)
    )
    assert (
        fitted.signal_probability - plain.signal_probability > 4 * fitted.signal_probability_stderr
    )
    with pytest.raises(calib.CalibError, match="--calibrate"):
        calib.study("unit-root", regressors=X, **RULE)
