"""Precision, batches, memory and devices."""

import itertools
import multiprocessing
import os
import subprocess
import sys
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from programs import LEVELS, USUAL, job_of, plan_of, round_trips

import calib
from calib.arguments.settings import Settings
from calib.engine import compiling, devices, runner
from calib.engine.estimates import quantiles
from calib.engine.estimates.histogram import WHOLE, Histograms
from calib.engine.finite import supplied
from calib.engine.plan import make_plan
from calib.steland.finite import simulation
from calib.steland.rules import blocks


@pytest.mark.parametrize(
    ("process", "options"),
    [
        ("u1", {"detrend": "running-linear", "zeta": 50, "kappa": 0.9}),
        ("u2", {"detrend": "running-mean"}),
        ("uz", {"a": 20, "detrend": "running-mean"}),
        ("uz", {"a": 20}),
        ("u1", {"finite": True, "horizon": 400, "zeta": 40, "detrend": "running-linear"}),
    ],
)
def test_float32_agrees_with_float64(process, options):
    request = {**USUAL, **options, "paths": 2**14}
    single, double = (calib.limit(process, dtype=t, **request) for t in ("float32", "float64"))
    assert single.value == pytest.approx(double.value, rel=0.001, abs=double.stderr / 10)
    assert not jax.config.jax_enable_x64


@pytest.mark.parametrize("name", ["table", "finite"])
def test_the_batch_size_changes_nothing(name):
    small, large = (
        quantiles.limits(plan_of(name, rtol=0.015, batch=b, dtype="float64"), LEVELS)
        for b in (32, 512)
    )
    assert small.paths == large.paths
    assert small.value == pytest.approx(large.value, rel=1e-7)


@pytest.mark.parametrize("cores", [1, 3, 16])
def test_the_cores_and_the_length_of_a_call_change_nothing(monkeypatch, cores):
    def found():
        drawn = calib.sample_paths("u2", paths=77, **USUAL).values
        return calib.limit("u2", paths=20_011, **USUAL).to_dict(), drawn.tolist()

    expected = found()
    monkeypatch.setattr(devices, "streams", lambda _: cores)
    monkeypatch.setattr(runner.Runner, "_turns", lambda *_: 5)
    assert found() == expected


def test_each_core_gets_one_call_for_a_pilot_and_one_for_a_round(monkeypatch):
    monkeypatch.setattr(devices, "streams", lambda _: 2)
    assert round_trips(plan_of("one block", paths=100_000), is_cpu=True) == 4


def test_a_program_that_is_slower_than_planned_gets_short_calls():
    """Ctrl-C has to wait for the calls that are under way."""

    def slow(y):
        return jax.lax.fori_loop(0, 200_000, lambda _, x: jnp.sin(x), y[0]) + y[1]

    plan = make_plan(job_of(calib.Statistic(slow, "noise", "upper"), {"horizon": 4}), Settings())
    plan = replace(plan, seconds_per_path=1e-9, settings=Settings(batch=4))
    counting = runner.Runner(plan, plan.simulation().extremes(), Histograms.any(1))
    steps = list(itertools.islice(counting.count(0, 10**6), 4))
    assert steps[0] == 4 and max(steps) < 5000


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_several_devices_are_all_used_and_give_the_one_device_answer():
    code = """
import calib, jax
from calib.engine.estimates import distribution
used, moments = set(), distribution._moments
def spy(runner, paths):
    used.update(tally.counts.device for tally in runner.tallies)
    return moments(runner, paths)
distribution._moments = spy
found = calib.limit("u2", zeta=5, kappa=[0.3, 0.5], paths=100_000, device="cpu")
weights = jax.numpy.ones(9) / 3
own = calib.limit(calib.Statistic(lambda y: y @ weights, "noise", "upper"), horizon=9, paths=8192)
print(found.value[0], len(used), (own.value - 1.645) / own.stderr)
"""
    value, used, z = python(code, XLA_FLAGS="--xla_force_host_platform_device_count=3")
    assert used == "3" and abs(float(z)) < 4
    assert float(value) == calib.limit("u2", zeta=5, kappa=[0.3, 0.5], paths=100_000).value[0]


class Given(NamedTuple):
    """A program whose summaries are these."""

    values: np.ndarray
    dimension, summaries, footprint, loops = 1, 1, 1, False

    def __call__(self, points, dtype):
        return jnp.resize(self.values, (1, points.paths)), None


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_one_nan_with_its_sign_bit_set_is_refused_and_not_binned(dtype):
    plan = plan_of("one block", dtype=dtype)
    ones = np.ones((1, 64))
    assert sum(runner.Runner(plan, Given(ones), Histograms.any(1)).count(0, 64)) == 64
    ones[0, 1] = np.copysign(np.nan, -1)
    with pytest.raises(FloatingPointError, match="met a NaN"):
        list(runner.Runner(plan, Given(ones), Histograms.any(1)).count(0, 64))


def test_what_comes_back_does_not_grow_with_the_paths():
    def fetched_bytes(paths):
        plan = plan_of("one block")
        counting = runner.Runner(plan, plan.simulation().extremes(), Histograms.any(1))
        assert sum(counting.count(0, paths)) == paths
        assert counting.fetched().counts.sum() == paths * WHOLE
        return sum(part.nbytes for part in counting.fetched())

    assert fetched_bytes(77) == fetched_bytes(100_003)


