"""The limits that spend α, and their p-value, on series whose law is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from calib.rules.spending import Boundary, Schedule


def statistics(generator, times, count):
    """Positive, persistent, and with a scale that jumps half-way."""
    x = signal.lfilter([1], [1, -0.9], generator.standard_normal((2, times + 30, count)), axis=1)
    scale = np.where(np.arange(times) < times // 2, 1, 7)[:, None]
    return scale * (x[:, 30:] ** 2).sum(axis=0)


def past(statistic, limit, tail):
    return statistic > limit if tail == "upper" else statistic < limit


@pytest.mark.parametrize("times", [1, 40])
@pytest.mark.parametrize("alpha", [0.05, 0.3])
def test_fresh_series_of_the_same_law_signal_at_alpha_and_evenly(times, alpha):
    generator, rates = np.random.default_rng(0), []
    for _ in range(40):
        boundary = Boundary(Schedule(times, 1024), alpha, "upper")
        limit, _ = boundary.extend(statistics(generator, times, 1024), np.ones(times))
        signals = statistics(generator, times, 1000) > limit[:, None]
        rates.append([signals.any(axis=0).mean(), signals[: times // 2 + 1].any(axis=0).mean()])
    (whole, half), error = np.mean(rates, axis=0), np.std(rates, axis=0)[0] / len(rates) ** 0.5
    # One time is exact. Over many, each limit is for a window that has passed, as the docs say.
    allowance = 0.15 * alpha * (times > 1)
    assert abs(whole - alpha) < 4 * error + allowance
    assert times == 1 or abs(half - alpha * 22 / 41) < 4 * error + allowance


@given(st.integers(1, 60), st.sampled_from(["upper", "lower"]), st.integers(0, 10**6))
def test_limits_are_nested_and_the_p_value_is_the_level_that_first_signals(times, tail, seed):
    generator = np.random.default_rng(seed)
    simulated, observed = statistics(generator, times, 400), statistics(generator, times, 1)[:, 0]

    def run(alpha):
        boundary = Boundary(Schedule(times, 400), alpha, tail)
        limit, _ = boundary.extend(simulated, observed)
        signalled = past(observed, limit, tail).any()
        return limit, signalled, boundary.record().pvalue(alpha, signalled)

    (strict, _, (value, _, bound)), (lax, _, (other, _, _)) = run(0.05), run(0.5)
    assert not past(lax, strict, tail).any() and other == pytest.approx(value, rel=2e-3)
    if bound is None and value < 0.97:
        assert (run(value * 0.997)[1], run(value * 1.003)[1]) == (False, True)


def test_the_standard_errors_are_the_scatter_over_simulations():
    generator, found = np.random.default_rng(0), []
    observed = np.where(np.arange(40) == 30, 330.0, 1)
    for _ in range(100):
        boundary = Boundary(Schedule(40, 1024), 0.05, "upper")
        limit, stderr = boundary.extend(statistics(generator, 40, 1024), observed)
        test = boundary.record().pvalue(0.05, (observed > limit).any())
        found.append([[limit[30], test[0]], [stderr[30], test[1]]])
    values, errors = np.transpose(found, (1, 0, 2))
    ratio = values.std(axis=0) / np.sqrt(np.mean(errors**2, axis=0))
    assert np.abs(np.log(ratio)).max() < 4 / (2 * len(found)) ** 0.5
