"""The law of the actual statistic on a finite sample."""

import numpy as np
import oracles
import pytest

import calib


def test_a_finite_extreme_includes_the_start_and_the_horizon():
    rule = {"horizon": 60, "bandwidth": 3, "start": 57, "paths": 4000, "finite": True}
    values = calib.sample_paths("u2", **rule).values
    expected = (values.max(axis=1) > 0.3).mean()
    assert values.shape == (4000, 4) and expected > (values[:, 1:].max(axis=1) > 0.3).mean()
    assert calib.pvalue("u2", 0.3, **rule).value == expected
    assert calib.run_length("u2", limit=0.3, **rule).signal_probability == expected


@pytest.mark.parametrize(
    ("horizon", "process", "detrend", "series"),
    [
        (60, "u1", "running-linear", 20_000),
        (60, "u2", "mean", 20_000),
        (250, "u1", "linear", 8000),
        (250, "u2", "running-mean", 8000),
        (2000, "u1", "none", 4000),
    ],
)
def test_a_finite_limit_has_its_false_alarm_rate_on_independent_series(
    horizon, process, detrend, series
):
    h, k = horizon // 5, horizon * (97 if horizon > 1000 else 30) // 100
    rule = {"horizon": horizon, "bandwidth": h, "start": k, "detrend": detrend}
    limit = calib.limit(process, finite=True, paths=4 * series, **rule)
    noise = np.random.default_rng(horizon).standard_normal((horizon, series))
    y, lags = (noise.cumsum(axis=0), None) if process == "u1" else (noise, "m4")
    signals, _ = oracles.run_lengths(y, h, k, limit.value, detrend=detrend, lags=lags)
    margin = 4 * (1.25 * 0.05 * 0.95 / series) ** 0.5
    assert abs(signals.mean() - 0.05) < margin < abs(signals.mean() - 0.025)
