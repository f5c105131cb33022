"""The time grid and its bias."""

import coupling
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from programs import job_of

from calib.engine import jobs
from calib.laws import make_law
from calib.steland.limits.grid import make_grid


def grid_of(job, steps=None):
    return make_grid(job.law, job, steps)


@given(
    st.floats(1, 200), st.floats(0.01, 1), st.floats(0.01, 0.99), st.sampled_from(["u01", "u10"])
)
def test_kappa_and_theta_are_edges_of_the_grid(zeta, kappa, theta, process):
    grid = grid_of(jobs.single(make_law(process, {"zeta": zeta, "kappa": kappa, "theta": theta})))
    assert (np.diff(grid.edges) > 0).all()
    assert grid.edges[grid.index([0, kappa, theta, 1])] == pytest.approx(
        [0, kappa, theta, 1], abs=1e-9
    )
    assert grid.cells % grid.block == 0


def test_a_grid_too_large_for_memory_is_coarsened_with_a_note():
    law = make_law("uz", {"a": -200, "zeta": 1, "kappa": 0.01, "detrend": "running-linear"})
    assert "bias may exceed" in grid_of(jobs.single(law, 0.0001)).notes[0]


@pytest.mark.parametrize(
    ("process", "options"), [("u1", {}), ("u2", {}), ("uz", {"a": -30, "kappa": 0.9})]
)
def test_the_automatic_grid_keeps_its_bias_budget(process, options):
    job = job_of(process, options)
    (bias,), (error,) = coupling.bias(job.law, grid_of(job), [0.05], 2**16, factor=4)
    assert abs(bias) < 0.001 + 2 * error < 0.002


@pytest.mark.parametrize("process", ["u1", "u2"])
def test_a_start_inside_a_cell_keeps_the_bias_budget(process):
    job = job_of(process, {"kappa": 0.9})
    grid = grid_of(job)
    law = coupling.inside_a_cell(job.law, grid, 0.75)
    (bias,), (error,) = coupling.bias(law, grid, [0.05], 2**15, factor=4)
    assert abs(bias) < 0.001 + 2 * error < 0.002


def test_many_starts_need_no_cells_of_their_own_unless_the_process_is_rough():
    kappa = np.linspace(0.3, 0.99, 300)
    assert grid_of(job_of("u1", {"kappa": kappa})).cells == grid_of(job_of("u1", {})).cells
    running = grid_of(job_of("u2", {"kappa": kappa, "detrend": "running-mean"}))
    assert not running.lead(kappa).any()


def test_the_bias_measurement_catches_a_grid_that_is_too_coarse():
    job = job_of("u1", {"kernel": "gaussian"})
    (bias,), (error,) = coupling.bias(job.law, grid_of(job, steps=6), [0.05], 2**16)
    assert abs(bias) > 0.001 + 4 * error
