"""Lookups in a user's table, and interpolation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import calib
from calib.arguments.tails import Tail
from calib.tables import ordering
from calib.tables.surface import Surface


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


def noisy_surface(seed, tail, sizes, noise):
    """Steps that no cubic can follow, and noise that puts the nodes out of order."""
    generator = np.random.default_rng(seed)
    axes = {
        name: np.linspace(*SPANS[name], size).tolist()
        for name, size in zip(SPANS, sizes, strict=True)
    }
    logs = (generator.exponential(size=sizes) ** 4).cumsum(axis=-1).cumsum(axis=-2)
    logs = 5 * logs / logs.max() + noise * generator.standard_normal(sizes)
    value = np.exp(logs if tail == "lower" else -logs)
    surface = Surface(axes, tail, [value, value / 100, np.ones(sizes[:-1])])
    point = {name: generator.uniform(nodes[0], nodes[-1]) for name, nodes in axes.items()}
    return surface, axes, value, point


def least_step(surface, axes, point, tail):
    """The least rise of the limit from one α, or from one κ, to the next on a fine grid."""
    kappa, alpha = (np.linspace(axes[name][0], axes[name][-1], 45) for name in ("kappa", "alpha"))
    grid = dict(zip(("kappa", "alpha"), np.meshgrid(kappa, alpha), strict=True))
    flat = {name: np.broadcast_to(v, (45, 45)).ravel() for name, v in (point | grid).items()}
    logs = np.log(surface.limit(flat).value).reshape(45, 45) * (1 if tail == "lower" else -1)
    return min(np.diff(logs, axis=0).min(), np.diff(logs, axis=1).min())


SPANS = {"a": (-8.0, 4.0), "zeta": (1.0, 9.0), "kappa": (0.1, 1.0), "alpha": (0.01, 0.9)}
SEEDS, TAILS = st.integers(0, 2**32), st.sampled_from(Tail)
SIZES = st.tuples(*[st.integers(1, 7)] * 4)
NOISES = st.sampled_from([0, 0.01, 1])


@given(SEEDS, TAILS, SIZES, NOISES)
def test_any_table_is_monotone_in_alpha_and_kappa(seed, tail, sizes, noise):
    surface, axes, _, point = noisy_surface(seed, tail, sizes, noise)
    assert least_step(surface, axes, point, tail) > -1e-11


@pytest.mark.parametrize("left_out", ["lifts", "mending"])
def test_a_lookup_that_leaves_a_step_out_is_not_monotone(monkeypatch, left_out):
    if left_out == "lifts":
        monkeypatch.setattr(ordering.Lifts, "are_needed", lambda *_: False)
    else:
        monkeypatch.setattr(ordering, "_accumulate", lambda *_: None)
    tables = (noisy_surface(seed, Tail.LOWER, (5, 5, 6, 6), 0) for seed in range(10))
    assert min(least_step(surface, axes, at, Tail.LOWER) for surface, axes, _, at in tables) < -1e-3


@given(SEEDS, TAILS, SIZES, NOISES, st.sampled_from([2, 20]))
def test_in_any_table_arrays_equal_scalars_and_pvalue_inverts_limit(seed, tail, sizes, noise, n):
    """Short arrays and long ones take different ways."""
    surface, _, _, point = noisy_surface(seed, tail, sizes, noise)
    copies = {name: np.full(n, value) for name, value in point.items()}
    one, many = surface.limit(point), surface.limit(copies)
    assert (many.value[1], many.stderr[1]) == pytest.approx((one.value, one.stderr), rel=1e-9)
    if surface.is_invertible:
        levels = surface.pvalue(copies | {"statistic": many.value}).value
        levels[0] = surface.pvalue(point | {"statistic": one.value}).value
        # Nodes that were out of order become a flat stretch, on which any α is an inverse.
        assert surface.limit(copies | {"alpha": levels}).value == pytest.approx(
            many.value, rel=1e-9
        )
        assert noise or levels == pytest.approx(point["alpha"], rel=1e-4)


@given(SEEDS, TAILS, SIZES)
def test_nodes_that_are_in_order_are_met_exactly(seed, tail, sizes):
    surface, axes, value, _ = noisy_surface(seed, tail, sizes, 0)
    mesh = np.meshgrid(*axes.values(), indexing="ij")
    found = surface.limit({name: nodes.ravel() for name, nodes in zip(axes, mesh, strict=True)})
    np.testing.assert_allclose([found.value, 100 * found.stderr], [value.ravel()] * 2, rtol=1e-9)


@pytest.mark.parametrize("along", ["kappa", "alpha"])
def test_a_node_that_is_out_of_order_reports_how_far_it_was_moved(along):
    axes = {"zeta": [1.0], "kappa": [0.5], "alpha": [0.5]} | {along: [0.1, 0.3, 0.5, 0.7]}
    value = np.reshape([1.0, 1.0, 0.9, 1.2], [len(nodes) for nodes in axes.values()])
    surface = Surface(axes, Tail.LOWER, [value, value / 1000, np.ones(value.shape[:-1])])
    found = surface.limit({"zeta": 1.0, "kappa": 0.5, "alpha": 0.5})
    assert (found.value, found.stderr) == pytest.approx((1, -np.log(0.9)), rel=1e-3)


@pytest.mark.parametrize("corner", ["foot", "shoulder"])
def test_an_overshoot_beside_a_corner_leaves_the_flat_stretch_alone(corner):
    """The limit is 1 on one side of a corner that moves with ζ, and leaves it fast on the other."""
    zeta, kappa = np.geomspace(1, 32, 6), np.linspace(0.1, 1, 30)
    past = kappa - np.linspace(0.45, 0.65, 6)[:, None]
    value = np.exp(5 * (past.clip(min=0) if corner == "foot" else past.clip(max=0)))[..., None]
    axes = {"zeta": zeta.tolist(), "kappa": kappa.tolist(), "alpha": [0.05]}
    surface = Surface(axes, Tail.LOWER, [value, value / 1000, np.ones((6, 30))])
    ones, far = np.ones(50), 0.2 if corner == "foot" else 0.9
    point = {"zeta": np.geomspace(1, 32, 50), "kappa": far * ones, "alpha": 0.05 * ones}
    np.testing.assert_allclose(surface.limit(point).value, 1, rtol=1e-9)


def test_a_noisy_node_shows_in_the_error_as_far_as_it_moves_the_value():
    axes = {"zeta": [1.0, 2, 4, 8, 16, 32], "kappa": [1.0], "alpha": [0.05]}
    value, stderr = np.ones((6, 1, 1)), np.full((6, 1, 1), 0.001)
    # The truth is 1 everywhere, and the noisy node is one standard error from it.
    value[2], stderr[2] = 1.02, 0.02
    surface = Surface(axes, Tail.LOWER, [value, stderr, np.ones((6, 1))])
    zeta = np.geomspace(2, 8, 41)
    found = surface.limit({"zeta": zeta, "kappa": np.ones(41), "alpha": np.full(41, 0.05)})
    assert (abs(found.value - 1) < 1.5 * found.stderr).all()
    assert found.stderr[[0, 20, 40]] == pytest.approx([0.001, 0.02, 0.001])
