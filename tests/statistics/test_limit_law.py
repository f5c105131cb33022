"""horizon = inf. benchmarks/asymptotic.py measures the errors' coverage over many seeds."""

import json
import math

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from limit_laws import BRIDGE, SUP_F
from scipy import stats
from series import noise

import calib
from calib.engine.estimates.convergence import Convergence, Pace
from calib.engine.estimates.ladder import Replicated
from calib.maths.extrapolation import TERMS, weights

HORIZONS = 100 * 2.0 ** np.arange(6)
KOLMOGOROV = stats.kstwobign()


@given(st.lists(st.floats(-9, 9), min_size=4, max_size=4), st.integers(5, 6))
def test_the_weights_give_the_intercept_of_any_cubic_in_the_root(coefficients, rungs):
    values = np.polynomial.Polynomial(coefficients)(10 / HORIZONS[:rungs] ** 0.5)
    assert weights(rungs, TERMS) @ values == pytest.approx(coefficients[0], abs=1e-9)


def test_the_bridge_has_kolmogorovs_law_which_no_rung_has():
    alpha = np.array([0.01, 0.05, 0.5])
    found = calib.limit(BRIDGE, horizon=math.inf, alpha=alpha, paths=2**16)
    assert (abs(found.value - KOLMOGOROV.isf(alpha)) < 4 * found.stderr).all() and not found.notes
    # By Siegmund's correction, a grid of N points falls short of a supremum by 0.5826 / √N.
    assert abs(found.value[2] - KOLMOGOROV.median() + 0.5826 / 3200**0.5) > 4 * found.stderr[2]
    assert found.design.horizon == math.inf and json.dumps(found.to_dict(), allow_nan=False)
    p = calib.pvalue(BRIDGE, [*KOLMOGOROV.isf(alpha), 4, 0.1], horizon="inf", paths=2**16)
    assert (abs(p.value[:3] - alpha) < 4 * p.stderr[:3]).all()
    assert abs(p.value[2] - 0.47) > 4 * p.stderr[2]
    assert p.bound.tolist() == [None] * 3 + ["<", ">"] and p.value[3] < 0.002


def test_a_test_on_a_long_series_uses_the_limit_law_and_says_so():
    walk = noise(14_000).cumsum() / 14_000**0.5
    found = calib.test(walk, BRIDGE, paths=2**14)
    assert "14,000 observations" in found.notes[0] and "limit law" in found.notes[0]
    assert abs(found.pvalue - KOLMOGOROV.sf(found.statistic)) < 4 * found.pvalue_stderr
    with pytest.raises(calib.CalibError, match="horizon inf"):
        calib.limit(BRIDGE, horizon=14_000)


def test_sup_f_settles_if_it_is_trimmed():
    found = calib.limit(SUP_F, horizon=math.inf, trim=0.15, paths=2**15)
    assert abs(found.value - 8.8620) < 4 * found.stderr and not found.notes


@pytest.mark.parametrize(
    ("function", "words"),
    [(jnp.sum, "keeps moving.*16.* at N = 100"), (jnp.mean, "shrinks to one point")],
)
def test_a_statistic_that_is_not_scaled_is_refused(function, words):
    with pytest.raises(calib.CalibError, match=f"does not settle.*{words}"):
        calib.pvalue(calib.Statistic(function, "noise", "upper"), 1, horizon=math.inf, paths=4096)


class Known:
    """Rungs whose quantiles are known up to a little noise."""

    def __init__(self, shift, noise_level=0.01, seed=0):
        self.shift, self.generator, self.noise_level = (
            shift,
            np.random.default_rng(seed),
            noise_level,
        )

    def quantiles(self, below):
        exact = stats.norm.ppf(below) + self.shift(HORIZONS)[:, None]
        errors = self.noise_level * self.generator.standard_normal((32, *exact.shape))
        return Replicated(exact + errors.mean(axis=0), errors - errors.mean(axis=0))


@pytest.mark.parametrize(
    ("shift", "pace"),
    [
        (lambda n: -3 / n**0.5 + 20 / n, Pace.REGULAR),
        (lambda n: 400 / n**1.5, Pace.REGULAR),
        (lambda n: -0.5 * n**-0.25, Pace.SLOW),
        (lambda n: 0.01 * np.log(n), Pace.SLOW),
        (lambda n: np.log(np.log(n)), Pace.DRIFTING),
        (lambda n: n**0.5, Pace.GROWING),
    ],
)
def test_the_pace_of_convergence_is_told_and_a_slow_one_is_in_the_error(shift, pace):
    for seed in range(20):
        laws = Known(shift, 0.001, seed)
        found = Convergence(laws)
        assert found.pace is pace
    if np.isfinite(shift(np.inf)):
        median = laws.quantiles(np.array([0.5])).weighted(weights(6, TERMS))
        assert abs(median.value) < 3 * np.hypot(median.stderr, found.error(np.zeros(1)))


def test_the_rules_take_an_infinite_horizon_too():
    usual = {"zeta": 5, "kappa": 0.3}
    assert calib.limit("u2", horizon=math.inf, finite=True, **usual) == calib.limit("u2", **usual)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: calib.limit("u2", horizon=math.inf, start=5, zeta=5), "Give kappa"),
        (
            lambda: calib.run_length(BRIDGE, horizon=math.inf, limit=1),
            "give a number of observations",
        ),
        (lambda: calib.draws(BRIDGE, horizon=math.inf), "give a number of observations"),
        (lambda: calib.study(BRIDGE, horizon=math.inf), "finite horizon"),
        (lambda: calib.limit("sadf", horizon=math.inf, window=20), "share of the horizon"),
        (lambda: calib.limit(BRIDGE, horizon=-math.inf), "finite number"),
    ],
)
def test_what_has_no_limit_is_refused(call, words):
    with pytest.raises(calib.CalibError, match=words):
        call()
