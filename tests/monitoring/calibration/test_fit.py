"""The model of the first observations, and the errors of the later ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from series import DETECTS, autoregressive, noise
from statsmodels.tsa.arima_process import arma_pacf
from statsmodels.tsa.stattools import pacf_burg

import calib
from calib.monitoring.calibration.fit import fitted_null
from calib.nulls.fitted import autoregression
from calib.nulls.fitted.errors import ErrorFilter
from calib.steland.laws.requests import make_rule

RULE = {"horizon": 250, "zeta": 5, "start": 75, "detrend": "running-mean"}
NONE = np.empty((1, 250, 0))


def fit(y, period=None, detect="unit-root", regressors=NONE, **changes):
    return fitted_null(y, regressors, make_rule(detect, RULE | changes), period)


def test_the_estimates_are_burgs_and_give_the_coefficients():
    x = autoregressive(noise(1, 200), 0.5, 0.3, -0.2)
    np.testing.assert_allclose(
        autoregression.burg(x, 12)[0], pacf_burg(x[0], 12, demean=False)[0][1:]
    )
    partials = arma_pacf([1, -0.5, -0.3, 0.2], [1], 4)[None, 1:]
    np.testing.assert_allclose(autoregression.coefficients(partials)[0], [0.5, 0.3, -0.2])


def test_the_model_has_lost_the_bias_of_its_estimates():
    plain = fit(autoregressive(noise(1000, 350), 0.7)).autoregression
    seasonal = fit(autoregressive(noise(1000, 350), *[0] * 11, 0.4), 12).autoregression
    for raw, corrected, truth in (
        (plain.estimates[:, 0], plain.unbiased[:, 0], 0.7),
        (seasonal.seasonal_estimate, seasonal.seasonal_unbiased, 0.4),
    ):
        error = corrected.std() / len(corrected) ** 0.5
        assert abs(corrected.mean() - truth) < 4 * error < abs(raw.mean() - truth)


@pytest.mark.parametrize(
    "places", [[0], [0, 1], [30], [30, 31], [30, 31, 32], [20, 50], [74], [73, 74]]
)
def test_outliers_anywhere_leave_the_autocorrelation(places):
    y = autoregressive(noise(200, 350), 0.8)
    clean = fit(y).autoregression.estimates[:, 0]
    y[:, places] += 25
    early = y[:, :75] - y[:, :75].mean(axis=1, keepdims=True)
    naive, robust = autoregression.burg(early, 1)[:, 0], fit(y).autoregression.estimates[:, 0]
    sampling_error = clean.std()
    assert np.abs(robust - clean).mean() < sampling_error / 2 < np.abs(naive - clean).mean()


@pytest.mark.parametrize("detect", DETECTS)
@pytest.mark.parametrize("places", [(), (1,), (41, 42), (75,), (76, 200), (150, 151), (250,)])
def test_the_outliers_are_named(detect, places):
    y = autoregressive(noise(350), 0.8) if detect == "unit-root" else noise(250).cumsum()
    if detect == "stationarity" and places == (1,):
        places = (2,)  # a first value makes no step
    y[np.array(places, int) - 1] += 15
    found = calib.monitor(y, detect, calibrate=True)
    assert found.outliers == places and found.to_dict()["outliers"] == list(places)
    assert ("\noutliers: observation" in repr(found)) == bool(places)


def test_a_level_shift_and_the_events_of_a_sparse_series_are_no_outliers():
    counts = np.zeros(250)
    counts[[10, 40, 60, 100, 130, 131, 200]] = 1
    sparse, shifted = (
        calib.monitor(y, "unit-root", calibrate=True)
        for y in (counts, noise(250) + np.repeat([0, 12], 125))
    )
    assert sparse.outliers == shifted.outliers == () and shifted.signal
    assert "too few to support a fit" in sparse.notes[0]
    counts[150] = 40
    assert calib.monitor(counts, "unit-root", calibrate=True).outliers == (151,)


@given(
    st.sampled_from(DETECTS),
    st.sampled_from(["none", "running-mean", "running-linear"]),
    st.sampled_from([None, 4, 7]),
    st.integers(0, 2),
    st.integers(75, 248),
)
def test_a_series_errors_depend_on_no_other_series_and_no_later_time(
    detect, detrend, period, count, cut
):
    generator = np.random.default_rng(cut)
    y, x = (
        generator.standard_t(2, (3, 250)),
        generator.standard_normal((3, 250, count)).cumsum(axis=1),
    )
    y[:, cut - 1 : cut + 1] += 30
    together = ErrorFilter(fit(y, period, detect, x, detrend=detrend)).extend(y, x)
    y, x = y[1:2], x[1:2]
    alone = ErrorFilter(fit(y[:, :75], period, detect, x[:, :75], detrend=detrend))
    pieces = [
        alone.extend(y[:, a:b], x[:, a:b]) for a, b in ((0, cut), (cut, cut + 1), (cut + 1, 250))
    ]
    for whole, parts in zip(together, zip(*pieces, strict=True), strict=True):
        np.testing.assert_allclose(np.vstack(parts)[:, 0], whole[:, 1], atol=1e-7)
