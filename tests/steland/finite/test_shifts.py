"""Paths that are aimed at the upper tail of the unit-root rule."""

import numpy as np
import oracles
import pytest
from distances import scatter_matches
from series import noise

import calib
from calib.steland.finite.simulation import RuleSimulation

RULE = {"finite": True, "horizon": 30, "bandwidth": 6, "start": 9, "detrend": "running-mean"}
SERIES, SEEDS = 100_000, 60


@pytest.fixture(scope="module")
def peaks():
    y = noise(30, SERIES)
    rule = {"detrend": "running-mean", "lags": "m4"}
    return np.max([oracles.statistic(y, n, 6, **rule) for n in range(9, 31)], axis=0)


@pytest.fixture(scope="module")
def runs():
    return [calib.limit("u2", paths=2**13, seed=seed, **RULE) for seed in range(SEEDS)]


def miss(peaks, limit, alpha):
    """In standard errors. The limit has at least the precision of the oracle's series."""
    return abs((peaks > limit).mean() - alpha) / (2 * alpha * (1 - alpha) / SERIES) ** 0.5


@pytest.mark.parametrize("alpha", [0.1, 0.01, 0.001])
def test_aimed_limits_and_pvalues_have_their_rate_on_independent_series(peaks, alpha):
    assert miss(peaks, calib.limit("u2", alpha=alpha, paths=2**17, **RULE).value, alpha) < 4
    statistic = np.quantile(peaks, 1 - alpha)
    assert miss(peaks, statistic, calib.pvalue("u2", statistic, paths=2**17, **RULE).value) < 4


def test_a_short_run_is_not_biased_as_it_would_be_without_its_weights(peaks, runs, monkeypatch):
    assert miss(peaks, np.mean([run.value for run in runs]), 0.05) < 4
    aimed_at = RuleSimulation._aimed_at

    def unweighted(self, limit):
        program = aimed_at(self, limit)
        program.series.aim.heights[:] = aimed_at(self, None).series.aim.heights
        return program

    monkeypatch.setattr(RuleSimulation, "_aimed_at", unweighted)
    assert miss(peaks, calib.limit("u2", paths=2**17, **RULE).value, 0.05) > 4


def test_the_errors_match_the_scatter_and_are_below_those_of_plain_paths(peaks, runs):
    values, errors = np.transpose([(run.value, run.stderr) for run in runs])
    assert scatter_matches(values, errors) and not scatter_matches(values, errors / 2)
    slope = np.diff(np.quantile(peaks, [0.94, 0.96]))[0] / 0.02
    assert errors.mean() < 0.9 * slope * (0.05 * 0.95 / 2**13) ** 0.5
