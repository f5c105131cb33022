"""The simulated series and their statistic, against the definitions."""

import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, signal
from series import DETECTS, DETRENDS
from statsmodels.tsa.arima_process import arma_acovf, arma_pacf
from statsmodels.tsa.stattools import pacf_burg

from calib.routing.control import rule_design
from calib.rules import autoregression
from calib.rules.bootstrap import Bootstrap, Host

AR = [1, -0.5, -0.3, 0.2]
PARTIALS = arma_pacf(AR, [1], 4)[1:]


class Recording(Host):
    """Keeps the blocks of series that it makes."""

    def __init__(self):
        self.blocks = []

    def series(self, *arguments):
        past, block = super().series(*arguments)
        self.blocks.append(block)
        return past, block


def simulated(design, sizes, hardware, dtype="float64"):
    partials = np.repeat(PARTIALS[:, None], 3, axis=1)
    bootstrap = Bootstrap(design, partials, np.random.default_rng(0), hardware, dtype)
    return np.vstack(list(bootstrap.advance(sizes)))


@given(
    st.integers(30, 200),
    st.floats(1, 12),
    st.sampled_from(list(oracles.KERNELS)),
    st.sampled_from(DETRENDS),
    st.sampled_from([None, 1, 12, "m3", "m4", "m12"]),
)
def test_the_statistic_of_the_blocks_is_its_definition(size, zeta, kernel, detrend, lags):
    rule, host = {"kernel": kernel, "detrend": detrend, "lags": lags}, Recording()
    design = rule_design(DETECTS[bool(lags)], {"horizon": size, "zeta": zeta, "start": 15, **rule})
    sizes = np.random.default_rng(size).exponential(size=size)
    found = simulated(design, sizes, host)
    x = np.vstack(host.blocks)[:size]
    errors = signal.lfilter(AR, [1], x, axis=0)
    np.testing.assert_allclose(np.abs(errors[3:]), np.tile(sizes[3:, None], 3), atol=1e-9)
    y, every = x if lags else x.cumsum(axis=0), range(15, size + 1, 5)
    expected = [oracles.statistic(y, n, size / zeta, **rule) for n in every]
    np.testing.assert_allclose(found[::5], expected, rtol=1e-6)
    single = simulated(design, sizes, Host(), "float32")
    assert np.median(np.abs(single / found - 1)) < 1e-3


def test_the_past_is_drawn_from_the_stationary_law():
    count = 40_000
    normals = np.random.default_rng(0).standard_normal((3, count))
    past = autoregression.stationary_past(np.repeat(PARTIALS[:, None], count, axis=1), normals)
    expected = linalg.toeplitz(arma_acovf(AR, [1], 3))
    assert np.abs(np.cov(past) - expected).max() < 4 * expected[0, 0] * (2 / count) ** 0.5


def test_the_autocorrelations_and_the_long_run_variance():
    covariances = arma_acovf(AR, [1], 30)
    found = autoregression.autocorrelations(PARTIALS, 30)
    np.testing.assert_allclose(found, covariances / covariances[0], atol=1e-12)
    ratio = 1 / sum(AR) ** 2 / covariances[0]
    assert autoregression.variance_ratio(PARTIALS) == pytest.approx(ratio)


def test_the_estimates_are_burgs():
    x = signal.lfilter([1], AR, np.random.default_rng(0).standard_normal(100))
    expected = pacf_burg(x, 12, demean=False)[0][1:]
    np.testing.assert_allclose(autoregression.Autoregression.of(x, 0).estimates, expected)


def test_the_model_has_lost_the_bias_of_its_estimates():
    noise = np.random.default_rng(0).standard_normal((2000, 175))
    series = signal.lfilter([1], [1, -0.7], noise)[:, 100:]
    fits = [autoregression.Autoregression.of(x - x.mean(), 1) for x in series]
    raw, corrected = np.array([(fit.estimates[0], fit.partials()[0]) for fit in fits]).T
    error = corrected.std() / len(series) ** 0.5
    assert abs(corrected.mean() - 0.7) < 4 * error < abs(raw.mean() - 0.7)
