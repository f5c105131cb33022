"""A user's own statistic. Most of these have a law that SciPy knows."""

import signal
import subprocess
import sys

import jax.numpy as jnp
import numpy as np
import pytest
from distances import scatter_matches
from programs import CUSUM
from scipy import stats
from series import noise

import calib
from calib.arguments.settings import Settings
from calib.engine import simulations
from calib.laws import make_law

N, PATHS = 24, 2**15
LEVELS = np.array([0.01, 0.05, 0.5, 0.9])


def z(y):
    return y.sum() / N**0.5


LAWS = {
    "crossing zero": (lambda y: y[-1] / N**0.5, "random-walk", "lower", stats.norm()),
    "negative": (lambda y: -(y[-2:] @ y[-2:]), "noise", "upper", stats.weibull_max(1, 0, 2)),
    "far from zero": (lambda y: 1e6 + z(y), "noise", "upper", stats.norm(1e6)),
    "Cauchy": (lambda y: y[-1] / y[-2], "noise", "upper", stats.cauchy()),
    "tiny and piled up": (lambda y: 1e-60 * z(y) ** 2, "noise", "lower", stats.chi2(1, 0, 1e-60)),
    "over many decades": (lambda y: jnp.exp(12 * z(y)), "noise", "lower", stats.lognorm(12)),
}


@pytest.mark.parametrize("name", LAWS)
def test_limits_and_pvalues_are_those_of_the_known_law(name):
    function, null, tail, law = LAWS[name]
    statistic, quantile = (
        calib.Statistic(function, null, tail),
        {"lower": law.ppf, "upper": law.isf},
    )
    exact, wrong = (quantile[tail](factor * LEVELS) for factor in (1, 0.9))
    limit = calib.limit(statistic, horizon=N, alpha=LEVELS, paths=PATHS)
    assert (abs(limit.value - exact) < 4 * limit.stderr).all() and not limit.notes
    assert (abs(limit.value - wrong) > 4 * limit.stderr).any()
    p = calib.pvalue(statistic, exact, horizon=N, paths=PATHS)
    assert (abs(p.value - LEVELS) < 4 * p.stderr).all()
    assert (abs(p.value - 0.9 * LEVELS) > 4 * p.stderr).any()


def statistic_of(name):
    return calib.Statistic(*LAWS[name][:3])


@pytest.mark.parametrize("name", ["crossing zero", "Cauchy"])
def test_standard_errors_match_the_scatter_around_the_truth(name):
    *_, tail, known = LAWS[name]
    laws, seeds = [make_law(statistic_of(name), {"horizon": N})] * len(LEVELS), 60
    runs = [simulations.limits(laws, LEVELS, Settings(paths=2**13, seed=s)) for s in range(seeds)]
    values, errors = np.moveaxis([[(e.value, e.stderr) for e in run] for run in runs], -1, 0)
    assert scatter_matches(values, errors) and not scatter_matches(values, errors / 2)
    exact = known.ppf(LEVELS) if tail == "lower" else known.isf(LEVELS)
    assert (abs(values.mean(axis=0) - exact) < 4 * errors.mean(axis=0) / seeds**0.5).all()


def test_rtol_is_relative_to_the_larger_of_the_value_and_the_spread():
    last = calib.Statistic(lambda y: y[-1], "noise", "lower")
    at_0 = calib.limit(last, horizon=N, alpha=0.5, rtol=0.002)
    assert 0.0005 < at_0.stderr < 0.002 * 1.1 and abs(at_0.value) < 4 * at_0.stderr
    far = calib.limit(statistic_of("far from zero"), horizon=N, alpha=0.5, rtol=0.002)
    assert far.paths < at_0.paths


def test_the_seed_decides_the_answer_and_progress_is_reported():
    steps, request = [], {"horizon": N, "paths": 20_001}
    first, again, other = (
        calib.limit(statistic_of("Cauchy"), seed=s, progress=lambda *x: steps.append(x), **request)
        for s in (0, 0, 1)
    )
    assert first.value == again.value != other.value and first.paths == 20_001
    assert 0 < steps[0][0] / steps[0][1] < 1 == steps[-1][0] / steps[-1][1]


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_ties_count_in_and_a_limit_is_one_of_the_values(tail):
    """A tenth for each positive observation, less 0.8, so that rounding sets equal values apart."""
    tenths = calib.Statistic(lambda y: jnp.where(y > 0, 0.1, 0).cumsum()[-1] - 0.8, "noise", tail)
    counts, law = np.array([8, 12, 16]), stats.binom(N, 0.5)
    found = calib.pvalue(tenths, counts / 10 - 0.8, horizon=N, paths=PATHS)
    with_ties = law.sf(counts - 1) if tail == "upper" else law.cdf(counts)
    assert (abs(found.value - with_ties) < 4 * found.stderr).all()
    assert (abs(found.value - with_ties + law.pmf(counts)) > 4 * found.stderr).all()
    limit = calib.limit(tenths, horizon=N, alpha=LEVELS, paths=4 * PATHS)
    exact = law.isf(LEVELS) if tail == "upper" else law.ppf(LEVELS)
    assert limit.value == pytest.approx(exact / 10 - 0.8, abs=1e-12) and "atom" in limit.notes[0]


