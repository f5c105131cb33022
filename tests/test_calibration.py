"""Limits calibrated to the series, in `monitor`, `Monitor` and `study`."""

import json
import pickle
import re

import jax
import numpy as np
import oracles
import pytest
from scipy import signal
from series import DETECTS, changing

import calib
from calib.commands import plots
from calib.engine import calibration, compiling
from calib.routing.control import rule_design
from calib.rules.bootstrap import Bootstrap, Host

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
    assert found.limit == found.limits[at[0] - 1] and 0 < found.limit_stderr < found.limit / 4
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


def persistent_and_volatile(generator, count):
    noise = generator.standard_normal((count, 300)) * np.where(np.arange(300) < 175, 1, 3)
    return signal.lfilter([1], [1, -0.7], noise)[:, 50:]


def falling_variance(generator, count):
    return np.cumsum(generator.standard_normal((count, 250)) * np.repeat([6, 1], 125), axis=1)


@pytest.mark.parametrize(
    ("detect", "series"),
    [("unit-root", persistent_and_volatile), ("stationarity", falling_variance)],
)
def test_alpha_holds_where_the_asymptotic_limit_fails(detect, series):
    count = 300
    y = series(np.random.default_rng(0), count)
    found = calib.study(detect, series=y, paths=256, **RULE)
    limit = calib.monitor(changing(), detect).limit
    rule = {"detrend": "running-mean", "lags": "m4" if detect == "unit-root" else None}
    asymptotic, _ = oracles.run_lengths(y.T, 50, 75, limit, **rule)
    error = (0.05 * 0.95 / count) ** 0.5
    assert abs(found.signal_probability - 0.05) < 3 * error < asymptotic.mean() - 0.05


def test_a_change_to_a_random_walk_is_found(tmp_path):
    found = calib.study("unit-root", phi=0.5, theta=0.5, phi_after=1, paths=100, **RULE)
    assert found.signal_probability > 0.95 - 3 * (0.05 * 0.95 / 100) ** 0.5
    assert found.cdf[found.times < 125].max() < 0.05 + 3 * (0.05 * 0.95 / 100) ** 0.5
    plots.run_lengths(found, tmp_path / "study.svg")
    assert "calibrated limits" in (tmp_path / "study.svg").read_text()


def test_a_start_that_looks_like_the_alternative_is_noted():
    noise = np.random.default_rng(0).standard_normal(250)
    for detect, null, other in (
        ("unit-root", noise, noise.cumsum()),
        ("stationarity", noise.cumsum(), noise),
    ):
        assert calib.monitor(null, detect, **RULE).notes == ()
        assert "already look" in calib.monitor(other, detect, **RULE).notes[0]


def test_the_plot_shows_the_limit_even_before_there_is_one(tmp_path):
    for count in 20, 250:
        plots.monitoring(calib.monitor(changing()[:count], "unit-root", **RULE), tmp_path / "a.svg")
        assert "calibrated limit" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"finite": True}, "cannot be combined with finite"),
        ({"limit": 1}, "cannot be combined with limit"),
        ({"rtol": 0.01}, "paths sets its accuracy"),
        ({"source": "table"}, "forbids"),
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


class Lowering(calibration.OnDevice):
    """Also lowers each step for CUDA."""

    def __init__(self, dtype):
        super().__init__("cpu", dtype)
        self.texts = {}

    def _lower(self, step, *data, **static):
        if step not in self.texts:
            exported = jax.export.export(step, platforms=["cuda"])(*data, **static)
            self.texts[step] = exported.mlir_module()

    def series(self, *arguments):
        self._lower(calibration.series_step, *arguments)
        return super().series(*arguments)

    def statistic(self, *arguments):
        *data, terms, steps = arguments
        self._lower(calibration.statistic_step, *data, terms=terms, steps=steps)
        return super().statistic(*arguments)


@pytest.mark.parametrize(
    ("detect", "detrend", "dtype"),
    [("unit-root", "running-linear", "float64"), ("stationarity", "mean", "float32")],
)
def test_the_device_gives_numpys_statistic_and_lowers_for_cuda(detect, detrend, dtype):
    design = rule_design(detect, {"horizon": 70, "zeta": 3, "start": 20, "detrend": detrend})
    device, partials = Lowering(dtype), np.full((2, 8), 0.3)
    with jax.numpy_rank_promotion("raise"):
        ours, theirs = (
            np.vstack(
                [
                    *Bootstrap(design, partials, np.random.default_rng(0), on, dtype).advance(
                        np.ones(70)
                    )
                ]
            )
            for on in (device, Host())
        )
    assert ours.dtype == dtype and not jax.config.jax_enable_x64
    np.testing.assert_allclose(ours, theirs, rtol=1e-9 if dtype == "float64" else 2e-3)
    text = "".join(device.texts.values())
    products = re.findall(r"stablehlo.dot_general.*", text)
    assert products and all("HIGHEST" in product for product in products) and "callback" not in text
