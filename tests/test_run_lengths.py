"""Run lengths, limits by run length, finite samples and studies."""

import numpy as np
import oracles
import pytest
import references

import calib

RULE = {"horizon": 60, "bandwidth": 12, "start": 18}
FIGURES = ("signal_probability", "arl", "conditional_arl", "median")


@pytest.mark.parametrize("row", references.rows("run_lengths"), ids=lambda row: row["process"])
def test_reference_run_lengths(row):
    found = calib.run_length(**references.design_of(row), limit=row["limit"], paths=2**17)
    for name in FIGURES:
        error = getattr(found, f"{name}_stderr") * (1 + found.paths / row["paths"]) ** 0.5
        assert abs(getattr(found, name) - row[name]) < 4 * error + 0.001


def test_a_power_curve_in_observations():
    curve = calib.run_length(
        "uz", a=[0, -10, -30], limit=0.002, horizon=200, zeta=5, kappa=0.3, paths=8192
    )
    shares = calib.run_length("uz", a=-10, limit=0.002, zeta=5, kappa=0.3, paths=8192)
    assert (np.diff(curve.signal_probability) > 0.1).all()
    assert curve.split()[1].arl == pytest.approx(200 * shares.arl)


def test_no_signal_and_signals_at_once():
    never, always = (
        calib.run_length("u2", limit=c, zeta=5, kappa=0.3, paths=1000) for c in (1e3, 1e-9)
    )
    assert (never.signal_probability, never.arl, never.conditional_arl) == (0, 1, None)
    assert "below 0.003" in never.notes[0]
    assert (always.signal_probability, always.median) == (1, 0.3)
    assert always.arl == pytest.approx(0.3, abs=1e-12)


@pytest.mark.parametrize(
    ("process", "design", "name", "target"),
    [
        ("u1", {"zeta": 5, "kappa": 0.3}, "arl", 0.9),
        ("u01", {"zeta": 5, "kappa": 0.3, "theta": 0.5}, "arl", 0.8),
        ("u2", {"zeta": 5, "kappa": 0.3}, "median", 0.7),
        ("u2", {**RULE, "finite": True}, "arl", 50),
    ],
)
def test_a_limit_by_run_length_has_that_run_length(process, design, name, target):
    limit = calib.limit(process, **design, **{name: target}, paths=2**17)
    found = calib.run_length(process, limit=limit.value, **design, paths=2**17, seed=1)
    assert abs(getattr(found, name) - target) < 4 * 2**0.5 * getattr(found, f"{name}_stderr")
    error = np.hypot(limit.alpha_stderr, 2**0.5 * found.signal_probability_stderr)
    assert abs(found.signal_probability - limit.alpha) < 4 * error


def test_a_finite_extreme_includes_the_start_and_the_horizon():
    rule = {"horizon": 60, "bandwidth": 3, "start": 57, "paths": 4000, "finite": True}
    values = calib.sample_paths("u2", **rule).values
    expected = (values.max(axis=1) > 0.3).mean()
    assert values.shape == (4000, 4) and expected > (values[:, 1:].max(axis=1) > 0.3).mean()
    assert calib.pvalue("u2", 0.3, **rule).value == expected
    assert calib.run_length("u2", limit=0.3, **rule).signal_probability == expected


def test_the_errors_of_run_lengths_and_their_limits_match_their_scatter():
    design = {"zeta": 5, "kappa": 0.3, "paths": 4096}
    runs = [calib.run_length("u2", limit=0.4, seed=seed, **design) for seed in range(100)]
    limits = [calib.limit("u2", arl=0.9, seed=seed, **design) for seed in range(100)]
    pairs = [[(getattr(r, n), getattr(r, f"{n}_stderr")) for r in runs] for n in FIGURES]
    pairs += [[(r.value, r.stderr) for r in limits], [(r.alpha, r.alpha_stderr) for r in limits]]
    for values, errors in np.transpose(pairs, (0, 2, 1)):
        assert abs(np.log(values.std() / np.sqrt((errors**2).mean()))) < 4 / 200**0.5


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
    assert abs(signals.mean() - 0.05) < 4 * (1.25 * 0.05 * 0.95 / series) ** 0.5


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
        ({"series": np.ones((100, 59))}, "shape"),
        ({"series": np.full((100, 60), np.nan)}, "NaN"),
        ({"series": np.ones((100, 60)), "detrend": "running-mean"}, "constant"),
        ({"series": np.ones((100, 60)), "phi": 1}, "does not take 'phi'"),
    ],
)
def test_a_nonsensical_study_is_refused(changes, words):
    with pytest.raises(calib.CalibError, match=words):
        calib.study("stationarity", **RULE | changes)
