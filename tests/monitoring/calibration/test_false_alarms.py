"""The false-alarm rate that a verdict from a constant limit reports."""

from dataclasses import replace

import numpy as np
import oracles
import pytest
from scipy import signal
from series import changing

import calib
from calib.monitoring.calibration import false_alarms
from calib.steland.laws.requests import rule_of


def autoregressive(phi, shape, seed=0):
    noise = np.random.default_rng(seed).standard_normal((shape[0] + 100, *shape[1:]))
    return signal.lfilter([1], [1, -phi], noise, axis=0)[100:]


def true_rate(phi, found):
    """With the model that an endless sample would give, and errors of one size."""
    known = false_alarms.PlugInModel.plain(np.array([phi]), np.ones(found.observations))
    return false_alarms.rate(rule_of(found.design), known, found.limit, 0.05, False, 0)


@pytest.mark.parametrize(("phi", "reference"), [(0, 0.014), (0.5, 0.053), (0.8, 0.327)])
def test_with_the_true_model_it_is_the_rate_of_an_independent_simulation(phi, reference):
    found = calib.monitor(changing(), "unit-root")
    rate = true_rate(phi, found)
    assert abs(rate - reference) < 4 * (reference * (1 - reference) * 2 / 4000) ** 0.5


@pytest.mark.parametrize(
    ("detect", "phi"), [("unit-root", 0), ("unit-root", 0.8), ("stationarity", -0.5)]
)
def test_longer_steps_give_the_rate_of_the_series_itself(detect, phi):
    y = autoregressive(phi, (1500, 2000))
    y = y.cumsum(axis=0) if detect == "stationarity" else y
    found = calib.monitor(y[:, 0], detect)
    rule = {"horizon": 1500, "zeta": 5, "kappa": 0.3, "detrend": "running-mean"}
    real = calib.study(detect, series=y.T, limit=found.limit, **rule).signal_probability
    rate = true_rate(phi, found)
    assert abs(rate - real) < 4 * (real * (1 - real) * (1 / 2000 + 2 / 4096)) ** 0.5


def test_a_change_of_variance_counts_and_a_change_to_a_unit_root_does_not():
    noise = np.random.default_rng(0).standard_normal((250, 12))
    tripled, walks = noise.copy(), noise.copy()
    tripled[125:] *= 3
    walks[125:] = walks[125:].cumsum(axis=0)
    limit = calib.monitor(noise[:, 0], "unit-root").limit
    reference, quiet = 0.246, 0.05
    for series, is_high in (tripled, True), (walks, False):
        rates = [calib.monitor(y, "unit-root").false_alarm_rate for y in series.T]
        error = np.std(rates) / len(rates) ** 0.5
        assert (abs(np.mean(rates) - reference) < 4 * error) == is_high
    assert np.median(rates) < quiet
    assert oracles.run_lengths(walks, 50, 75, limit, detrend="running-mean", lags="m4")[0].all()


def test_an_outlier_does_not_hide_the_autocorrelation_that_raises_the_rate():
    y = autoregressive(0.8, (250,))
    y[40] += 10
    assert calib.monitor(y, "unit-root").false_alarm_rate > 0.1
    assert calib.monitor(y, "unit-root").model["coefficients"][0] > 0.6


def test_the_notes_say_what_the_rate_means():
    persistent, short = autoregressive(0.9, (250,)), autoregressive(0, (50,))
    high, low = (calib.monitor(y, "unit-root") for y in (persistent, short))
    assert "far more false alarms" in high.notes[0] and "--calibrate" in high.notes[0]
    assert "may miss a real change" in low.notes[0] and "too few to fit" in low.notes[1]
    assert f"\nfalse-alarm rate: about {high.false_alarm_rate:.2g} " in repr(high)
    assert "--finite" not in repr(high) + repr(low)
    assert replace(high, column="y").notes == high.notes
    assert calib.monitor(autoregressive(1, (2000,)), "stationarity").notes == ()


def test_a_kernel_function_gives_the_rate_of_the_named_kernel():
    rule = {"detect": "unit-root", "finite": True, "paths": 256, "horizon": 100}
    y = autoregressive(0.5, (100,))
    named, own = (calib.monitor(y, kernel=k, **rule) for k in ("flat", np.poly1d([1.0])))
    assert 0 < named.false_alarm_rate == own.false_alarm_rate


def test_there_is_no_rate_for_a_given_limit_or_without_a_model():
    assert calib.monitor(changing(), "unit-root", limit=1).false_alarm_rate is None
    exact = calib.monitor(
        [(-1) ** n + n * (n > 100) for n in range(250)], "unit-root", detrend="none"
    )
    assert (exact.signal, exact.false_alarm_rate) == (True, None)
    assert "cannot be estimated" in exact.notes[0]
    decay = calib.monitor(np.r_[np.ones(100), changing(150)], "unit-root", detrend="none")
    assert decay.false_alarm_rate is None and "exact pattern" in decay.notes[0]


def test_a_live_monitor_estimates_at_the_start_the_signal_and_the_horizon(monkeypatch):
    y, live, seen = changing(), calib.Monitor("unit-root", horizon=250), []
    batch, of = calib.monitor(y, "unit-root").to_dict(), false_alarms.PlugInModel.of
    monkeypatch.setattr(false_alarms.PlugInModel, "of", lambda *a: seen.append(len(a[1])) or of(*a))
    rates = [live.update(value).false_alarm_rate for value in y]
    assert seen == [75, live.signal_at, 250] and rates[73] is None
    assert rates[-1] == batch["false_alarm_rate"]
