"""Precision, batches, memory and devices."""

import os
import subprocess
import sys

import jax
import pytest
from programs import LEVELS, USUAL, plan_of

import calib
from calib.engine import runner
from calib.engine.estimates import quantiles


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
    small, large = (
        quantiles.limits(plan_of(name, rtol=0.008, batch=b, dtype="float64"), LEVELS)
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
