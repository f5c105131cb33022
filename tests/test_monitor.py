"""The rules on data: the statistic, the verdict, and the live forms."""

import io
import json
import warnings

import numpy as np
import oracles
import pandas as pd
import pytest
from arch.unitroot import KPSS
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.datasets import macrodata
from statsmodels.tsa.stattools import kpss

import calib

DETRENDS = ["none", "mean", "linear", "running-mean", "running-linear"]
DETECTS = ["stationarity", "unit-root"]


def changing(size=250, seed=0):
    """Noise that becomes a random walk."""
    y = np.random.default_rng(seed).standard_normal(size)
    y[size * 2 // 5 :] = y[size * 2 // 5 :].cumsum()
    return y


@given(
    st.integers(20, 400),
    st.floats(1, 20),
    st.sampled_from(list(oracles.KERNELS)),
    st.sampled_from(DETRENDS),
    st.sampled_from([None, 1, 5, "m3", "m4", "m12"]),
)
def test_the_statistic_is_its_definition(size, zeta, kernel, detrend, lags):
    y, rule = changing(size, size), {"kernel": kernel, "detrend": detrend, "lags": lags}
    found = calib.monitor(y, DETECTS[bool(lags)], zeta=zeta, start=15, limit=1, **rule)
    every = range(4, size + 1, size // 20)
    expected = [oracles.statistic(y, n, size / zeta, **rule) for n in every]
    assert found.statistic[np.array(every) - 1] == pytest.approx(expected, rel=1e-7, abs=1e-14)


@pytest.mark.parametrize(
    ("detrend", "bandwidth"), [("running-linear", 8), ("running-mean", 40_000), ("none", 500)]
)
def test_a_long_series_with_a_huge_late_outlier_loses_no_digits(detrend, bandwidth):
    y = np.random.default_rng(0).standard_normal(200_000).cumsum()
    y[150_000] = 1e13
    found = calib.monitor(y, "unit-root", bandwidth=bandwidth, detrend=detrend, limit=1).statistic
    for n in 100, 70_001, 149_999, 150_002, 200_000:
        expected = oracles.statistic(y, n, bandwidth, detrend=detrend, lags="m4")
        assert found[n - 1] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("column", ["infl", "realgdp", "unemp"])
@pytest.mark.parametrize(
    ("detrend", "trend"), [("mean", "c"), ("running-mean", "c"), ("linear", "ct")]
)
def test_the_last_value_is_the_kpss_statistic(column, detrend, trend):
    y = macrodata.load_pandas().data[column]
    point = {"kernel": "flat", "bandwidth": len(y), "start": len(y), "limit": 1}
    ours = calib.monitor(y, "unit-root", detrend=detrend, lags=8, **point).statistic[-1]
    with warnings.catch_warnings(action="ignore"):
        theirs = kpss(y, trend, nlags=7)[0], KPSS(y, lags=7, trend=trend).stat
    assert theirs == pytest.approx((ours, ours), rel=1e-9)


@pytest.mark.parametrize("detect", DETECTS)
@pytest.mark.parametrize("detrend", DETRENDS)
def test_scale_and_level_change_nothing(detect, detrend):
    y = np.round(changing() * 1024) / 1024
    moved = [y * 1e-100, y * 1e100, y * 1e300] + [y + 1e9] * (detrend != "none")
    plain = calib.monitor(y, detect, detrend=detrend)
    for other in (calib.monitor(values, detect, detrend=detrend) for values in moved):
        assert other.statistic[4:] == pytest.approx(plain.statistic[4:], rel=1e-8, abs=1e-15)
        assert (other.signal_at, other.pvalue) == (plain.signal_at, pytest.approx(plain.pvalue))


def test_the_verdict_and_its_defaults():
    y = pd.Series(changing(), pd.period_range("1960Q1", periods=250, freq="Q"))
    found = calib.monitor(y, detect="unit-root")
    design = {"zeta": 5, "kappa": 0.3, "detrend": "running-mean"}
    signals, at = oracles.run_lengths(
        y.values[:, None], 50, 75, found.limit, detrend="running-mean", lags="m4"
    )
    assert found.limit == calib.limit("u2", **design).value
    assert (found.signal, found.signal_at, found.signal_label) == (True, at[0], y.index[at[0] - 1])
    assert signals[0] and found.lag == oracles.lag("m4", at[0])
    assert found.pvalue == calib.pvalue("u2", found.statistic[74:].max(), **design).value
    assert str(found.signal_label) in repr(found)


def test_a_signal_at_the_horizon_is_a_signal():
    y = np.arange(50.0) ** 2 % 7 + np.arange(50)
    last = calib.monitor(y, "unit-root", start=50, limit=1).statistic[-1]
    assert calib.monitor(y, "unit-root", start=50, limit=last * 0.999).signal_at == 50
    assert not calib.monitor(y, "unit-root", start=50, limit=last).signal


def test_series_shorter_and_longer_than_the_horizon():
    y = changing()
    early, short, long = (
        calib.monitor(v, "unit-root", horizon=h) for v, h in ((y[:9], 250), (y[:90], 250), (y, 100))
    )
    assert (early.running, early.pvalue, short.running, long.running) == (True, None, True, False)
    assert "Still running" in repr(short) and "only the first 100" in long.notes[-1]
    assert len(long.statistic) == 250 and np.isnan(long.statistic[100:]).all()
    assert "--finite" in long.notes[0] and calib.monitor(y, "stationarity").notes == ()


@pytest.mark.parametrize("detect", DETECTS)
@pytest.mark.parametrize("detrend", ["none", "running-mean", "running-linear"])
def test_the_live_monitor_equals_the_batch_one(detect, detrend):
    y, live = changing(), calib.Monitor(detect, horizon=240, detrend=detrend)
    batch = calib.monitor(y, detect, horizon=240, detrend=detrend)
    signalled = [bool(live.update(value, label=f"day {n}")) for n, value in enumerate(y, 1)]
    np.testing.assert_allclose(live.statistic, batch.statistic, rtol=1e-7)
    assert signalled == [n >= (batch.signal_at or 999) for n in range(1, 251)]
    assert (live.signal_at, live.pvalue) == (batch.signal_at, pytest.approx(batch.pvalue))
    assert live.signal_label == (f"day {batch.signal_at}" if batch else None)


def test_a_refused_observation_changes_nothing():
    live = calib.Monitor("unit-root", horizon=100)
    before = live.update([1.0, 3.0, 2.0])
    for bad in np.nan, np.inf, "4", None:
        with pytest.raises(calib.CalibError):
            live.update(bad)
    assert live.result is before and live.update(4).observations == 4
    with pytest.raises(calib.CalibError, match="cannot run live"):
        calib.Monitor("unit-root", horizon=100, detrend="mean")


GOOD = list(changing(100))


@pytest.mark.parametrize(
    ("y", "options", "words"),
    [
        ([0.1] * 100, {}, "constant"),
        ([0.1] * 100, {"detrend": "none"}, "constant"),
        ([0.1] * 40 + GOOD[40:], {}, "constant up to observation 40.*start after 40"),
        (1e9 + 0.1 * np.arange(100), {"detrend": "linear"}, "exact straight line"),
        (0.1 * np.arange(100_000), {"detrend": "running-linear"}, "exact straight line"),
        ([*GOOD, np.inf], {}, "infinite value at position 101"),
        ([*GOOD, "n.d.", 1], {}, "'n.d.' at position 101"),
        ([*GOOD, None, 1], {}, "missing value inside it, the first at position 101"),
        (GOOD[:5], {}, "too few observations"),
        ([], {}, "no observations"),
        (GOOD, {"bandwidth": 1, "limit": 1}, "only the latest partial sum"),
        (GOOD, {"lags": 100}, "as long as the sample"),
        (GOOD, {"horizon": 200, "detrend": "mean"}, "needs all 200"),
        (np.ones((100, 2)), {}, "one column"),
        (pd.Series(GOOD, pd.date_range("2020", periods=100)[::-1]), {}, "run backwards"),
        (changing(5000), {"bandwidth": 5}, "zeta = 1000.*limit of your own"),
    ],
)
def test_what_cannot_be_monitored_is_named(y, options, words):
    with pytest.raises(calib.CalibError, match=words):
        calib.monitor(y, "unit-root", **options)


def test_missing_values_are_trimmed_or_dropped_with_a_note():
    y = pd.Series([None, *GOOD[:50], None, *GOOD[50:], None], dtype="Float64")
    found = calib.monitor(y, "unit-root", drop_missing=True)
    assert found.series.tolist() == GOOD
    assert [note.split()[0] for note in found.notes[:3]] == ["Trimmed", "Trimmed", "Dropped"]


def test_the_command_needs_no_jax_and_the_examples_are_what_they_say(cli):
    for name in "inflation", "change":
        (cli.folder / name).write_text(cli(f"example {name}").stdout)
    done, modules = cli.imports("monitor inflation --detect unit-root")
    assert "Signal of a unit root at observation" in done.stdout
    assert not modules & {"jax", "scipy", "matplotlib"}
    inflation, change = (
        pd.read_csv(cli.folder / name, comment="#") for name in ("inflation", "change")
    )
    assert inflation.infl.tolist() == macrodata.load_pandas().data.infl[1:].tolist()
    errors = change.y - np.where(np.arange(250) < 100, 0.8, 1) * change.y.shift(fill_value=0)
    assert errors.values == pytest.approx(np.random.default_rng(0).standard_normal(250), abs=1e-5)


def test_a_pipe_reports_the_signal_while_it_is_still_open(cli):
    y = changing()
    batch = calib.monitor(y, "unit-root")
    with cli.start("monitor - --detect unit-root --horizon 250 --json") as running:
        np.savetxt(running.stdin, y[: batch.signal_at], header="y", comments="")
        running.stdin.flush()
        assert running.wait(120) == 0
        found = json.loads(running.stdout.read())
    assert found["signal_at"] == batch.signal_at
    assert found["statistic"][1:] == pytest.approx(batch.statistic[1 : batch.signal_at])


def test_a_pipe_that_ends_early_is_still_running(cli):
    text = io.StringIO()
    np.savetxt(text, GOOD[:20])
    (found,) = cli.json("monitor - --detect unit-root --horizon 250", input=text.getvalue())
    assert (found["running"], found["observations"], found["statistic"][0]) == (True, 20, None)
    assert "horizon is missing" in cli("monitor - --detect unit-root", input="1").stderr
