"""Interpolation between the levels of a statistic, on laws whose quantiles are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from calib.arguments.tails import Tail
from calib.tables.finite import FiniteLayout
from calib.tables.levels import QuantileCurve

LAWS = {
    "normal": stats.norm(),
    "far from 0": stats.norm(-1e9, 3),
    "tiny": stats.gumbel_r(0, 1e-30),
    "Cauchy": stats.cauchy(2),
    "Lévy": stats.levy(),
    "bounded": stats.beta(2, 3, -1, 2),
}
TAILS, LEVELS = st.sampled_from(Tail), st.floats(0.001, 0.999)


def truth(law, tail, alpha):
    return law.isf(alpha) if tail == "upper" else law.ppf(alpha)


def curve_of(law, tail, count=36, noise=0.0, seed=0):
    levels = [0.001, *special.expit(np.linspace(-1, 1, count) * np.log(999))[1:-1], 0.999]
    spread, axes = np.ptp(law.interval(0.5)) / 1.349, {"alpha": levels}
    value = truth(law, tail, np.array(levels))
    value += noise * spread * np.random.default_rng(seed).standard_normal(count)
    stderr = np.full(count, max(noise, 1e-6) * spread)
    arrays = {"value": value, "stderr": stderr, "median": law.median(), "spread": spread}
    arrays |= {"ties": 0, "doubts": 0, "paths": 1}
    return QuantileCurve(FiniteLayout("s", tail, axes, "noise", levels, [50]), arrays), levels


@pytest.mark.parametrize("tail", Tail)
@pytest.mark.parametrize("name", LAWS)
def test_the_error_between_levels_is_small_and_reported(name, tail):
    law, alpha = LAWS[name], special.expit(np.linspace(-6.9, 6.9, 997))
    curve, levels = curve_of(law, tail)
    found, right = curve.limit({"alpha": alpha}), truth(law, tail, alpha)
    assert (abs(found.value - right) < 2 * found.stderr).all()
    assert found.coarseness.max() < 0.006
    # Straight lines between the same levels would be caught.
    straight = np.interp(alpha, levels, truth(law, tail, np.array(levels)))
    assert (abs(straight - right) > 10 * found.stderr).any()
    at_nodes = curve.limit({"alpha": np.array(levels)}).value
    assert (at_nodes == truth(law, tail, np.array(levels))).all()


@given(st.sampled_from(list(LAWS)), TAILS, LEVELS)
def test_pvalue_inverts_limit_and_arrays_equal_scalars(name, tail, alpha):
    curve, _ = curve_of(LAWS[name], tail)
    one, many = curve.limit({"alpha": alpha}), curve.limit({"alpha": np.array([0.5, alpha])})
    assert abs(many.value[1] - one.value) <= 1e-3 * one.stderr
    assert many.stderr[1] == pytest.approx(float(one.stderr), 1e-6, 0)
    back = curve.pvalue({"statistic": float(one.value)}).value
    both = curve.pvalue({"statistic": many.value}).value
    assert [back, *both] == pytest.approx([alpha, 0.5, alpha], rel=1e-5)


@given(st.sampled_from(list(LAWS)), TAILS, st.integers(2, 40), st.integers(0, 2**32))
def test_noisy_levels_are_interpolated_in_order(name, tail, count, seed):
    curve, _ = curve_of(LAWS[name], tail, count, 0.2, seed)
    found = curve.limit({"alpha": np.linspace(0.0011, 0.9988, 300)}).value
    assert (-tail.sign * np.diff(found) >= -1e-9 * abs(found[1:])).all()


def test_a_statistic_beyond_the_levels_gives_a_bound_however_far_it_is():
    curve, _ = curve_of(LAWS["tiny"], Tail.UPPER)
    with np.errstate(all="raise", under="ignore"):
        found = curve.pvalue({"statistic": np.array([1e308, -1e308, 0])})
    assert found.bound.tolist() == ["<", ">", None]
    assert found.value == pytest.approx([0.001, 0.999, 1 - np.exp(-1)], rel=1e-3)