@pytest.mark.parametrize("value", [0, -2.5])
def test_a_constant_is_its_own_limit(value):
    constant = calib.Statistic(lambda y: value, "noise", "upper")
    limit = calib.limit(constant, horizon=N)
    assert limit.value == value and limit.stderr < 1e-12 and "atom" in limit.notes[0]
    found = calib.pvalue(constant, [value, value + 1e-6], horizon=N, paths=1000)
    assert found.bound.tolist() == [">", "<"]


LATE = calib.Statistic(lambda y: y[4:] - 5, "noise", "lower")
"""Independent values from observation 5 on, so that the run length is geometric."""


def geometric_arl(limit, start=5):
    return start + (stats.norm.sf(limit + 5) ** np.arange(1, N - start + 1)).sum()


def test_a_trajectory_has_run_lengths_and_paths():
    found = calib.run_length(LATE, limit=-6.5, horizon=N, paths=PATHS)
    assert abs(found.arl - geometric_arl(-6.5)) < 4 * found.arl_stderr
    assert abs(found.arl - geometric_arl(-6.5, start=4)) > 4 * found.arl_stderr
    rate = 1 - stats.norm.sf(-1.5) ** 20
    assert abs(found.signal_probability - rate) < 4 * found.signal_probability_stderr
    paths = calib.sample_paths(LATE, horizon=N, paths=3)
    assert paths.values.shape == (3, 20) and paths.s[0] == 5 / N


def test_a_trajectory_has_limits_by_run_length():
    found = calib.limit(LATE, arl=18, horizon=N, paths=PATHS)
    early, late = (geometric_arl(found.value + k * found.stderr) for k in (4, -4))
    assert 17.8 < early < 18 < late < 18.2
    assert abs(found.alpha - 1 + stats.norm.sf(found.value + 5) ** 20) < 4 * found.alpha_stderr


def test_on_data_it_gives_the_extreme_whose_pvalue_is_that_of_plain_simulation():
    y = noise(N, 20_000)
    peaks = (np.abs(np.cumsum(y - y.mean(axis=0), axis=0)) / y.std(axis=0)).max(axis=0) / N**0.5
    assert CUSUM(y[:, 0]) == pytest.approx(peaks[0], rel=1e-12)
    assert LATE(y[:, 0].tolist()) == y[4:, 0].min() - 5
    found = calib.pvalue(CUSUM, 1.0, horizon=N, paths=20_000)
    margin = 4 * 2**0.5 * found.stderr
    assert abs(found.value - (peaks > 1).mean()) < margin < abs(found.value - (peaks > 1.05).mean())


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda y: jnp.where(y[0] > 3.5, jnp.nan, y), "is NaN.*jnp.where"),
        (lambda y: jnp.where(y[0] > 3.5, jnp.inf, y[1]), "infinite"),
        (lambda y: jnp.outer(y, y), r"shape \(24, 24\).*Return one real number"),
        (lambda y: y[:0], "at least one value"),
        (lambda y: (y.min(), y.max()), "Return one real number"),
        (lambda y: None, "returns None"),
        (lambda y: jnp.fft.fft(y), "complex"),
        (lambda y: np.median(y), "cannot trace.*jax.numpy"),
        (lambda y: y[0] if y[1] > 0 else y[2], "cannot trace.*jnp.where"),
        (lambda y: y[y > 0].sum(), "cannot trace.*boolean index"),
        (lambda y, lag: y[lag], "must take one series"),
        (lambda y: jnp.ones((10**4, 10**4)).sum(), "jax.lax.map"),
    ],
)
def test_a_bad_function_is_told_what_to_change(function, words):
    with pytest.raises(calib.CalibError, match=words):
        calib.limit(calib.Statistic(function, "noise", "upper"), horizon=N, paths=PATHS)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: calib.limit(z, horizon=N), "Wrap it"),
        (lambda: calib.limit(LATE), "horizon is missing"),
        (lambda: calib.limit(LATE, horizon=N, zeta=5), "zeta = 5 means nothing"),
        (lambda: calib.run_length(statistic_of("Cauchy"), limit=1, horizon=N), "no run length"),
        (
            lambda: calib.limit(statistic_of("far from zero"), horizon=N, dtype="float32"),
            "far from",
        ),
        (lambda: calib.Statistic(z, "walk", "upper"), "random-walk"),
        (lambda: calib.Statistic(z, "noise", "both"), "upper"),
        (lambda: LATE([1, 2, np.nan, 4, 5]), "Observation 3 is missing"),
        (lambda: LATE(np.ones((9, 2, 2))), "one series"),
        (lambda: CUSUM(np.ones(N)), "not a finite number"),
    ],
)
def test_so_is_a_bad_request(call, words):
    with pytest.raises(calib.CalibError, match=words):
        call()


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_a_long_run_of_a_wide_function_keeps_its_memory_and_ends_on_ctrl_c():
    """A series takes 8 MB here, and a batch of the usual size would take 2 GB."""
    code = """
import calib, jax.numpy as jnp, signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
wide = calib.Statistic(lambda y: jnp.tanh(y[:, None] * y) @ y, "noise", "upper")
try:
    calib.limit(wide, horizon=1000, paths=10**7, progress=lambda *_: print("begun", flush=True))
except KeyboardInterrupt:
    print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as run:
        assert run.stdout.readline() == "begun\n"
        run.send_signal(signal.SIGINT)
        assert int(run.communicate(timeout=60)[0].split()[-1]) < 1_000_000
