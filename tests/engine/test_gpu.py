"""What can be checked of the GPU path without one, and with one."""

import re
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from programs import LEVELS, PROGRAMS, USUAL, job_of, plan_of, round_trips, uses

import calib
from calib.arguments.settings import Settings
from calib.engine import devices, layouts
from calib.engine.estimates import quantiles
from calib.engine.jax_settings import own_settings
from calib.engine.plan import make_plan


def test_a_gpu_batch_follows_its_free_memory_and_the_paths_needed():
    def largest(free):
        stats = {"bytes_limit": 2**34, "bytes_in_use": 2**34 - free}
        gpu = SimpleNamespace(platform="gpu", memory_stats=lambda: stats)
        return devices.largest_batch(gpu, 2**14)

    assert [largest(free) for free in (2**33, 2**27)] == [2**17, 2**11]
    needs = 16_384 // 32, 5000, 10**9
    assert [devices.points_for(needed) for needed in needs] == [512, 512, 8192]


@pytest.mark.parametrize(("name", "trips"), [("finite", 2), ("gsadf", 2), ("table", 3)])
def test_a_gpu_gets_one_call_for_a_pilot_one_for_a_round_and_one_for_a_tables_sums(name, trips):
    assert round_trips(plan_of(name, paths=20_000)) == trips


LOOPS_IN_A_BATCH = {"finite": 3, "gsadf": 1}
"""Over a rule's blocks of observations, its lags and its far blocks; or over gsadf's rows."""


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("name", PROGRAMS)
def test_every_program_lowers_for_cuda_wide_and_in_full_precision(name, dtype):
    for use, call_for in uses(plan_of(name, dtype=dtype)).items():
        function, arguments, static, *_ = call_for(lambda _: 4096)
        with own_settings():
            text = (
                function.trace(*arguments, **static).lower(lowering_platforms=("cuda",)).as_text()
            )
        assert "callback" not in text and "stablehlo.sort" not in text
        if use != "sums":
            products = re.findall(r"stablehlo.dot_general.*", text)
            assert products or name == "a user's statistic"
            assert all("HIGHEST" in product for product in products)
            assert ("xf64>" in text) == (dtype == "float64")
            loops = (use != "supplied") + LOOPS_IN_A_BATCH.get(name, 0)
            assert text.count("stablehlo.while") == loops


MANY_AND_LONG = {
    "zeta": 10,
    "kernel": "gaussian",
    "kappa": np.linspace(0.05, 1, 40),
    "detrend": "running-mean",
}


@pytest.mark.parametrize("options", [{}, {"zeta": 20, "steps": 152}, MANY_AND_LONG])
def test_the_layout_of_a_gpu_gives_the_limits_of_a_cpu(monkeypatch, options):
    request = {**USUAL, **options, "paths": 4096}
    expected = calib.limit("u1", **request)
    monkeypatch.setattr(devices, "is_cpu", lambda _: False)
    monkeypatch.setattr(jax.lax, "platform_dependent", lambda *data, cpu, default: default(*data))
    assert calib.limit("u1", **request).value == pytest.approx(expected.value, rel=1e-4)


@pytest.mark.parametrize("way", ["cpu", "default"])
def test_both_ways_to_pick_a_column_give_zeros_past_the_last(monkeypatch, way):
    monkeypatch.setattr(jax.lax, "platform_dependent", lambda *data, **ways: ways[way](*data))
    matrix, picks = jax.numpy.array([[1.0, 2], [3, 4]]), np.array([[1, 2, 0, 3]], np.uint32)
    assert layouts.columns_of(matrix, picks).tolist() == [[2, 0, 1, 0], [4, 0, 3, 0]]


def test_the_long_grid_above_has_histories_of_several_lengths():
    model = make_plan(job_of("u1", MANY_AND_LONG), Settings()).simulation().model
    assert len(set(model.spans.choice)) > 1


@pytest.mark.gpu
@pytest.mark.skipif(not devices.gpus(), reason="JAX finds no GPU")
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("name", PROGRAMS)
def test_a_gpu_gives_the_limits_of_the_cpu(name, dtype):
    plans = (plan_of(name, paths=2**18, dtype=dtype, device=d) for d in ("cpu", "gpu"))
    cpu, gpu = (quantiles.limits(plan, LEVELS) for plan in plans)
    assert (np.abs(cpu.value - gpu.value) < cpu.stderr).all()


@pytest.mark.skipif(bool(devices.gpus()), reason="there is a GPU")
def test_a_missing_gpu_is_an_error_even_where_a_table_could_answer():
    with pytest.raises(calib.CalibError, match="cuda1"):
        calib.limit("u1", device="gpu", **USUAL)


PLUGINS = {
    "no driver": "def initialize():\n    raise RuntimeError('cuInit failed')",
    "no backend": """
from jax.extend.backend import register_backend_factory
def fail():
    raise RuntimeError('cuInit failed')
def initialize():
    register_backend_factory('mock', fail, priority=500, fail_quietly=False)
""",
}


@pytest.mark.skipif(bool(devices.gpus()), reason="there is a GPU")
@pytest.mark.parametrize("fault", PLUGINS)
def test_a_broken_plugin_is_named_when_it_matters(cli, fault):
    (cli.folder / "jax_plugins").mkdir()
    (cli.folder / "jax_plugins" / "broken.py").write_text(PLUGINS[fault])
    line = "limit u2 --zeta 5 --kappa 0.3 --paths 1000 --device"
    cpu, auto, gpu = (cli.process(f"{line} {device}") for device in ("cpu", "auto", "gpu"))
    assert (cpu.returncode, cpu.stderr) == (0, "")
    assert auto.stdout == cpu.stdout and auto.stderr.count("the CPU is used") == 1
    assert gpu.returncode == 2
    for done in auto, gpu:
        assert "cuInit failed" in done.stderr and "Traceback" not in done.stderr
