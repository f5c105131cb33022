"""Studies of a rule on simulated and on supplied series."""

import numpy as np
import oracles
import pytest
from scipy import stats

import calib

RULE = {"horizon": 60, "bandwidth": 12, "start": 18}
FIGURES = ("signal_probability", "arl", "conditional_arl", "median")


@pytest.mark.parametrize("detrend", ["none", "mean", "linear", "running-mean", "running-linear"])
@pytest.mark.parametrize(
    ("detect", "lags", "kernel"),
    [("stationarity", None, "laplace"), ("unit-root", "m12", "biweight")],
)
def test_a_study_of_given_series_is_the_literal_rule(detect, lags, kernel, detrend):
    y = np.random.default_rng(0).standard_normal((60, 203)).cumsum(axis=0)
    rule = {"kernel": kernel, "detrend": detrend, "lags": lags}
    limit = np.median(oracles.statistic(y, 40, 7.5, **rule)) * (1.5 if lags else 0.5)
    signals, lengths = oracles.run_lengths(y, 7.5, 18, limit, **rule)
    found = calib.study(
        detect, series=y.T * 1e50, limit=limit, theta=0.5, **RULE | {"bandwidth": 7.5}, **rule
    )
    delays = np.maximum(lengths - 30, 0)
    expected = signals.mean(), lengths.mean(), lengths[signals].mean(), np.median(lengths)
    assert [getattr(found, name) for name in FIGURES] == pytest.approx(expected)
    assert (found.delay, found.conditional_delay) == pytest.approx(
        (delays.mean(), delays[signals].mean())
    )


def literal_series(generator, count, phi, beta=0, theta=2, phi_after=0, eta=1, df=None):
    shape = 61, count
    e = generator.standard_t(df, shape) if df else generator.standard_normal(shape)
    y = np.zeros(shape)
    for n in range(1, 61):
        coefficient, scale = (phi_after, eta) if n >= int(60 * theta) else (phi, 1)
        y[n] = coefficient * y[n - 1] + scale * (e[n] - beta * e[n - 1])
    return y[1:].T


@pytest.mark.parametrize(
    "model",
    [
        {"phi": 0.8, "beta": 0.6},
        {"phi": 1, "theta": 0.4, "phi_after": -0.5},
        {"phi": 1, "theta": 0.5, "eta": 6},
        {"phi": 0.3, "df": 2.5},
    ],
)
def test_each_model_is_its_literal_recursion(model):
    rule = {"detect": "stationarity", "limit": 0.004, "paths": 40_000, **RULE}
    built_in = calib.study(**rule, **model)
    literal = calib.study(
        **rule, series=lambda generator, count: literal_series(generator, count, **model)
    )
    for name in FIGURES[:3]:
        error = np.hypot(*(getattr(found, f"{name}_stderr") for found in (built_in, literal)))
        assert abs(getattr(built_in, name) - getattr(literal, name)) < 4 * error


def test_a_study_takes_the_asymptotic_or_the_finite_limit():
    asymptotic, finite = (
        calib.study("unit-root", finite=f, paths=2**16, **RULE) for f in (False, True)
    )
    assert (asymptotic.limit, asymptotic.limit_source) == (calib.limit("u2", **RULE).value, "table")
    assert finite.limit_source == "simulate"
    assert abs(finite.signal_probability - 0.05) < 4 * finite.signal_probability_stderr


def test_a_study_says_when_its_default_rule_is_not_that_of_monitor():
    told, untold = (
        calib.study("unit-root", paths=2**16, detrend=d, **RULE) for d in ("none", None)
    )
    assert untold.notes[:-1] == told.notes and "--detrend running-mean" in untold.notes[-1]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"phi": 1.01}, "explosive"),
        ({"phi_after": 0.5}, "needs theta"),
        ({"theta": 0.5}, "needs theta"),
        ({"theta": 0.5, "eta": 1, "phi": 0.5}, "from a random walk"),
        ({"df": 1}, "finite variance"),
        ({"horizon": 10**6}, "10,000"),
        ({"limit": 0.1, "alpha": 0.1}, "only one"),
        ({"series": np.ones((10, 60))}, "10 rows.*at least 64.*more rows"),
        ({"series": np.ones((100, 59))}, "shape"),
        ({"series": np.full((100, 60), np.nan)}, "NaN"),
        ({"series": np.ones((100, 60)), "detrend": "running-mean"}, "constant"),
        ({"series": np.ones((100, 60)), "phi": 1}, "does not take 'phi'"),
    ],
)
def test_a_nonsensical_study_is_refused(changes, words):
    with pytest.raises(calib.CalibError, match=words):
        calib.study("stationarity", **RULE | changes)


MEAN = calib.Statistic(lambda y: y.sum() / y.size**0.5, "noise", "upper")


def shifted(e, *, by=0.0):
    return e + by


def is_its_rate(study, rate):
    """The limit has four times the study's paths, and so adds a quarter to the variance."""
    return abs(study.signal_probability - rate) < 4 * 1.25**0.5 * study.signal_probability_stderr


def test_a_statistic_has_its_size_and_its_power():
    given, power = {"horizon": 25, "paths": 2**14}, stats.norm.sf(stats.norm.isf(0.05) - 1.5)
    size = calib.study(MEAN, **given)
    assert is_its_rate(size, 0.05) and not is_its_rate(size, 0.06)
    assert "rejection rate" in repr(size) and "ARL" not in repr(size)
    found = calib.study(MEAN, model=shifted, by=0.3, limit=stats.norm.isf(0.05), **given)
    assert is_its_rate(found, power) and not is_its_rate(found, power + 0.02)
    assert found.model == {"model": "custom", "by": 0.3}

    def generated(generator, count):
        return generator.standard_normal((count, 25, 4)) + 0.15

    several = calib.study(MEAN, series=generated, variables=4, limit=found.limit, **given)
    assert is_its_rate(several, power)
    moving = calib.study(MEAN, beta=-1, limit=found.limit, **given)
    assert is_its_rate(moving, stats.norm.sf(found.limit / (98 / 25) ** 0.5))


def test_a_rule_takes_a_model_too():
    rule = {"horizon": 60, "bandwidth": 12, "start": 18, "detrend": "none", "paths": 2**14}
    found = calib.study("unit-root", model=calib.Null(lambda e: e[1:] + e[:-1], burn_in=1), **rule)
    same, other = (calib.study("unit-root", beta=beta, **rule) for beta in (-1, 1))
    margin = 4 * np.hypot(found.signal_probability_stderr, same.signal_probability_stderr)
    assert abs(found.signal_probability - same.signal_probability) < margin
    assert abs(found.signal_probability - other.signal_probability) > margin


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"series": shifted}, "give model in its place"),
        ({"model": shifted, "phi": 0.5}, "does not take 'phi'"),
        ({"model": shifted, "bye": 1}, "mean 'by'"),
        ({"calibrate": True}, "for a rule"),
        ({"bandwidth": 5}, "means nothing"),
        ({"variables": 2, "phi": 0.5}, "For several, give model"),
    ],
)
def test_a_bad_study_of_a_statistic_is_refused(given, words):
    with pytest.raises(calib.CalibError, match=words):
        calib.study(MEAN, horizon=25, **given)
