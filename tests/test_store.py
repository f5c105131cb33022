"""The file format, interpolation, export and verification."""

import csv
import json
import multiprocessing
import shutil
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st

import calib
from calib.store import format as table_format
from calib.store.surface import Surface

NODE = {"zeta": 5, "kappa": 0.3}


@pytest.fixture
def copy(version1, tmp_path):
    return shutil.copy(version1, tmp_path / "copy.h5")


def test_the_version_1_fixture_opens_whole(version1):
    table = calib.open_table(version1)
    assert (table.seed, table.recipe) == (7, version1.with_suffix(".toml").read_text())
    with h5py.File(version1) as file:
        stored = {name: (file[name]["value"][()], file[name]["stderr"][()]) for name in file}
    grids = table.to_dict()["grids"]
    for grid, name in zip(grids, ["u1", "u2", "uz", "u2_2"], strict=True):
        numeric = [axis for axis in ("a", "theta", "zeta", "kappa", "alpha") if axis in grid]
        request = dict(zip(numeric, np.ix_(*(grid[axis] for axis in numeric)), strict=True))
        request |= {"variance_ratio": 2, "drift_slope": 10} if name == "u2_2" else {}
        for k, kernel in enumerate(grid["kernel"]):
            found = calib.limit(
                grid["process"], kernel=kernel, tables=table, source="table", **request
            )
            np.testing.assert_allclose(
                [found.value, found.stderr], [a[k, 0] for a in stored[name]], rtol=1e-9
            )


def test_xarray_reads_a_table(version1):
    with xarray.open_dataset(version1, group="u2", engine="h5netcdf") as data:
        assert data.value.dims == ("kernel", "detrend", "zeta", "kappa", "alpha")
        value = data.value.sel(kernel="gaussian", detrend="none", alpha=0.05, **NODE).item()
    assert value == pytest.approx(
        calib.limit("u2", kernel="gaussian", tables=version1, **NODE).value
    )


def edit(path, change):
    with h5py.File(path, "r+") as file:
        change(file)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
        (lambda path: path.write_bytes(b""), "damaged"),
        (
            lambda path: edit(path, lambda f: f["u1/value"].__setitem__((0,) * 5, 1)),
            "damaged.*checksum",
        ),
        (lambda path: edit(path, lambda f: f["u1/zeta"].__setitem__(0, 1.5)), "damaged.*checksum"),
        (lambda path: edit(path, lambda f: f.attrs.modify("seed", 8)), "damaged.*checksum"),
        (lambda path: edit(path, lambda f: f.attrs.modify("format_version", 2)), "newer.*Upgrade"),
        (lambda path: h5py.File(path, "w").close(), "not a calib table.*foreign"),
        (lambda path: path.write_text("zeta,kappa\n"), "not a calib table"),
        (lambda path: path.unlink(), "cannot be read"),
    ],
)
def test_a_bad_file_is_named_for_what_it_is(copy, spoil, words):
    calib.limit("u1", tables=copy, **NODE)
    spoil(copy)
    for use in lambda: calib.open_table(copy), lambda: calib.limit("u1", tables=copy, **NODE):
        with pytest.raises(calib.CalibError, match=words):
            use()


def test_no_flipped_bit_gives_a_wrong_number(version1, copy):
    data, refused = version1.read_bytes(), 0
    right = calib.limit("u1", tables=version1, **NODE)
    for position in range(0, len(data), 131):
        copy.write_bytes(data[:position] + bytes([data[position] ^ 16]) + data[position + 1 :])
        try:
            assert calib.limit("u1", tables=calib.open_table(copy), **NODE) == right
        except calib.CalibError:
            refused += 1
    assert refused > 50


def lookup(request):
    return calib.limit("u1", tables=request[0], kernel=request[1], **NODE).value


@pytest.mark.filterwarnings("ignore:.*fork")
def test_threads_and_forks_share_a_read_only_table(copy):
    copy.chmod(0o444)
    copy.parent.chmod(0o555)
    requests = [(copy, kernel) for kernel in ("epanechnikov", "gaussian") * 8]
    lookup(requests[0])
    method = "fork" if "fork" in multiprocessing.get_all_start_methods() else "spawn"
    with multiprocessing.get_context(method).Pool(2) as processes:
        forked = processes.map_async(lookup, requests).get(120)
    with ThreadPoolExecutor(8) as threads:
        assert list(threads.map(lookup, requests)) == forked == forked[:2] * 8
    copy.parent.chmod(0o755)


