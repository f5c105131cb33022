"""Tables in scaled coordinates, which are format version 2."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from distances import distance
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

import calib
from calib.arguments.tails import Tail
from calib.steland.processes import MONITORED
from calib.steland.processes.uz import same_sign
from calib.tables import packing

VERSION2 = Path(__file__).parent.parent / "fixtures" / "version2.h5"
"""It must open in every release, and is never rebuilt."""


@given(st.one_of(st.floats(-32, 5), st.floats(-0.1, 0.1)), st.floats(0.01, 0.999))
def test_same_sign_is_sheppards_formula(a, kappa):
    def covariance(s, t):
        def response(age):
            return age * (np.expm1(a * age) / (a * age) if abs(a * age) > 1e-12 else 1)

        return integrate.quad(lambda r: response(s - r) * response(t - r), 0, s, epsabs=0)[0]

    correlation = covariance(kappa, 1) / (covariance(kappa, kappa) * covariance(1, 1)) ** 0.5
    assert same_sign(a, kappa) == pytest.approx(1 - np.arccos(correlation) / np.pi, abs=1e-7)


@given(st.floats(-32, 5), st.floats(0.1, 0.9), st.floats(1, 50), st.floats(0.05, 1))
def test_the_coordinates_can_be_undone(a, theta, zeta, kappa):
    for process, own in ("uz", {"a": a}), ("u10", {"theta": theta}):
        point = {name: np.array([v]) for name, v in {**own, "zeta": zeta, "kappa": kappa}.items()}
        kind = MONITORED[process]
        scaled = kind.scaled(point)
        back = kind.unscaled({name: scaled[name] for name in kind.scaled_axes})
        assert all(back[name] == pytest.approx(point[name], rel=1e-8) for name in point)


@given(st.integers(0, 2**32), st.sampled_from(Tail))
def test_packing_stays_within_the_error_that_it_reports(seed, tail):
    steps = np.random.default_rng(seed).exponential(size=(2, 5, 9)) ** 6 * 1e-4
    value = np.exp(steps.cumsum(axis=-1) * (1 if tail == "lower" else -1) - 9)
    back, stderr = packing.unpacked(*packing.packed(value, value * 1e-6, tail))
    assert (np.abs(back - value) < 1.05 * stderr).all() and (stderr < 1e-3 * value).all()
    assert (np.diff(back) * (1 if tail == "lower" else -1) > 0).all()


@given(st.integers(0, 2**32))
def test_packing_keeps_noisy_limits_in_order_and_adds_little_to_their_error(seed):
    generator = np.random.default_rng(seed)
    rises = generator.exponential(size=(2, 7, 1)) ** 4 / 100, generator.uniform(0.1, 1, (2, 1, 9))
    value = np.exp(rises[0].cumsum(axis=1) + rises[1].cumsum(axis=2) - 9)
    error = value * generator.uniform(0.002, 0.02, value.shape)
    differences, errors = packing.packed(value, error, Tail.LOWER)
    back, stderr = packing.unpacked(differences, errors)
    assert (differences % 16 == 0).all()
    assert (np.abs(back - value) < 0.26 * error).all() and (stderr < 1.1 * error).all()
    assert (np.diff(back, axis=1) >= 0).all() and (np.diff(back, axis=2) > 0).all()


def test_the_version_2_fixture_opens_whole_and_its_plain_nodes_are_its_lookups():
    table = calib.open_table(VERSION2)
    assert table.recipe == VERSION2.with_suffix(".toml").read_text()
    with h5py.File(VERSION2) as file:
        group, names = file["u10"], ("theta", "zeta", "kappa", "alpha")
        request = dict(zip(names, np.ix_(*(group[name][()] for name in names)), strict=True))
        assert file.attrs["format_version"] == 2
        stored = group["value"][0, 0]
    found = calib.limit("u10", tables=table, source="table", **request)
    assert (found.paths == 20_000).all()
    np.testing.assert_allclose(found.value, stored, rtol=1e-5)


def test_a_scaled_build_agrees_with_a_simulation_of_its_own(tmp_path):
    table = calib.build_table(VERSION2.with_suffix(".toml"), tmp_path / "t.h5")
    request = {"theta": 0.43, "zeta": 4.4, "kappa": [0.3, 0.41, 0.6]}
    found, wrong = (
        calib.limit("u10", tables=table, source="table", **request | change)
        for change in ({}, {"alpha": 0.1})
    )
    fresh = calib.limit("u10", paths=2**16, **request)
    assert (found.paths == 20_000).all() and (found.stderr < 0.05 * found.value).all()
    assert distance(found, fresh) < 4 < distance(wrong, fresh)
    with xarray.open_datatree(table.path, engine="h5netcdf") as tree:
        assert tree["u10/scaled"].errors.dims[-2:] == ("scaled_phase", "scaled_alpha")


@pytest.mark.parametrize("name", ["differences", "errors", "phase", None])
def test_a_change_to_the_scaled_part_is_damage(tmp_path, name):
    with h5py.File(shutil.copy(VERSION2, tmp_path / "t.h5"), "r+") as file:
        if name is None:
            del file["u10/scaled"]
        else:
            file[f"u10/scaled/{name}"][0] -= 1
    with pytest.raises(calib.CalibError, match="damaged"):
        calib.open_table(tmp_path / "t.h5")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[1.6, 2, 2.5]", "[1.7, 2, 2.5]", "scaled before must reach from 1.6 to 2.5"),
        ("after =", "afer =", "must list before, after, phase, alpha"),
        ("0.025, 0.05, 0.1]", "0.025, 0.05, 0.2]", "begin and end where alpha does"),
        ('"u10"', '"u10"\ndetrend = "mean"', "no fit or a running one"),
    ],
)
def test_scaled_axes_that_cannot_serve_are_refused(tmp_path, old, new, words):
    (tmp_path / "r.toml").write_text(VERSION2.with_suffix(".toml").read_text().replace(old, new))
    with pytest.raises(calib.CalibError, match=words):
        calib.build_table(tmp_path / "r.toml", tmp_path / "t.h5")
