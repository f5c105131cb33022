"""U_n and Ũ_n against their definitions."""

import warnings

import numpy as np
import oracles
import pytest
from arch.unitroot import KPSS
from hypothesis import given
from hypothesis import strategies as st
from series import DETECTS, DETRENDS, changing
from statsmodels.datasets import macrodata
from statsmodels.tsa.stattools import kpss

import calib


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
