"""Limits calibrated to the series, in `monitor`, `Monitor` and `study`."""

import json
import pickle

import numpy as np
import oracles
import pandas as pd
import pytest
from series import DETECTS, changing, noise

import calib
from calib.commands import plots
from calib.engine import compiling

RULE = {"horizon": 250, "zeta": 5, "start": 75, "detrend": "running-mean", "calibrate": True}


def alternative(detect):
    """The null hypothesis for 100 observations, and then the other."""
    y = changing()
    if detect == "stationarity":
        y = np.random.default_rng(0).standard_normal(250)
        y[:100] = y[:100].cumsum()
        y[100:] += y[:100].mean()
    return y


@pytest.mark.parametrize("detect", DETECTS)
def test_the_verdict_is_the_first_passage_and_the_p_value_agrees(detect):
    y = alternative(detect)
    found = calib.monitor(y, detect, **RULE)
    rule = {"detrend": "running-mean", "lags": "m4" if detect == "unit-root" else None}
    signals, at = oracles.run_lengths(y[:, None], 50, 75, found.limits[74:, None], **rule)
    assert signals[0] and found.signal_at == at[0] > 100 and found.pvalue < 0.05
    assert np.isnan(found.limits[:74]).all() and (found.limits[74:] > 0).all()
    assert found.limit == found.limits[at[0] - 1] and 0 < found.limit_stderr < found.limit / 2
    printed = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert (printed["source"], printed["paths"], printed["false_alarm_rate"]) == (
        "calibrate",
        1024,
        None,
    )
    assert printed["model"]["differenced"] == (detect == "stationarity")
    assert "null hypothesis holds up to the start" in repr(found)
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()


@pytest.mark.parametrize("detect", DETECTS)
def test_live_limits_are_the_batch_ones_and_so_use_no_later_observation(detect):
    y, live, results = alternative(detect), calib.Monitor(detect, **RULE), []
    batch = calib.monitor(y, detect, **RULE)
    for n, value in enumerate(y, 1):
        results.append(live.update(value))
        if n == 110:
            live = pickle.loads(pickle.dumps(live))
    np.testing.assert_allclose(live.limits, batch.limits, rtol=1e-6)
    assert [bool(result) for result in results] == [n >= batch.signal_at for n in range(1, 251)]
    assert (results[73].limit, results[73].model, results[73].pvalue) == (None, None, None)
    pvalues = [results[n - 1].pvalue for n in (80, batch.signal_at - 1, batch.signal_at, 250)]
    assert pvalues[1] > 0.05 > pvalues[2] and pvalues[3] == pytest.approx(batch.pvalue)
    assert pvalues[0] == pytest.approx(calib.monitor(y[:80], detect, **RULE).pvalue)


def test_the_seed_matters_and_the_units_do_not():
    y = changing()
    first, again, other = (calib.monitor(y, "unit-root", **RULE, seed=s) for s in (0, 0, 1))
    assert first.limit == again.limit != other.limit
    for moved in y * 1e200, y * 1e-200, 1e7 - y:
        found = calib.monitor(moved, "unit-root", **RULE)
        np.testing.assert_allclose(found.limits, first.limits, rtol=1e-3)


def test_a_study_is_the_monitor_on_each_series():
    series = np.array([changing(seed=seed) for seed in range(64)])
    series[::2] = np.random.default_rng(99).standard_normal((32, 250))
    found = calib.study("unit-root", series=series, theta=0.4, seed=7, **RULE)
    each = [calib.monitor(y, "unit-root", seed=seed, **RULE) for seed, y in enumerate(series, 7)]
    signals = np.array([one.signal for one in each])
    lengths = np.array([one.signal_at or 250 for one in each])
    assert (found.signal_probability, found.arl) == pytest.approx((signals.mean(), lengths.mean()))
    assert found.conditional_delay == pytest.approx((lengths[signals] - 100).clip(0).mean())
    assert found.median == np.sort(lengths)[31] and found.cdf[-1] == signals.mean()
    assert (found.limit, found.limit_source) == (None, "calibrate") and "calibrated" in repr(found)


def test_a_single_look_with_a_fit_to_the_whole_sample():
    rule = {"horizon": 40, "zeta": 1, "start": 40, "detrend": "linear", "calibrate": True}
    series = np.random.default_rng(0).standard_normal((64, 40)).cumsum(axis=1)
    rule |= {"alpha": 0.5, "paths": 64}
    each = [calib.monitor(y, "stationarity", seed=seed, **rule) for seed, y in enumerate(series)]
    found = calib.study("stationarity", series=series, **rule).signal_probability
    assert found == np.mean([one.signal for one in each])
    assert abs(found - 0.5) < 4 * 0.5 / 64**0.5


def test_a_change_to_a_random_walk_is_found(tmp_path):
    found = calib.study("unit-root", phi=0.5, theta=0.5, phi_after=1, paths=100, **RULE)
    assert found.signal_probability > 0.95 - 3 * (0.05 * 0.95 / 100) ** 0.5
    assert found.cdf[found.times < 125].max() < 0.05 + 3 * (0.05 * 0.95 / 100) ** 0.5
    plots.save(found.plot(), tmp_path / "study.svg")
    assert "calibrated limits" in (tmp_path / "study.svg").read_text()


