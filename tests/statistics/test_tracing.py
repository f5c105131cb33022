"""No cache may confuse two functions, or two versions of one."""

import random
import runpy
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import calib
from calib.engine import compiling
from calib.engine.functions.tracing import trace

OFFSET = 0.0


def traced(function):
    return trace(function, (10,), "float64", source=function, name="f", expectation="")


def limit_of(statistic):
    return calib.limit(statistic, horizon=10, paths=1024).value


def adding(number):
    return lambda y: y[0] + number


@pytest.mark.parametrize(
    "make",
    [
        adding,
        lambda x: adding(np.append(np.ones(5000), x)),
        lambda x: jax.jit(adding(jnp.append(np.ones(5000), 1e9 * (x - 1)))),
        lambda x: partial(jnp.quantile, q=x / 2),
        lambda x: lambda y: jax.lax.map(adding(np.full(99, x)), y[:, None]).max(),
        lambda x: lambda y: y @ jax.random.normal(jax.random.key(int(x > 1)), (10,)),
    ],
)
def test_functions_are_equal_only_if_all_that_they_read_is(make):
    assert traced(make(1.0)) == traced(make(1.0)) != traced(make(1 + 1e-15))


def test_python_that_runs_inside_a_function_is_never_taken_for_known():
    def function(y):
        return jax.pure_callback(np.tanh, y, y, vmap_method="expand_dims")

    assert traced(function) != traced(function)


def test_a_change_to_a_global_or_to_an_array_takes_effect_at_once(monkeypatch):
    weights = np.ones(10)
    statistic = calib.Statistic(lambda y: y @ weights + OFFSET, "noise", "upper")
    first = limit_of(statistic)
    weights *= 2
    monkeypatch.setitem(globals(), "OFFSET", 7.0)
    assert limit_of(statistic) == pytest.approx(2 * first + 7)
    assert statistic(np.ones(10)) == 27


def test_the_cache_folder_serves_the_same_file_and_not_an_edited_one(tmp_path, monkeypatch):
    store, stored = compiling._compile_and_store, []
    monkeypatch.setattr(compiling, "_compile_and_store", lambda *a: stored.append(a) or store(*a))

    def new_run(number):
        monkeypatch.setattr(compiling, "_kept", {})
        (tmp_path / "own.py").write_text(f"def own(y):\n    return y[3] + {number}")
        return limit_of(
            calib.Statistic(runpy.run_path(tmp_path / "own.py")["own"], "noise", "upper")
        )

    first, again, edited = map(new_run, (11, 11, 12))
    assert first == again == pytest.approx(edited - 1) and len(stored) == 2


ALLOWANCE = 0.5


def cusum_step(total, x):
    return (jnp.maximum(0, total + x - ALLOWANCE),) * 2


def shifted(y):
    return y - ALLOWANCE


INNER = {
    "scan": lambda y: jax.lax.scan(cusum_step, 0.0, y)[1],
    "jit": jax.jit(shifted),
    "inlined jit": jax.jit(shifted, inline=True),
    "cond": lambda y: jax.lax.cond(y[0] < 99, shifted, jnp.abs, y),
    "checkpoint": jax.checkpoint(shifted),
}


@pytest.mark.parametrize("name", INNER)
def test_an_edit_that_an_inner_function_reads_takes_effect(name, monkeypatch):
    statistic, y = calib.Statistic(INNER[name], "noise", "upper"), np.array([3.0, -9, 1, 0])
    before = traced(INNER[name]), statistic(y)
    monkeypatch.setitem(globals(), "ALLOWANCE", 1.0)
    assert traced(INNER[name]) != before[0]
    assert (before[1], statistic(y)) == (2.5, 2)


def test_an_edited_loop_gets_the_limit_of_plain_simulation(monkeypatch):
    page = calib.Statistic(INNER["scan"], "noise", "upper")
    stale = calib.limit(page, horizon=30, paths=2**14).value
    monkeypatch.setitem(globals(), "ALLOWANCE", 1.0)
    fresh, total, peak = calib.limit(page, horizon=30, paths=2**14).value, 0, 0
    for x in np.random.default_rng(0).standard_normal((30, 2**14)):
        total = np.maximum(0, total + x - 1)
        peak = np.maximum(peak, total)
    margin = 4 * (2 * 0.05 * 0.95 / 2**14) ** 0.5
    assert abs(np.mean(peak > fresh) - 0.05) < margin < abs(np.mean(peak > stale) - 0.05)


def test_jitted_functions_that_differ_in_a_large_array_have_their_own_limits():
    def weighted(weights):
        return calib.Statistic(jax.jit(lambda y: y @ weights), "noise", "upper")

    small, large = (weighted(np.full(400, factor / 20)) for factor in (1.0, 10.0))
    first, second = (calib.limit(s, horizon=400, paths=1024).value for s in (small, large))
    assert second == pytest.approx(10 * first)
    assert [s(np.ones(400)) for s in (small, large)] == pytest.approx([20, 200])


GENERATOR = np.random.default_rng(0)


@pytest.mark.parametrize(
    "function",
    [
        lambda y: y @ np.random.standard_normal(len(y)),
        lambda y: y @ GENERATOR.standard_normal(len(y)),
        lambda y: y[np.random.default_rng().integers(5) :].sum(),
        lambda y: y[0] + random.random(),
        lambda y: jax.lax.map(lambda x: x + stats.norm.rvs(), y),
    ],
)
def test_a_draw_from_the_host_is_refused(function):
    with pytest.raises(calib.CalibError, match=r"np\.random.*share one draw"):
        limit_of(calib.Statistic(function, "noise", "upper"))
    with pytest.raises(calib.CalibError, match=r"null of .*np\.random"):
        limit_of(calib.Statistic(jnp.max, lambda e: e + function(e), "upper"))


@pytest.mark.parametrize(
    "function",
    [
        lambda y: y @ jax.random.normal(jax.random.key(0), y.shape),
        lambda y: y @ np.random.default_rng(1).standard_normal(len(y)),
    ],
)
def test_a_fixed_draw_gets_a_note(function):
    (note,) = calib.limit(calib.Statistic(function, "noise", "upper"), horizon=10, paths=512).notes
    assert "every path gets the same draw" in note


@pytest.mark.parametrize("method", [None, "broadcast_all"])
@pytest.mark.parametrize("declared", [None, np.float32])
def test_a_callback_takes_and_gives_its_own_number_types(method, declared):
    def median(y):
        shape = jax.ShapeDtypeStruct((), declared or y.dtype)
        return jax.pure_callback(partial(np.median, axis=-1), shape, y, vmap_method=method)

    on_the_host, on_the_device = (
        calib.Statistic(f, "noise", "upper") for f in (median, jnp.median)
    )
    digits = 1e-6 if declared else 1e-14
    assert limit_of(on_the_host) == pytest.approx(limit_of(on_the_device), rel=digits)
    assert on_the_host([0.1, 1 / 3, 0.7]) == pytest.approx(1 / 3, rel=digits)


def test_a_function_that_cannot_be_traced_still_runs_on_data():
    assert calib.Statistic(lambda y: y[0] if y[1] > 0 else y[2], "noise", "upper")([4, -1, 6]) == 6
