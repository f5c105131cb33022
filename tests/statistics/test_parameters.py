"""Parameters, several series, nulls and dated trajectories, on laws that SciPy knows."""

import json
import pickle
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from series import noise

import calib
from calib.laws import make_law

N, PATHS = 24, 2**14


def squares(y, *, count=2, scale=1.0, end="first"):
    """`scale` times a χ² with a degree of freedom for each number that it takes."""
    return scale * jnp.sum({"first": y[:count], "last": y[-count:]}[end] ** 2)


SQUARES = calib.Statistic(squares, "noise", "upper")
CODE = "import calib\ndef f(y, *, count=2, end='first'):\n    return (y[:count] ** 2).sum()\n"
CODE += "own = calib.Statistic(f, 'noise', 'upper')\ndef doubled(e):\n    return 2 * e\n"


def is_near(found, truth):
    return abs(found.value - truth) < 4 * found.stderr


@pytest.mark.parametrize(
    ("given", "freedom"),
    [
        ({}, 2),
        ({"count": 5, "scale": 3, "end": "last"}, 5),
        ({"variables": 3}, 6),
        ({"variables": 1}, 2),
    ],
)
def test_parameters_and_variables_set_the_law(given, freedom):
    law, wrong = (stats.chi2(k, scale=given.get("scale", 1)) for k in (freedom, freedom + 1))
    found = calib.limit(SQUARES, horizon=N, paths=PATHS, **given)
    assert is_near(found, law.isf(0.05)) and not is_near(found, wrong.isf(0.05))
    assert is_near(calib.pvalue(SQUARES, law.isf(0.2), horizon=N, paths=PATHS, **given), 0.2)
    settings = {"count": 2, "scale": 1, "end": "first"} | given
    assert found.to_dict().items() >= settings.items()
    assert all(getattr(found.design, name) == value for name, value in settings.items())
    assert (
        pickle.loads(pickle.dumps(found)) == found
        and found.to_frame()["count"][0] == settings["count"]
    )


@given(st.integers(1, 9), st.integers(-9, 9), st.sampled_from(["first", "last"]))
def test_a_design_is_the_same_however_its_numbers_are_typed(count, scale, end):
    first, second, other = (
        make_law(SQUARES, {"horizon": N, "end": end, **given}).design()
        for given in (
            {"count": count, "scale": scale},
            {"count": np.float64(count), "scale": float(scale)},
            {"count": count + 1, "scale": scale},
        )
    )
    assert first == second != other and hash(first) == hash(second)
    assert json.dumps(first.to_dict()) == json.dumps(second.to_dict())


def test_a_parameter_may_bear_the_name_of_a_rules_setting():
    def named(y, *, lags=1, kernel="bartlett", start=0, a=1.0, beta=0.0):
        return a * y[start + lags] + beta + (kernel == "epanechnikov")

    statistic, given = calib.Statistic(named, "noise", "upper"), {"lags": 2, "start": 1, "a": 2}
    assert statistic(np.arange(9), **given) == 6
    found = calib.limit(statistic, horizon=N, paths=PATHS, **given)
    assert is_near(found, 2 * stats.norm.isf(0.05)) and "kernel = bartlett" in repr(
        found.split()[0]
    )
    study = calib.study(statistic, horizon=N, kernel="epanechnikov", beta=2, limit=3, paths=PATHS)
    assert abs(study.signal_probability - 0.5) < 4 * study.signal_probability_stderr


def test_a_parameter_never_hides_a_figure_of_the_same_name():
    statistic = calib.Statistic(lambda y, *, frequency=2: y[frequency], "noise", "upper")
    series = pd.Series(noise(N), pd.period_range("2001-01", periods=N, freq="M"))
    printed = calib.test(series, statistic, paths=64).to_dict()
    assert (printed["frequency"], printed["parameter_frequency"]) == ("monthly", 2)


def test_what_a_partial_has_fixed_is_left_alone():
    def weighted(y, weights, seed, power):
        return (y @ weights + seed) ** power

    fixed = partial(weighted, weights=np.ones(3), seed=1, power=1)
    assert calib.Statistic(fixed, "noise", "upper")([1, 2, 3], power=2) == 49


