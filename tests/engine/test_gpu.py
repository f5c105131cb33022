"""What can be checked of the GPU path without one, and with one."""

import re

import jax
import numpy as np
import pytest
from programs import LEVELS, PROGRAMS, USUAL, plan_of

import calib
from calib.engine import devices, reducers, runner
from calib.engine.estimates import quantiles
from calib.engine.samples import supplied
from calib.engine.simulation import Simulation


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
    simulation = Simulation(plan_of(name))
    program, net = simulation.extremes()._placed[0]
    windows = reducers.Extremes(np.array([3, 4]), np.array([9, 9]), 1)
    with jax.enable_x64(dtype == "float64"):
        for reducer in program.reducer, windows, simulation.passage(0.1), reducers.Trajectories(1):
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
    placed = Simulation(plan_of(name)).extremes()._placed[0]
    wide, narrow = (
        runner.draw(*placed, np.uint32(7), count=16, dtype="float32", wide=w) for w in (True, False)
    )
    np.testing.assert_allclose(wide.values, narrow.values, rtol=2e-3)


@pytest.mark.gpu
@pytest.mark.skipif(not devices.gpus(), reason="JAX finds no GPU")
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("name", PROGRAMS)
def test_a_gpu_gives_the_limits_of_the_cpu(name, dtype):
    plans = (plan_of(name, paths=2**18, dtype=dtype, device=d) for d in ("cpu", "gpu"))
    cpu, gpu = (quantiles.limits(plan, LEVELS) for plan in plans)
    assert abs(cpu.value - gpu.value) < cpu.stderr


@pytest.mark.skipif(bool(devices.gpus()), reason="there is a GPU")
def test_a_missing_gpu_is_an_error_even_where_a_table_could_answer():
    with pytest.raises(calib.CalibError, match="cuda1"):
        calib.limit("u1", device="gpu", **USUAL)
