"""No cache may confuse two functions, or two versions of one."""

import runpy
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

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