def needs(y, *, count):
    return y[count]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: calib.limit(SQUARES, horizon=N, cuont=3), "not take 'cuont'.*mean 'count'"),
        (
            lambda: calib.limit(calib.Statistic(lambda y, k=1: y, "noise", "upper"), k=2),
            "Put a \\*",
        ),
        (lambda: calib.limit(SQUARES, horizn=N), "mean 'horizon'"),
        (lambda: calib.test(noise(N), SQUARES, sclae=3), "mean 'scale'"),
        (lambda: SQUARES(noise(N), sclae=3), "mean 'scale'"),
        (lambda: calib.limit("u2", zeta=5, kappa=0.3, count=3), "not take 'count'"),
        (lambda: calib.limit("u2", zeta=5, kappa=0.3, variables=3), "means nothing for u2"),
        (lambda: calib.limit("df", horizon=N, variables=2), "takes one series"),
        (lambda: calib.Statistic(lambda y, *, alpha=1: y, "noise", "upper"), "alpha.*Rename it"),
        (lambda: calib.Statistic(abs, lambda e, *, seed=1: e, "upper"), "seed.*Rename it"),
        (
            lambda: calib.limit(calib.Statistic(needs, "noise", "upper"), horizon=N),
            "count is missing",
        ),
        (lambda: calib.limit(SQUARES, horizon=N, count=[1, 2]), "one number"),
        (lambda: calib.limit(SQUARES, horizon=N, scale=np.nan), "one number"),
        (lambda: calib.limit(SQUARES, horizon=N, scale="0.5"), "without quotes"),
        (lambda: calib.limit(SQUARES, horizon=N, end="=1+1"), "one word"),
        (lambda: calib.limit(SQUARES, horizon=N, end="middle"), "KeyError.*end = 'middle'"),
        (lambda: calib.limit(SQUARES, horizon=N, variables=0), "variables = 0"),
        (lambda: calib.test(noise(N, 2), SQUARES, variables=3), "have 2 series"),
        (lambda: calib.limit(calib.Statistic(jnp.max, jnp.diff, "upper"), horizon=N), "burn_in"),
        (
            lambda: calib.limit(calib.Statistic(jnp.max, np.sort, "upper"), horizon=N),
            "cannot trace The null",
        ),
        (
            lambda: calib.limit(calib.Statistic(jnp.max, jnp.sqrt, "upper"), horizon=N),
            "in the null too",
        ),
        (lambda: calib.Null(abs, burn_in=-1), "burn_in = -1"),
        (lambda: calib.Statistic(abs, "brownian", "upper"), "mean 'brownian-motion'"),
        (
            lambda: calib.Statistic(lambda y: calib.Trajectory(y, 2), "noise", "upper")([1, 2]),
            "within its 2",
        ),
    ],
)
def test_a_bad_parameter_shape_or_null_is_told_what_to_change(call, words):
    with pytest.raises(calib.CalibError, match=words):
        call()


def test_the_shell_sets_parameters_and_a_batch_has_them_as_keys(cli, tmp_path):
    (tmp_path / "s.py").write_text(CODE)
    (found,) = cli.json("limit s.py:own --horizon 24 --variables 2 --set count=3 --paths 4096")
    assert abs(found["value"] - stats.chi2(6).isf(0.05)) < 4 * found["stderr"]
    request = {"process": "own", "horizon": 24, "variables": 2, "count": 3.0, "paths": 4096}
    assert (
        json.loads(cli.shell(f"echo '{json.dumps(request)}' | calib batch --statistic s.py:own"))
        == found
    )
    for option, words in (
        ("cuont=3", "mean 'count'"),
        ("count", "NAME=VALUE"),
        ("seed=1", "no parameter"),
    ):
        done = cli(f"limit s.py:own --horizon 24 --set {option}")
        assert done.returncode == 2 and words in done.stderr
    (study,) = cli.json(
        "study --detect s.py:own --horizon 24 --model s.py:doubled --limit 4 --paths 4096"
    )
    assert (
        abs(study["signal_probability"] - stats.chi2(2).sf(1))
        < 4 * study["signal_probability_stderr"]
    )


