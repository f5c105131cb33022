"""The engine's parts: random numbers, the grid, precision, batches and devices."""

import os
import re
import subprocess
import sys
from dataclasses import replace

import coupling
import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import calib
from calib.design import make_design
from calib.engine import devices, estimates, jobs, numbers, runner, supplied, trace
from calib.engine.grid import make_grid
from calib.engine.simulation import Simulation
from calib.engine.tally import Tally
from calib.settings import Settings

USUAL = {"zeta": 5, "kappa": 0.3}
LEVELS = np.array([0.05])
PROGRAMS = {
    "tilted": ("u1", {}),
    "one block": ("u2", {}),
    "rough": ("u2", {"detrend": "running-linear", "drift_slope": 1, "theta": 0.5}),
    "long history": ("uz", {"a": -5, "detrend": "running-mean", "kernel": "gaussian"}),
    "finite": ("u2", {"finite": True, "horizon": 100, "detrend": "running-mean"}),
}


def job_of(process, options):
    return jobs.aimed(jobs.single(make_design(process, {**USUAL, **options})), LEVELS)


def test_the_fast_normal_is_the_inverse_of_the_normal_law():
    words = np.random.default_rng(0).integers(0, 2**32, 100_000, np.uint32)
    words[:4] = 0, 2**31 - 1, 2**31, 2**32 - 1
    u = np.asarray(numbers.symmetric_uniform(words, np.float32), float)
    assert np.abs(numbers.normal(words, np.float32) - stats.norm.ppf((1 + u) / 2)).max() < 5e-5


def test_the_direction_numbers_are_scipys():
    ours = numbers.sobol_directions()
    theirs = stats.qmc.Sobol(ours.shape[1], scramble=False, bits=32).random_base2(12)
    # In Gray-code order, point 2^(b+1) − 1 is the direction number of bit b.
    assert (theirs[2 ** np.arange(1, 13) - 1] * 2**32 == ours[:12]).all()


@given(st.integers(0, 2**32), st.sampled_from([0.001, 0.05, 0.5, 0.99]), st.floats(0.001, 3))
def test_binned_quantiles_are_those_of_the_sample(seed, p, spread):
    values = np.random.default_rng(seed).lognormal(-5, spread, (32, 1, 2048)).astype(np.float32)
    tally = Tally(values[:2].reshape(1, -1), weighted=False)
    tally.add(tally.locate(values), None)
    value, stderr = tally.quantiles(0, np.array([p]), values.size)
    assert abs(value - np.quantile(values, p)) < 0.5 * stderr


@given(
    st.floats(1, 200), st.floats(0.01, 1), st.floats(0.01, 0.99), st.sampled_from(["u01", "u10"])
)
def test_kappa_and_theta_are_edges_of_the_grid(zeta, kappa, theta, process):
    grid = make_grid(
        jobs.single(make_design(process, {"zeta": zeta, "kappa": kappa, "theta": theta}))
    )
    assert (np.diff(grid.edges) > 0).all()
    assert grid.edges[grid.index([0, kappa, theta, 1])] == pytest.approx(
        [0, kappa, theta, 1], abs=1e-9
    )
    assert grid.cells % grid.block == 0


def test_a_grid_too_large_for_memory_is_coarsened_with_a_note():
    design = make_design("uz", {"a": -200, "zeta": 1, "kappa": 0.01, "detrend": "running-linear"})
    assert "bias may exceed" in make_grid(jobs.single(design, 0.0001)).notes[0]


def test_window_extremes_are_those_of_a_plain_loop():
    after = np.random.default_rng(0).normal(size=(13, 5)).astype(np.float32)
    peak = np.maximum(after, np.roll(after, 1, axis=0)) + 0.25
    first, last = np.array([(i, j) for j in range(1, 14) for i in range(1, j + 1)]).T
    found = jax.jit(lambda r, t: r(t))(
        trace.Extremes(first, last, 1), trace.Trace(after, after, after, peak)
    )
    expected = [
        peak[i:j].max(0) if i < j else after[j - 1] for i, j in zip(first, last, strict=True)
    ]
    assert (found == np.array(expected)).all()


@pytest.mark.parametrize(
    ("process", "options"), [("u1", {}), ("u2", {}), ("uz", {"a": -30, "kappa": 0.9})]
)
def test_the_automatic_grid_keeps_its_bias_budget(process, options):
    job = job_of(process, options)
    (bias,), (error,) = coupling.bias(job.design, make_grid(job), [0.05], 2**16, factor=4)
    assert abs(bias) < 0.001 + 2 * error < 0.002


def test_the_bias_measurement_catches_a_grid_that_is_too_coarse():
    job = job_of("u1", {"kernel": "gaussian"})
    (bias,), (error,) = coupling.bias(job.design, make_grid(job, steps=6), [0.05], 2**16)
    assert abs(bias) > 0.001 + 4 * error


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
    single, double = (
        calib.limit(process, dtype=t, **request).value for t in ("float32", "float64")
    )
    assert single == pytest.approx(double, rel=0.001)
    assert not jax.config.jax_enable_x64


