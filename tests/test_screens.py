"""Many series at once."""

import csv
import io
import json
import pickle
from unittest import mock

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from series import DETRENDS, autoregressive, changing, noise
from statsmodels.stats.multitest import multipletests

import calib
from calib.engine import compiling, devices
from calib.monitoring.adjustments import CORRECTIONS
from calib.steland.laws.requests import make_rule
from calib.steland.rules import evaluate

MONTHS = pd.period_range("2000-01", periods=250, freq="M")
LATER = np.arange(250) >= 125


def panel():
    frame = pd.DataFrame(noise(250, 12), MONTHS, [f"s{n}" for n in range(12)])
    frame["s1"] += 3 * LATER
    frame["s2"] = changing()
    frame["s3"] = 5.0
    frame.iloc[100, 4] = frame.iloc[:240, 5] = frame.iloc[:30, 1] = frame.iloc[230:, 6] = np.nan
    return frame.rename(columns={"s2": "=cmd|$x^$", "s7": "007"})


@pytest.fixture(scope="module")
def found():
    return calib.screen(panel(), "unit-root")


def test_each_series_gets_a_verdict_or_a_reason_in_the_order_given(found):
    frame = found.to_frame()
    assert list(frame.index) == list(panel()) and set(found.signals) == {"s1", "=cmd|$x^$"}
    assert frame.signal.tolist() == (frame.adjusted_pvalue <= 0.05).tolist()
    for name, words in ("s3", "constant"), ("s4", "missing value inside"), ("s5", "too few"):
        assert words in frame.error[name] and np.isnan(frame.pvalue[name]) and words in repr(found)
    judged = frame[frame.error.isna()]
    assert found.tests == len(judged) == 9 and judged.horizon.tolist()[:4] == [250, 220, 250, 230]
    np.testing.assert_allclose(
        judged.adjusted_pvalue, multipletests(judged.pvalue, method="fdr_bh")[1]
    )


def test_a_signal_comes_with_what_changed_and_when(found):
    shift, walk = (found.to_frame().iloc[n] for n in (1, 2))
    assert (shift.change_kind, walk.change_kind) == ("level-shift", "unit-root")
    assert shift.change_first <= 96 <= shift.change_last < shift.signal_at
    assert shift.change_label == MONTHS[30 + shift.change_at - 1]
    assert (
        shift.signal_label == MONTHS[30 + shift.signal_at - 1]
        and shift.probability_level_shift > 0.9
    )
    assert f"{shift.change_at} ({shift.change_label})" in repr(found)


def test_the_result_is_plain_data_and_the_seed_decides_it(found, monkeypatch):
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["series"][7]["name"] == "007"
    assert pickle.loads(pickle.dumps(found)) == found != calib.screen(panel(), "unit-root", seed=1)
    monkeypatch.setattr(devices, "streams", lambda _: 5)
    assert calib.screen(panel(), "unit-root") == found


@given(st.lists(st.floats(1e-6, 1) | st.sampled_from([0.01, 0.0125]), min_size=1, max_size=12))
def test_the_adjustments_are_the_published_ones(pvalues):
    pvalues = np.array(pvalues)
    for name, method in ("fdr", "fdr_bh"), ("fwer", "holm"):
        adjusted = CORRECTIONS[name].adjusted(pvalues)
        with mock.patch("gc.collect"):  # statsmodels calls it, which takes long
            np.testing.assert_allclose(adjusted, multipletests(pvalues, method=method)[1])
        assert ((adjusted <= 0.05) == (pvalues <= CORRECTIONS[name].level(pvalues, 0.05))).all()


@pytest.mark.parametrize("detrend", DETRENDS)
@pytest.mark.parametrize("detect", ["unit-root", "stationarity"])
def test_the_statistic_of_many_is_that_of_each(detect, detrend):
    rule = make_rule(detect, {"horizon": 250, "zeta": 5, "start": 75, "detrend": detrend})
    y = np.column_stack([changing() * 1e150, 1e6 + changing(), noise(250) + 1e4 * LATER])
    each = np.column_stack([evaluate.statistic(column, rule, 75) for column in y.T])
    np.testing.assert_allclose(evaluate.of_many(y, rule)[74:], each, rtol=1e-7)