def test_a_start_that_looks_like_the_alternative_is_noted():
    for detect, null, other in (
        ("unit-root", noise(250), noise(250).cumsum()),
        ("stationarity", noise(250).cumsum(), noise(250)),
    ):
        assert calib.monitor(null, detect, **RULE).notes == ()
        assert "already look" in calib.monitor(other, detect, **RULE).notes[0]


def test_the_plot_shows_the_limit_even_before_there_is_one(tmp_path):
    for count in 20, 250:
        found = calib.monitor(changing()[:count], "unit-root", **RULE)
        plots.save(found.plot(), tmp_path / "a.svg")
        assert "calibrated limit" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"finite": True}, "cannot be combined with finite"),
        ({"limit": 1}, "cannot be combined with limit"),
        ({"rtol": 0.01}, "paths sets its accuracy"),
        ({"source": "table"}, "forbids"),
        ({"source": "exact"}, "'exact' forbids"),
        ({"paths": 100}, "too few"),
        ({"paths": 10**7}, "in memory"),
        ({"horizon": 20_000}, "longest series"),
        ({"calibrate": "yes"}, "true or false"),
        ({"y": np.arange(250.0), "detect": "stationarity"}, "exact pattern"),
        ({"y": changing() * np.repeat([1, 1e25], 125)}, "float64"),
    ],
)
def test_what_cannot_be_calibrated_is_named(changes, words):
    with pytest.raises(calib.CalibError, match=words):
        calib.monitor(**{"y": changing(), "detect": "unit-root"} | RULE | changes)


def test_another_series_compiles_nothing():
    calib.monitor(changing(), "unit-root", **RULE)
    before = compiling.seconds_spent
    calib.monitor(np.sin(np.arange(250) ** 1.5), "unit-root", seed=3, alpha=0.1, **RULE)
    assert 0 < before == compiling.seconds_spent


def test_the_p_value_agrees_with_the_verdict_at_any_alpha_and_the_limits_are_nested():
    y = noise(250) + 0.6 * (np.arange(250) > 150)
    pvalue = calib.monitor(y, "unit-root", **RULE).pvalue
    strict, lax = (
        calib.monitor(y, "unit-root", **RULE, paths=1024, alpha=pvalue * f) for f in (0.999, 1.001)
    )
    assert lax.signal and not strict.signal and (lax.limits[74:] <= strict.limits[74:]).all()
    assert lax.statistic[lax.signal_at - 1] > lax.limit
    assert (strict.statistic[74:] <= strict.limits[74:]).all()


def test_the_standard_errors_are_those_over_seeds():
    y = noise(250) + 0.9 * (np.arange(250) > 150)
    each = [
        calib.monitor(y, "unit-root", **RULE, alpha=0.01, paths=1024, seed=s) for s in range(40)
    ]
    for name in "limit", "pvalue":
        values, stated = (
            np.array([getattr(one, k) for one in each]) for k in (name, f"{name}_stderr")
        )
        # The logarithm of a standard deviation of n values has the error 1 / √(2n).
        assert abs(np.log(values.std(ddof=1) / stated.mean())) < 3 / 80**0.5 < np.log(2)


@pytest.mark.parametrize("detect", DETECTS)
def test_a_signal_comes_with_what_changed_and_when_from_what_has_arrived(detect):
    y = pd.Series(alternative(detect), pd.period_range("1960Q1", periods=250, freq="Q"))
    found, live = calib.monitor(y, detect, **RULE), calib.Monitor(detect, **RULE)
    assert found.change_kind == ("unit-root" if detect == "unit-root" else "stationary")
    assert (
        found.change_first <= found.change_at <= found.change_last
        and abs(found.change_at - 101) < 15
    )
    assert f"{found.change_at} ({y.index[found.change_at - 1]})" in repr(found)
    assert found.to_dict()["change_last_label"] == str(y.index[found.change_last - 1])
    assert live.update(y[: found.signal_at - 1]).change_kind is None and not live
    early = live.update(y[found.signal_at - 1 : found.signal_at])
    assert live and live.update(y[found.signal_at :]).change == found.change
    assert (
        early.change == calib.monitor(y[: found.signal_at], detect, **RULE).change != found.change
    )


@pytest.mark.parametrize("limit", [{}, {"calibrate": True}])
def test_a_result_is_small_plain_data_even_while_it_runs(limit):
    live = calib.Monitor("unit-root", horizon=250, progress=lambda *_: None, **limit)
    stored = pickle.dumps(live.update(changing()[:200]))
    assert len(stored) < 12_000 and b"partial" not in stored and pickle.loads(stored) == live.result
    own = calib.monitor(changing(), "unit-root", kernel=lambda z: np.exp(-z * z), calibrate=True)
    assert pickle.loads(pickle.dumps(own)).to_dict() == own.to_dict()