def test_a_test_takes_a_frame_an_array_or_a_files_columns(cli, tmp_path):
    y = noise(N, 3)
    frame = pd.DataFrame(y, pd.period_range("2001-01", periods=N, freq="M"), ["a", "b", "c"])
    found = calib.test(frame[["c", "a"]], SQUARES, count=3, paths=PATHS)
    assert found.statistic == pytest.approx(np.sum(y[:3, [2, 0]] ** 2))
    assert abs(found.pvalue - stats.chi2(6).sf(found.statistic)) < 4 * found.pvalue_stderr
    assert (found.columns, found.design.variables) == (("c", "a"), 2)
    assert list(found.to_frame()) == ["c", "a", "statistic"] and found.plot().axes[0].get_legend()
    assert calib.test(y[:, [2, 0]], SQUARES, count=3, paths=PATHS).pvalue == found.pvalue
    assert calib.test(frame[["a"]], SQUARES, paths=64).design.variables is None
    (tmp_path / "s.py").write_text(CODE)
    frame.rename_axis("month").to_csv(tmp_path / "y.csv")
    (printed,) = cli.json(f"test y.csv s.py:own --columns c,a --set count=3 --paths {PATHS}")
    assert printed["pvalue"] == found.pvalue and printed["columns"] == ["c", "a"]


def autoregression(e, *, rho=0.9):
    return jax.lax.scan(lambda y, error: (rho * y + error,) * 2, jnp.zeros_like(e[0]), e)[1]


@pytest.mark.parametrize(
    ("null", "given", "law"),
    [
        ("brownian-motion", {}, stats.norm(0, (2 / N) ** 0.5)),
        (autoregression, {"rho": 0.5}, stats.norm(0, 1.25**0.5)),
        (calib.Null(autoregression, burn_in=200), {}, stats.norm(0, 0.19**-0.5)),
        (calib.Null(lambda e: e[:, 0] / abs(e[:, 1]), shocks=2), {}, stats.cauchy()),
    ],
)
def test_a_null_makes_the_series(null, given, law):
    second = calib.Statistic(lambda y: y[1], null, "upper")
    found = calib.limit(second, horizon=N, paths=PATHS, **given)
    assert is_near(found, law.isf(0.05)) and not is_near(found, stats.norm.isf(0.05))


def test_a_null_is_part_of_the_digest():
    def digest(null, **given):
        return make_law(calib.Statistic(jnp.max, null, "upper"), {"horizon": N, **given}).digest()

    nulls = "noise", "brownian-motion", autoregression, calib.Null(autoregression, burn_in=1)
    digests = [*map(digest, nulls), digest(autoregression, rho=0.5)]
    assert len(set(digests)) == 5 and digest(calib.Null(autoregression), rho=0.9) == digests[2]


def test_a_trimmed_trajectory_is_dated_by_its_own_observations():
    trimmed = calib.Statistic(
        jax.jit(lambda y: calib.Trajectory(y[4:-6] - 5, first=5)), "noise", "lower"
    )
    y = np.where(np.arange(1, N + 1) == 9, -3.0, np.linspace(0, 1, N))
    found = calib.test(y, trimmed, paths=64)
    assert found.extreme_at == 9 and np.flatnonzero(~np.isnan(found.trajectory))[
        [0, -1]
    ].tolist() == [4, 17]
    run, quiet = calib.run_length(trimmed, limit=-6.5, horizon=N, paths=PATHS), stats.norm.sf(-1.5)
    arl = 5 + (quiet ** np.minimum(np.arange(1, 20), 14)).sum()
    assert (
        abs(run.arl - arl)
        < 4 * run.arl_stderr
        < abs(run.arl - (11 + (quiet ** np.arange(1, 14)).sum()))
    )
    assert calib.sample_paths(trimmed, horizon=N).s[[0, -1]].tolist() == [5 / N, 18 / N]


def test_draws_have_the_law_and_follow_the_seed():
    first, again, other = (calib.draws(SQUARES, horizon=N, paths=3001, seed=s) for s in (0, 0, 1))
    assert first.shape == (3001,) and (first == again).all() and not np.isin(other, first).any()
    assert (
        stats.kstest(first, stats.chi2(2).cdf).pvalue
        > 1e-4
        > stats.kstest(first, stats.chi2(3).cdf).pvalue
    )
    doubled = calib.draws(SQUARES, horizon=N, paths=3001, model=lambda e: 2 * e)
    assert doubled == pytest.approx(4 * first)


@pytest.mark.parametrize("request_", [calib.limit, partial(calib.pvalue, statistic=1.0)])
def test_paths_bounds_the_work_and_the_pilot_shows_progress(request_):
    seen, steps = [], []

    def counted(y):
        return jax.pure_callback(lambda first: seen.append(None) or first, y[0], y[0])

    slow = calib.Statistic(counted, "noise", "upper")
    request_(slow, horizon=N, paths=256, progress=lambda *step: steps.append(step))
    assert len(seen) <= 2 * 256
    assert 0 < steps[0][0] / steps[0][1] < 0.5 and steps[-1][0] == steps[-1][1]
