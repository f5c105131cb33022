"""The statistic that is computed a block at a time, against its definition."""

import jax
import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from series import DETECTS, noise

from calib.arguments.settings import Settings
from calib.engine import jobs
from calib.engine.jax_settings import own_settings
from calib.engine.plan import make_plan
from calib.engine.program import cast
from calib.maths.arithmetic import Host
from calib.steland.finite.simulation import RuleSimulation
from calib.steland.laws.finite import RuleLaw
from calib.steland.laws.requests import make_rule
from calib.steland.rules.blocks import BlockStatistic

START = 15
RUNNING = ["none", "running-mean", "running-linear"]
LAGS = [None, 1, 5, 14, "m3", "m4", "m12"]


def case(horizon, bandwidth, options):
    """A rule, and series under its null hypothesis."""
    sizes = {"horizon": horizon, "bandwidth": bandwidth, "start": START}
    y = noise(horizon, 8, seed=horizon)
    rule = make_rule(DETECTS[bool(options["lags"])], sizes | options)
    return rule, y if options["lags"] else y.cumsum(axis=0)


def on_host(rule, y):
    statistic, ops = BlockStatistic.of(rule, "float64"), Host()
    memory, found = statistic.empty(ops, y.shape[1]), []
    padded = np.pad(y, ((0, -len(y) % statistic.size), (0, 0)))
    with np.errstate(all="ignore"):
        for block, rows in enumerate(np.split(padded, len(padded) // statistic.size)):
            memory, values = statistic.step(ops, memory, block, rows)
            found.append(values)
    return np.vstack(found)


def on_device(rule, y, dtype):
    law = RuleLaw(rule)
    simulation = RuleSimulation(make_plan(jobs.single(law), Settings(dtype=dtype)))
    padded = np.pad(y, ((0, simulation.length - len(y)), (0, 0)))
    with own_settings():
        run = jax.jit(lambda program, y: program.rule.applied(y))
        return np.asarray(run(*cast((simulation.trajectories()[0], padded), dtype)))


def largest_error(found, y, bandwidth, options):
    times = np.unique(np.linspace(START, len(y), 24).astype(int))
    expected = np.array([oracles.statistic(y, n, bandwidth, **options) for n in times])
    return np.abs(found[times - 1] / expected - 1).max()


@pytest.mark.parametrize("detrend", RUNNING)
@pytest.mark.parametrize("kernel", oracles.KERNELS)
def test_every_kernel_fit_and_lag_gives_the_definition(kernel, detrend):
    for lags in LAGS:
        options = {"kernel": kernel, "detrend": detrend, "lags": lags}
        rule, y = case(170, 70.5, options)
        found = on_host(rule, y)
        assert largest_error(found, y, 70.5, options) < 1e-8
    assert largest_error(found, y, 70, options) > 1e-3
    assert largest_error(found, y, 70.5, options | {"lags": "m4"}) > 1e-3


@given(
    st.integers(START, 1500),
    st.floats(0, 1),
    st.sampled_from(list(oracles.KERNELS)),
    st.sampled_from(RUNNING),
    st.sampled_from(LAGS),
)
def test_so_does_every_horizon_and_bandwidth(horizon, place, kernel, detrend, lags):
    options = {"kernel": kernel, "detrend": detrend, "lags": lags}
    bandwidth = min(2.5 * horizon**place, horizon)
    rule, y = case(horizon, bandwidth, options)
    assert largest_error(on_host(rule, y), y, bandwidth, options) < 1e-6


@pytest.mark.parametrize(
    ("horizon", "bandwidth", "kernel", "detrend", "lags", "dtype", "allowed"),
    [
        (333, 100, "triangular", "linear", "m12", "float64", 1e-9),
        (10_000, 2000, "epanechnikov", "running-mean", "m4", "float32", 1e-3),
        (10_000, 400, "gaussian", "running-linear", None, "float32", 1e-3),
    ],
)
def test_and_a_device_even_in_float32_on_long_series(
    horizon, bandwidth, kernel, detrend, lags, dtype, allowed
):
    options = {"kernel": kernel, "detrend": detrend, "lags": lags}
    rule, y = case(horizon, bandwidth, options)
    found = on_device(rule, y, dtype)
    assert largest_error(found, y, bandwidth, options) < allowed
    assert largest_error(found, y, 1.01 * bandwidth, options) > allowed
