"""The file format, and files that are damaged."""

import multiprocessing
import shutil
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
import xarray

import calib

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
        (lambda path: edit(path, lambda f: f.attrs.modify("format_version", 5)), "newer.*Upgrade"),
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


@pytest.mark.parametrize(
    "declared",
    [
        {"zeta": ((10**12,), "f8")},
        {"kernel": ((10**12,), "S12")},
        {"kernel": ((1000,), "S2000000000")},
        {"zeta": ((10**6, 10**6), "f8")},
        {"zeta": ((0,), "f8")},
        dict.fromkeys(["zeta", "kappa", "alpha"], ((2000,), "f8")),
        {"value": ((2, 1, 10**5, 10**5, 10**3), "f4")},
        {"paths": ((2, 1, 10**6, 10**6), "i8")},
        {"sha256": ((2, 1, 10**11), "S64")},
    ],
    ids=str,
)
def test_a_small_file_that_declares_a_huge_size_is_damaged(copy, declared):
    with h5py.File(copy, "r+") as file:
        for name, (shape, dtype) in declared.items():
            del file["u1"][name]
            file["u1"].create_dataset(name, shape, dtype)
    assert copy.stat().st_size < 10**6
    for use in lambda: calib.open_table(copy), lambda: calib.limit("u1", tables=copy, **NODE):
        with pytest.raises(calib.CalibError, match=r"damaged.*declares"):
            use()


def test_no_flipped_bit_gives_a_wrong_number(version1, copy):
    data, refused = version1.read_bytes(), 0
    right = calib.limit("u1", tables=version1, source="table", **NODE)
    for position in range(0, len(data), 131):
        copy.write_bytes(data[:position] + bytes([data[position] ^ 16]) + data[position + 1 :])
        try:
            assert calib.limit("u1", tables=calib.open_table(copy), source="table", **NODE) == right
        except calib.CalibError:
            refused += 1
    assert refused > 50


def lookup(request):
    return calib.limit("u1", tables=request[0], kernel=request[1], source="table", **NODE).value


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
