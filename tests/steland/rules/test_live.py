"""The statistic that is carried from one observation to the next."""

import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from series import DETECTS, changing

import calib
from calib.steland.laws.requests import make_rule
from calib.steland.rules import evaluate, live


@settings(max_examples=25)
@given(
    st.integers(100, 500),
    st.floats(1, 6),
    st.sampled_from(list(oracles.KERNELS)),
    st.sampled_from(["none", "running-mean", "running-linear"]),
    st.sampled_from([None, 1, 9, "m3", "m12"]),
    st.sampled_from([0, 1e4, 1e13]),
)
def test_it_is_the_definition_even_after_an_outlier(size, zeta, kernel, detrend, lags, outlier):
    y, rule = changing(size, size), {"kernel": kernel, "detrend": detrend, "lags": lags}
    y[size // 2 : size // 2 + 2] += outlier, -outlier / 2
    design = make_rule(DETECTS[bool(lags)], {"horizon": size, "zeta": zeta, "start": 15, **rule})
    statistic = live.LiveStatistic(design)
    found = np.array([statistic.at(y[:n]) for n in range(1, size + 1)])
    every = np.arange(4, size + 1, size // 20)
    expected = [oracles.statistic(y, n, size / zeta, **rule) for n in every]
    assert found[every - 1] == pytest.approx(expected, rel=1e-7, abs=1e-14)


@pytest.mark.parametrize("kernel", ["epanechnikov", "triangular", "biweight", "flat"])
def test_an_update_with_a_polynomial_kernel_goes_over_no_past(kernel, monkeypatch):
    y = np.random.default_rng(0).standard_normal(20_200).cumsum() + 1e6
    rule = {"horizon": 30_000, "kernel": kernel, "detrend": "running-linear", "limit": 1}
    batch, monitor = calib.monitor(y, "unit-root", **rule), calib.Monitor("unit-root", **rule)
    monitor.update(y[:20_000])
    monitor.update(y[20_000])
    for owner, name in (evaluate, "rescaled"), (live._Numerator, "_renewed"):
        monkeypatch.delattr(owner, name)
    for value in y[20_001:]:
        monitor.update(value)
    np.testing.assert_allclose(monitor.statistic[20_000:], batch.statistic[20_000:], rtol=1e-7)
