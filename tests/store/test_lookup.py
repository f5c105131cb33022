"""Lookups in a user's table, and interpolation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import calib
from calib.store.surface import Surface


def test_a_users_table_comes_first_and_is_never_extrapolated(version1, monkeypatch):
    monkeypatch.setenv("CALIB_TABLES", str(version1))
    found = calib.limit("u1", zeta=[8, 8.01], kappa=0.3, source="table")
    assert found.paths[0] == 20_000 < found.paths[1]
    with pytest.raises(
        calib.CalibError, match=r"(?s)zeta 60.*calib limit uz .*--zeta 61 .*simulate"
    ):
        calib.limit("uz", a=0, zeta=61, kappa=1, source="table")


def test_a_coarse_table_reports_its_interpolation_error(version1):
    request = {"a": -4, "zeta": 60, "kappa": 0.8}
    coarse, fresh = (
        calib.limit("uz", tables=version1, source="table", **request),
        calib.limit("uz", rtol=0.02, **request),
    )
    assert (coarse.source, fresh.source) == ("table", "simulate")
    assert 4 * fresh.stderr < abs(coarse.value - fresh.value) < 3 * coarse.stderr
    assert "coarse" in coarse.notes[0]


@given(st.integers(0, 2**32), st.floats(1, 9), st.floats(0.01, 0.9), st.booleans())
def test_interpolation_keeps_noisy_steps_monotone(seed, zeta, alpha, backwards):
    axes = {
        "zeta": [1.0, 2, 4, 6, 9],
        "kappa": [0.1, 0.2, 0.4, 0.5, 0.8, 1],
        "alpha": [0.01, 0.1, 0.5, 0.9],
    }
    steps = np.random.default_rng(seed).exponential(size=(5, 6, 1)) ** 3 * 0.01
    value = np.exp(steps.cumsum(axis=1) + np.array([0, 0.01, 3, 3.02]))
    surface = Surface(axes, "lower", [value, value / 100, np.ones((5, 6))], backwards=backwards)
    kappa, levels, ones = np.linspace(0.1, 1, 200), np.linspace(0.01, 0.9, 200), np.ones(200)
    for point in {"kappa": kappa, "alpha": alpha * ones}, {"kappa": 0.3 * ones, "alpha": levels}:
        assert np.diff(surface.limit({"zeta": zeta * ones, **point}).value).min() > -1e-12


def test_a_noisy_node_shows_in_the_error_as_far_as_it_moves_the_value():
    axes = {"zeta": [1.0, 2, 4, 8, 16, 32], "kappa": [1.0], "alpha": [0.05]}
    value, stderr = np.ones((6, 1, 1)), np.full((6, 1, 1), 0.001)
    # The truth is 1 everywhere, and the noisy node is one standard error from it.
    value[2], stderr[2] = 1.02, 0.02
    surface = Surface(axes, "lower", [value, stderr, np.ones((6, 1))])
    zeta = np.geomspace(2, 8, 41)
    found = surface.limit({"zeta": zeta, "kappa": np.ones(41), "alpha": np.full(41, 0.05)})
    assert (abs(found.value - 1) < 1.5 * found.stderr).all()
    assert found.stderr[[0, 20, 40]] == pytest.approx([0.001, 0.02, 0.001])