def test_a_users_table_comes_first_and_is_never_extrapolated(version1, monkeypatch):
    monkeypatch.setenv("CALIB_TABLES", str(version1))
    found = calib.limit("u1", zeta=[8, 8.01], kappa=0.3)
    assert found.paths[0] == 20_000 < found.paths[1]
    with pytest.raises(
        calib.CalibError, match=r"(?s)zeta 60.*calib limit uz .*--zeta 61 .*simulate"
    ):
        calib.limit("uz", a=0, zeta=61, kappa=1, source="table")


def test_a_coarse_table_reports_its_interpolation_error(version1):
    request = {"a": -4, "zeta": 60, "kappa": 0.8}
    coarse, fresh = (
        calib.limit("uz", tables=version1, **request),
        calib.limit("uz", rtol=0.02, **request),
    )
    assert (coarse.source, fresh.source) == ("table", "simulate")
    assert 4 * fresh.stderr < abs(coarse.value - fresh.value) < 3 * coarse.stderr
    assert "coarse" in coarse.notes[0]


@given(st.integers(0, 2**32), st.floats(1, 9), st.floats(0.01, 0.9))
def test_interpolation_keeps_noisy_steps_monotone(seed, zeta, alpha):
    axes = {
        "zeta": [1.0, 2, 4, 6, 9],
        "kappa": [0.1, 0.2, 0.4, 0.5, 0.8, 1],
        "alpha": [0.01, 0.1, 0.5, 0.9],
    }
    steps = np.random.default_rng(seed).exponential(size=(5, 6, 1)) ** 3 * 0.01
    value = np.exp(steps.cumsum(axis=1) + np.array([0, 0.01, 3, 3.02]))
    surface = Surface(axes, "lower", [value, value / 100, np.ones((5, 6))])
    kappa, levels, ones = np.linspace(0.1, 1, 200), np.linspace(0.01, 0.9, 200), np.ones(200)
    for point in {"kappa": kappa, "alpha": alpha * ones}, {"kappa": 0.3 * ones, "alpha": levels}:
        assert np.diff(surface.limit({"zeta": zeta * ones, **point}).value).min() > -1e-12


def test_export_has_only_supported_digits_in_every_format(cli, version1):
    line = f"table export {version1} --process u1 --kernel gaussian "
    line += "--alpha 0.05 --zeta 4,5 --kappa 0.3,0.5"
    exact = calib.limit("u1", kernel="gaussian", tables=version1, **NODE)
    row = list(csv.DictReader(cli(line).stdout.splitlines()))[2]
    assert (row["zeta"], row["kappa"], row["process"]) == ("5", "0.3", "u1")
    assert abs(float(row["value"]) - exact.value) < exact.stderr / 3
    assert len(row["value"]) == len(row["stderr"]) and int(row["stderr"][2:]) < 20
    assert json.loads(cli(f"{line} --format json").stdout)[2]["value"] == float(row["value"])
    cell = f"{row['value']}({int(row['stderr'][2:])})"
    assert f"| 5 | {cell} |" in cli(f"{line} --format markdown").stdout
    assert cli(f"{line} -o t.tex").returncode == 0
    assert f"$5$ & {cell} & " in (cli.folder / "t.tex").read_text()
    assert "--force" in cli(f"{line} -o t.tex").stderr
    assert "No limits are tabled for zeta = 9" in cli(f"{line} --zeta 9").stderr


def test_verify_passes_a_sound_table_and_fails_a_wrong_one(cli, version1):
    assert cli.json(f"table verify {version1} --designs 4")[0]["ok"]
    layout = table_format.Layout(
        "u2",
        "upper",
        {"kernel": ["flat"], "detrend": ["mean"], "zeta": [1.0], "kappa": [1.0], "alpha": [0.05]},
    )
    value = np.full(layout.shape, 0.46136 * 1.03)
    arrays = {"value": value, "stderr": value / 1000, "paths": np.ones(layout.shape[:-1])}
    (cli.folder / "wrong.h5").write_bytes(table_format.encode([(layout, arrays)], "", 0, {}))
    done = cli("table verify wrong.h5 --designs 1")
    assert done.returncode == 1 and "Off by +" in done.stdout