def test_a_users_jax_settings_change_nothing_and_are_left_alone():
    code = """
import calib, jax, numpy as np
rule = dict(horizon=60, bandwidth=12, start=18)
print(calib.limit("u1", zeta=5, kappa=0.3, paths=4096).value)
print(calib.study("unit-root", series=np.sin(np.arange(6000) ** 2).reshape(-1, 60), **rule).arl)
print(jax.config.jax_numpy_rank_promotion, jax.config.jax_enable_x64)
print(jax.config.jax_compilation_cache_dir)
"""
    strict = {
        "JAX_NUMPY_RANK_PROMOTION": "raise",
        "JAX_NUMPY_DTYPE_PROMOTION": "strict",
        "JAX_TRANSFER_GUARD": "disallow",
        "JAX_DEBUG_NANS": "1",
        "JAX_DEBUG_INFS": "1",
        "JAX_DISABLE_JIT": "1",
    }
    value, arl, *settings = python(code, **strict)
    assert float(value) == calib.limit("u1", paths=4096, **USUAL).value and 18 <= float(arl) <= 60
    assert settings == ["raise", "False", "None"]


def test_similar_designs_share_a_compiled_program():
    def compiled_for(requests):
        before = set(compiling._kept)
        for request in requests:
            calib.limit(paths=1024, **request)
        return len(set(compiling._kept) - before)

    rule = {"process": "u2", "finite": True, "detrend": "running-mean", "zeta": 5}
    horizons = ({**rule, "horizon": n, "start": 3 * n // 10} for n in range(80, 256, 7))
    assert compiled_for(horizons) <= 1
    limits = ({"process": "u1", "zeta": zeta, "kappa": 0.3} for zeta in np.linspace(3, 5, 9))
    assert compiled_for(limits) <= 3


def test_padding_a_horizon_changes_no_number(monkeypatch):
    plan = plan_of("finite", paths=4096, dtype="float64")
    padded = quantiles.limits(plan, LEVELS)
    for module in blocks, simulation:
        monkeypatch.setattr(module, "padded_length", lambda _: 128)
    tight = quantiles.limits(plan, LEVELS)
    assert tight.value == pytest.approx(padded.value, rel=1e-7)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_memory_does_not_grow_with_the_paths():
    code = """
import calib
for paths in 10**5, 2 * 10**7:
    calib.limit("u2", zeta=1, kappa=1, paths=paths, device="cpu")
    print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    few, many = map(int, python(code))
    assert many < min(few + 50_000, 1_000_000)


def cramped(monkeypatch, module, error, fits):
    """Make the module's compiled programs refuse, as a full device does, all but what `fits`."""

    def compiled(*arguments, **static):
        executable = compiling.compiled(*arguments, **static)

        def call(*data):
            if not fits(data, static):
                raise error("RESOURCE_EXHAUSTED: Out of memory while trying to allocate 1 byte.")
            return executable(*data)

        return call

    monkeypatch.setattr(module, "compiled", compiled)


@pytest.mark.parametrize("error", [ValueError, jax.errors.JaxRuntimeError])
def test_a_batch_shrinks_when_the_device_runs_out_of_memory(monkeypatch, error):
    """JAX raises the second on a program's first call, and the first from then on."""
    expected, calls = calib.limit("u2", paths=50_000, **USUAL), itertools.count()
    cramped(
        monkeypatch, runner, error, lambda _, static: next(calls) < 3 or static["batch"].paths <= 64
    )
    assert calib.limit("u2", paths=50_000, **USUAL).value == pytest.approx(expected.value, rel=1e-5)


def test_supplied_series_go_in_smaller_batches_too(monkeypatch):
    series = np.random.default_rng(0).standard_normal((1500, 60))
    request = {"horizon": 60, "bandwidth": 12, "start": 18, "limit": 1, "series": series}
    expected = calib.study("unit-root", **request)
    cramped(monkeypatch, supplied, ValueError, lambda data, _: data[-1].size <= 512)
    assert calib.study("unit-root", **request).to_dict() == expected.to_dict()


def test_a_device_with_no_room_at_all_is_named(monkeypatch):
    def refuse(*_, **__):
        raise ValueError("RESOURCE_EXHAUSTED: Out of memory")

    for target, name, mock in (
        (runner, "compiled", lambda *_, **__: refuse),
        (jax, "device_put", refuse),
    ):
        monkeypatch.setattr(target, name, mock)
        monkeypatch.setattr(runner, "_CARRIED_BYTES", 0)
        with pytest.raises(MemoryError, match=r"no room.*device 'cpu'"):
            calib.limit("u2", paths=1000, **USUAL)
        monkeypatch.undo()


def test_another_error_is_not_taken_for_a_full_device():
    with pytest.raises(ValueError, match="something else"), devices.watching_memory():
        raise ValueError("something else")


def simulate_in_child(_):
    try:
        return calib.limit("u2", paths=1000, **USUAL).value
    except calib.CalibError as error:
        return str(error)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_fork_after_simulating_is_refused_with_the_remedy():
    calib.limit("u2", paths=1000, **USUAL)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert "get_context('spawn')" in pool.apply_async(simulate_in_child, [0]).get(60)
