"""A statistic in a process of its own, where a hang ends in a time-out and not in a stuck suite."""

import os
import subprocess
import sys

import pytest


def printed(code, **variables):
    line, environment = [sys.executable, "-c", code], os.environ | variables
    done = subprocess.run(line, capture_output=True, text=True, timeout=400, env=environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_functions_that_call_lapack_end_also_from_several_threads():
    code = """
import calib, jax, jax.numpy as jnp
from concurrent.futures import ThreadPoolExecutor

def regressions(y):
    X = jnp.stack([y[k : k - 40] for k in range(40)], 1)
    gram, moments = X.T @ X, X.T @ y[40:]
    solved, fitted = jnp.linalg.solve(gram, moments), jnp.linalg.lstsq(X, y[40:])[0]
    by_qr = jax.vmap(lambda k: jnp.linalg.qr(X + k)[1][0, 0] ** 2)(jnp.zeros(2))
    roots = jnp.linalg.eigvals(gram[:5, :5]).real.sum()
    errors = [*(solved - fitted), *(by_qr - gram[0, 0]), roots - jnp.trace(gram[:5, :5])]
    return abs(jnp.array(errors)).max()

statistic = calib.Statistic(regressions, "noise", "upper")

def largest_error(seed):
    return calib.draws(statistic, horizon=100, paths=4096, seed=seed).max()

with ThreadPoolExecutor(2) as pool:
    print(*pool.map(largest_error, [0, 1]))
"""
    first, second = map(float, printed(code))
    assert 0 < first < 1e-9 and 0 < second < 1e-9


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_fork_after_a_statistic_on_data_is_refused_with_the_remedy():
    code = """
import multiprocessing, warnings, calib
warnings.simplefilter("ignore")
peak, y = calib.Statistic(lambda y: y.max(), "noise", "upper"), [1.0, 3, 2, 5, 4, 9, 1, 2]
calls = [lambda: peak(y), lambda: calib.test(y, "df"), lambda: calib.limit(peak, horizon=8)]

def child(number):
    try:
        calls[number]()
    except calib.CalibError as error:
        return "get_context('spawn')" in str(error)

peak(y)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(*pool.map_async(child, range(3)).get(100))
"""
    assert printed(code) == ["True"] * 3


def test_a_users_mesh_and_default_device_change_nothing():
    code = """
import calib, jax
devices = []

def peak(y):
    if not isinstance(y, jax.core.Tracer):
        devices.extend(y.devices())
    return y.max()

def answers():
    statistic = calib.Statistic(peak, "noise", "upper")
    limit = calib.limit(statistic, horizon=8, paths=512).value
    rule = calib.limit("u2", zeta=5, kappa=0.3, paths=512).value
    return limit, rule, calib.test([1.0, 3, 2, 1, 0, 0, 1, 2], statistic, paths=512).pvalue

with jax.set_mesh(jax.make_mesh((2,), ("x",))):
    within = answers()
jax.set_mesh(jax.make_mesh((2,), ("x",)))
print(within == answers())
jax.set_mesh(None)
print(within == answers())
with jax.default_device(jax.devices()[1]):
    calib.Statistic(lambda y: peak(y) if y[0] > 0 else 0, "noise", "upper")([1.0], device="cpu")
print(devices == jax.devices()[:1])
"""
    assert printed(code, JAX_NUM_CPU_DEVICES="2") == ["True"] * 3