@pytest.mark.parametrize("options", [{}, {"period": 4, "regressors": noise(250, 2).cumsum(axis=0)}])
def test_the_p_values_are_those_of_monitor_within_their_errors(options):
    y = autoregressive(noise(24, 350, seed=1), 0.5) + np.linspace(0, 1.5, 24)[:, None] * LATER
    rows = calib.screen(y, "unit-root", adjust="none", **options).series
    each = [
        calib.monitor(v, "unit-root", calibrate=True, seed=n, **options) for n, v in enumerate(y)
    ]

    def distances(others):
        pairs = [
            (a, b) for a, b in zip(rows, others, strict=True) if a.pvalue_stderr and b.pvalue_stderr
        ]
        return np.abs(
            [(a.pvalue - b.pvalue) / np.hypot(a.pvalue_stderr, b.pvalue_stderr) for a, b in pairs]
        )

    assert distances(each).max() < 4 and np.mean(distances(each) ** 2) < 2
    assert np.mean(distances(each[::-1]) ** 2) > 2
    assert [row.coefficients for row in rows] == [one.coefficients for one in each]


def test_paths_go_to_the_series_that_need_them():
    y, steps = noise(200, 250), []
    y[0] = changing()
    found = calib.screen(y, "unit-root", adjust="fwer", progress=lambda *pair: steps.append(pair))
    paths = found.to_frame().paths
    assert found.signals == ("1",) and found.series[0].pvalue < 0.05 / 200 == found.level
    assert paths.iloc[0] > 200 / 0.05 and paths.median() == 128 and steps[-1] == (paths.sum(),) * 2
    capped = calib.screen(y, "unit-root", adjust="fwer", paths=512)
    assert not capped and "not settled" in capped.notes[-1]


def test_a_signal_is_dated_as_by_monitor_although_it_has_few_paths():
    y = autoregressive(noise(24, 350), 0.5) + 4 * (np.arange(250) >= 90)
    rows = calib.screen(y, "unit-root").series
    lags = [
        r.signal_at - calib.monitor(v, "unit-root", calibrate=True).signal_at
        for r, v in zip(rows, y, strict=True)
    ]
    assert abs(np.mean(lags)) < 3 * np.std(lags) / 24**0.5 < 3


def test_a_stacked_frame_keeps_its_dates_and_a_lazy_one_is_read(found):
    stacked = calib.screen(panel().stack(), "unit-root")
    assert stacked.signals == found.signals and stacked.series[2].signal_label in MONTHS
    assert calib.screen(pl.LazyFrame({"a": changing()}), "unit-root").signals == ("a",)


def test_other_lengths_compile_nothing(found):
    before = compiling.seconds_spent
    ragged = calib.screen([noise(size, seed=size) for size in range(245, 275, 3)], "unit-root")
    assert ragged.tests == 10 and compiling.seconds_spent == before


def test_a_series_that_overflows_stops_no_other():
    rows = calib.screen([changing() * np.repeat([1, 1e30], 125), changing()], "unit-root").series
    assert "too widely" in rows[0].error and rows[1].signal


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"data": np.ones((3, 250))}, "None of the series can be judged. The series is constant"),
        ({"data": noise(250)}, "calib.monitor"),
        ({"adjust": "holm"}, "fdr"),
        ({"limit": 1}, "does not take 'limit'"),
        ({"calibrate": False}, "always calibrates"),
        ({"bandwith": 9}, "bandwidth"),
        ({"kernel": "gauss"}, "gaussian"),
        ({"horizon": 1000}, "monitoring starts at 300"),
    ],
)
def test_what_cannot_be_screened_is_named(changes, words):
    with pytest.raises(calib.CalibError, match=words):
        calib.screen(**{"data": noise(3, 250), "detect": "unit-root"} | changes)


def test_the_command_reads_wide_and_long_files_and_keeps_names_as_text(cli, found):
    frame = panel().rename_axis("date")
    frame.to_csv(cli.folder / "wide.csv")
    frame.melt(ignore_index=False, var_name="id").to_csv(cli.folder / "long.csv")
    for name in "wide", "long":
        (printed,) = cli.json(f"screen {name}.csv --detect unit-root")
        assert [row["name"] for row in printed["series"]] == list(frame)
        assert printed["signals"] == list(found.signals)
    rows = list(csv.DictReader(io.StringIO(cli("screen wide.csv --detect unit-root --csv").stdout)))
    assert (rows[2]["name"], rows[2]["signal"], rows[7]["name"]) == ("'=cmd|$x^$", "True", "007")
    refused = cli("monitor wide.csv --detect unit-root")
    assert refused.returncode == 2 and "calib screen" in refused.stderr
