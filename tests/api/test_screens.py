"""Many series at once."""

import csv
import io
import json
import pickle
import re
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
from calib.monitoring.adjustments import ADJUSTMENTS
from calib.monitoring.calibration import sequential, spend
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
        adjusted = ADJUSTMENTS[name].adjusted(pvalues)
        with mock.patch("gc.collect"):  # statsmodels calls it, which takes long
            np.testing.assert_allclose(adjusted, multipletests(pvalues, method=method)[1])
        assert ((adjusted <= 0.05) == (pvalues <= ADJUSTMENTS[name].level(pvalues, 0.05))).all()


@pytest.mark.parametrize("detrend", DETRENDS)
@pytest.mark.parametrize("detect", ["unit-root", "stationarity"])
def test_the_statistic_of_many_is_that_of_each(detect, detrend):
    rule = make_rule(detect, {"horizon": 250, "zeta": 5, "start": 75, "detrend": detrend})
    y = np.column_stack([changing() * 1e150, 1e6 + changing(), noise(250) + 1e4 * LATER])
    each = np.column_stack([evaluate.statistic(column, rule, 75) for column in y.T])
    np.testing.assert_allclose(evaluate.of_many(y, rule)[74:], each, rtol=1e-7)


@pytest.mark.parametrize("options", [{}, {"period": 4, "regressors": noise(250, 2).cumsum(axis=0)}])
def test_the_p_values_are_those_of_monitor_within_their_errors(options):
    y = autoregressive(noise(24, 350, seed=1), 0.5) + np.linspace(0, 3, 24)[:, None] * LATER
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


@pytest.fixture(scope="module")
def marginal():
    """Series whose p-values lie around the level."""
    y = autoregressive(noise(40, 350, seed=2), 0.5) + np.linspace(0.8, 2.6, 40)[:, None] * LATER
    return pd.DataFrame(y.T).add_prefix("s")


def figures(data, **options):
    found = calib.screen(data, "unit-root", **options).to_frame()
    return found[["signal", "borderline", "pvalue", "bound", "signal_at", "paths"]]


def test_a_verdict_depends_on_no_order_name_sign_or_batch_width(marginal, monkeypatch):
    expected = figures(marginal)
    assert 0 < expected.signal.sum() < 40 and not expected.equals(figures(marginal, seed=1))
    assert figures(marginal.iloc[:, ::-1])[::-1].equals(expected)
    assert figures(-marginal.to_numpy().T[::-1])[::-1].set_axis(expected.index).equals(expected)
    monkeypatch.setattr(sequential, "_UNITS_ON_CPU", 3)
    assert figures(marginal).equals(expected)


def test_the_draws_depend_on_no_other_series_and_no_later_observation(marginal):
    design = {"adjust": "none", "horizon": 250, "start": 75}
    whole = figures(marginal, **design)
    assert figures(marginal.iloc[:, 5::3], **design).equals(whole[5::3])
    # One unit is all that these get, so an equal score means equal paths up to the shorter end.
    early = pd.DataFrame(noise(250, 8)).add_prefix("s")
    early[60:] /= 100
    scores = (
        calib.screen(early[:end], "unit-root", alpha=0.5, paths=128, **design).to_frame().score
        for end in (200, 250)
    )
    shorter, longer = scores
    assert (longer >= shorter).all() and (longer == shorter).any()


def test_wrong_verdicts_are_borderline_and_bounds_hold(marginal):
    best = [calib.monitor(y, "unit-root", calibrate=True, paths=8192) for y in marginal.values.T]
    truth = pd.Series([one.pvalue for one in best], marginal.columns)
    # Only a series that is this near the level can get a wrong verdict, or too low a bound.
    near = marginal.loc[:, truth.between(0.008, 0.15)]
    rows = pd.concat(figures(near, adjust="none", seed=seed) for seed in range(16))
    truth = truth[rows.index].to_numpy()

    def excess(fails):
        """Over one in twenty, in standard errors."""
        return (fails.mean() - 0.05) / (0.05 * 0.95 / len(fails)) ** 0.5

    bounds, signals = rows.pvalue.where(rows.bound == "<").to_numpy(), truth <= 0.05
    assert excess((bounds < truth)[signals]) < 2 < excess((bounds / spend.UNSEEN < truth)[signals])
    assert excess((rows.signal != signals) & ~rows.borderline) < 2 < excess(rows.signal != signals)


def test_every_form_names_the_borderline_verdicts_and_more_paths_settle_them(marginal):
    found = calib.screen(marginal, "unit-root", adjust="none")
    frame, printed = found.to_frame(), found.to_dict()
    assert set(frame[frame.borderline].index) == set(found.borderline) != set()
    assert printed["borderline"] == list(found.borderline) and printed["confidence"] == 0.95
    assert [row["borderline"] for row in printed["series"]] == frame.borderline.tolist()
    for text in repr(found), found._repr_html_():
        assert f"with {len(found.borderline)} borderline verdicts" in text
        assert "~ marks a borderline" in text and "upper bound, at 95% confidence" in text
    advised = int(re.search(r"--paths (\d+)", found.notes[-1])[1])
    again = calib.screen(
        marginal[list(found.borderline)], "unit-root", adjust="none", paths=advised
    )
    assert len(again.borderline) < len(found.borderline)


def test_a_monitor_bounds_its_p_value_as_a_screen_does():
    found = calib.monitor(noise(250) + 5 * LATER, "unit-root", calibrate=True)
    # With this p-value, no path at all reaches the series less than once in twenty runs.
    assert found.bound == "<" and (1 - found.pvalue) ** found.paths < 0.05
    assert "holds with 95% confidence" in repr(found)


def test_the_advice_for_a_long_series_can_be_followed():
    y = noise(10_001)
    with pytest.raises(calib.CalibError, match="shorter horizon") as refusal:
        calib.screen([y], "unit-root")
    assert "calibrate" not in str(refusal.value)
    with pytest.raises(calib.CalibError, match="leave calibrate out"):
        calib.monitor(y, "unit-root", calibrate=True)
    assert calib.screen([y], "unit-root", horizon=250).tests == 1


def test_a_wider_number_type_is_advised_only_where_it_helps():
    y = [changing() * np.repeat([1, size], 125) for size in (1e30, 1e200, 1)]
    narrow, wide = (calib.screen(y, "unit-root", dtype=kind).series for kind in (None, "float64"))
    assert "give dtype 'float64'" in narrow[0].error and wide[0].error is None
    assert "logarithms" in narrow[1].error and "dtype" not in narrow[1].error + wide[1].error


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