@pytest.mark.parametrize("name", ["tilted", "finite"])
def test_the_batch_size_changes_nothing(name):
    job = job_of(*PROGRAMS[name])
    small, large = (
        estimates.limits(job, LEVELS, Settings(rtol=0.008, batch=b, dtype="float64"))
        for b in (48, 1024)
    )
    assert small.paths == large.paths
    assert small.value == pytest.approx(large.value, rel=1e-7)


def python(code, **environment):

    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_several_devices_are_all_used_and_give_the_one_device_answer():
    code = """
import calib
from calib.engine import runner
used, draw = set(), runner.draw
def spy(*args, **options):
    batch = draw(*args, **options)
    used.update(batch.values.devices())
    return batch
runner.draw = spy
print(calib.limit("u2", zeta=5, kappa=0.3, paths=100_000, device="cpu").value, len(used))
"""
    value, used = python(code, XLA_FLAGS="--xla_force_host_platform_device_count=3")
    assert used == "3"
    assert float(value) == pytest.approx(calib.limit("u2", paths=100_000, **USUAL).value, rel=1e-5)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_memory_does_not_grow_with_the_paths():
    code = """
import calib
for paths in 10**6, 3 * 10**7:
    calib.limit("u2", zeta=1, kappa=1, paths=paths, device="cpu")
    print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    few, many = map(int, python(code))
    assert many < min(few + 50_000, 1_000_000)


def test_a_batch_shrinks_when_the_device_runs_out_of_memory(monkeypatch):
    expected, draw, room = calib.limit("u2", paths=50_000, **USUAL), runner.draw, 128

    def cramped(*args, count, **options):
        if count > room:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return draw(*args, count=count, **options)

    monkeypatch.setattr(runner, "draw", cramped)
    assert calib.limit("u2", paths=50_000, **USUAL).value == pytest.approx(expected.value, rel=1e-5)
    room = 0
    with pytest.raises(MemoryError, match="smallest batch"):
        calib.limit("u2", paths=50_000, **USUAL)


def test_a_gpu_batch_follows_its_free_memory():
    class Gpu:
        platform = "gpu"

        def __init__(self, free):
            self.memory_stats = lambda: {"bytes_limit": 2**34, "bytes_in_use": 2**34 - free}

    assert [devices.batch_size(Gpu(free), 2**14) for free in (2**33, 2**27)] == [4096, 64]


def lowered(function, *args, **options):
    return jax.export.export(function, platforms=["cuda"])(*args, **options).mlir_module()


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("name", PROGRAMS)
def test_every_program_lowers_for_cuda_wide_and_in_full_precision(name, dtype):
    simulation = Simulation(job_of(*PROGRAMS[name]), Settings())
    program, net = simulation.extremes()._placed[0]
    windows = trace.Extremes(np.array([3, 4]), np.array([9, 9]), 1)
    with jax.enable_x64(dtype == "float64"):
        for reducer in program.reducer, windows, simulation.passage(0.1), trace.Trajectories(1):
            arguments = runner.cast(program._replace(reducer=reducer), dtype), net, np.uint32(0)
            texts = [lowered(runner.draw, *arguments, count=1024, dtype=dtype, wide=True)]
            if name == "finite":
                series = np.ones((100, 64), dtype)
                texts.append(lowered(supplied.apply, *arguments[0][1:], series))
            for text in texts:
                products = re.findall(r"stablehlo.dot_general.*", text)
                assert products and all("HIGHEST" in product for product in products)
                assert "callback" not in text and "stablehlo.sort" not in text
                # The one loop is over the few lags that a rule takes.
                assert text.count("stablehlo.while") == (name == "finite")


@pytest.mark.parametrize("name", ["tilted", "finite"])
def test_the_wide_layout_of_a_gpu_gives_the_paths_of_a_cpu(name):
    placed = Simulation(job_of(*PROGRAMS[name]), Settings()).extremes()._placed[0]
    wide, narrow = (
        runner.draw(*placed, np.uint32(7), count=16, dtype="float32", wide=w) for w in (True, False)
    )
    np.testing.assert_allclose(wide.values, narrow.values, rtol=2e-3)


@pytest.mark.gpu
@pytest.mark.skipif(not devices.gpus(), reason="JAX finds no GPU")
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("name", PROGRAMS)
def test_a_gpu_gives_the_limits_of_the_cpu(name, dtype):
    settings = Settings(paths=2**18, dtype=dtype)
    job = job_of(*PROGRAMS[name])
    cpu, gpu = (estimates.limits(job, LEVELS, replace(settings, device=d)) for d in ("cpu", "gpu"))
    assert abs(cpu.value - gpu.value) < cpu.stderr


@pytest.mark.skipif(bool(devices.gpus()), reason="there is a GPU")
def test_a_missing_gpu_is_an_error_even_where_a_table_could_answer():
    with pytest.raises(calib.CalibError, match="cuda1"):
        calib.limit("u1", device="gpu", **USUAL)
