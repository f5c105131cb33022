"""Tables of statistics, which are format version 3."""

import csv
import json
import pickle
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
import xarray
from recipes import VERSION3, far_peak
from scipy import stats
from statsmodels.tsa.adfvalues import mackinnoncrit

import calib
from calib.tables import catalog, lookup
from calib.tables.format import encode

TABLE = {"tables": VERSION3, "source": "table"}


def exported(cli, line, path=VERSION3):
    done = cli(f"table export {path} {line}")
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_version_3_fixture_opens_whole():
    table = pickle.loads(pickle.dumps(calib.open_table(VERSION3)))
    assert (table.seed, table.recipe) == (7, VERSION3.with_suffix(".toml").read_text())
    assert "sadf, upper tail; detrend mean; horizon 40, 60; window 11, 14; alpha" in repr(table)
    with h5py.File(VERSION3) as file:
        assert file.attrs["format_version"] == 3
        stored = [file[name]["value"][()] for name in ("df", "sadf", "sadf_2", "sadf_3")]
    for grid, values in zip(table.to_dict()["grids"], stored, strict=False):
        for d, n in np.ndindex(values.shape[:2]):
            design = {"detrend": grid["detrend"][d], "horizon": grid["horizon"][n]}
            design |= {"window": grid["window"][n]} if "window" in grid else {}
            found = calib.limit(grid["process"], alpha=grid["alpha"], tables=table, **design)
            assert (found.source, found.value.tolist()) == ("table", values[d, n].tolist())
    assert calib.limit("u2", zeta=60, kappa=0.5, **TABLE).paths == 100_000


@pytest.mark.parametrize(("detrend", "regression"), [("none", "n"), ("linear", "ct")])
def test_df_meets_mackinnons_surfaces_at_its_own_horizon_only(detrend, regression):
    found = calib.limit("df", horizon=25, detrend=detrend, alpha=[0.01, 0.05, 0.1], **TABLE)
    right, wrong = (mackinnoncrit(1, regression, rows) for rows in (24, 99))
    assert max(abs(found.value - right) / found.stderr) < 4
    assert max(abs(found.value - wrong) / found.stderr) > 4
    back = calib.pvalue("df", right[1], horizon=25, detrend=detrend, **TABLE)
    assert abs(back.value - 0.05) < 4 * back.stderr < 0.004


def test_xarray_reads_a_statistic():
    with xarray.open_dataset(VERSION3, group="sadf", engine="h5netcdf") as data:
        assert data.value.dims == ("detrend", "horizon", "alpha")
        place = data.sel(detrend="mean", horizon=60, alpha=0.05)
        found = calib.limit("sadf", horizon=60, **TABLE)
        assert (place.value.item(), place.window.item()) == (found.value, found.design.window)


@pytest.mark.parametrize(
    "change",
    [{"horizon": 50}, {"window": 12}, {"tail": "lower"}, {"alpha": 0.04}, {"rtol": 0.001}],
    ids=str,
)
def test_only_the_very_law_is_looked_up_and_a_refusal_lists_the_nodes(change):
    request = {"horizon": 40, "window": 11, **TABLE}
    assert calib.limit("sadf", **request).source == "table"
    with pytest.raises(calib.CalibError, match=r"horizon 40, 60; window 11, 14"):
        calib.limit("sadf", **request | change)


def test_rtol_is_relative_to_the_spread_where_a_limit_is_near_0():
    found = calib.limit("df", horizon=100, alpha=0.68, rtol=0.01, **TABLE)
    assert abs(found.value) < 0.02 and 0.002 < found.stderr < 0.01


def test_the_command_that_a_refusal_suggests_simulates_that_law(cli):
    refusal = cli(f"pvalue df --horizon 26 --tables {VERSION3} --source table -- -1.5").stderr
    (found,) = cli.json(refusal.partition("To simulate it: calib ")[2] + " --paths 4096")
    (automatic,) = cli.json(f"limit df --horizon 26 --tables {VERSION3} --rtol 0.1")
    assert (found["horizon"], found["statistic"], automatic["source"]) == (26, -1.5, "simulate")
    assert ["between horizons" in note for note in automatic["notes"]] == [True]


def test_a_single_miss_searches_the_tables_once(monkeypatch):
    searches, answerers = [], lookup._answerers
    monkeypatch.setattr(lookup, "_answerers", lambda *a: searches.append(a) or answerers(*a))
    with pytest.raises(calib.CalibError, match="No table covers"):
        calib.limit("u1", zeta=70, kappa=0.3, source="table")
    assert len(searches) == 1


def test_a_lookup_of_a_built_in_statistic_imports_no_jax(cli):
    done, modules = cli.imports(f"limit sadf --horizon 60 --alpha 0.07 --tables {VERSION3}")
    assert "from a table" in done.stdout and not modules & {"jax", "scipy", "pandas", "matplotlib"}


def test_batch_looks_statistics_up(cli):
    requests = {"horizon": 100}, {"horizon": 100, "command": "pvalue", "statistic": -9}
    lines = "".join(json.dumps({"process": "df", **request}) + "\n" for request in requests)
    limit, pvalue = cli.json(f"batch --tables {VERSION3} --source table", input=lines)
    assert limit["value"] == calib.limit("df", horizon=100, **TABLE).value
    assert (pvalue["value"], pvalue["bound"], pvalue["source"]) == (0.01, "<", "table")


def test_a_users_statistic_is_exported_without_its_code(cli):
    heads, peak = csv.DictReader(exported(cli, "--horizon 10 --alpha 0.02").splitlines())
    assert (heads["process"], float(heads["value"])) == ("heads", stats.binom.isf(0.02, 10, 0.5))
    right, wrong = (stats.norm.ppf(0.98 ** (1 / n)) - 1e6 for n in (10, 12))
    value, stderr = float(peak["value"]), float(peak["stderr"])
    assert abs(value - right) < 4 * stderr < abs(value - wrong)
    between = json.loads(exported(cli, "--horizon 10 --alpha 0.03 --format json"))
    assert [record["process"] for record in between] == ["far_peak"]
    assert "horizon = 30" in cli(f"table export {VERSION3} --horizon 30").stderr
    copy = shutil.copy(VERSION3, cli.folder)
    assert "one at a time" in cli(f"table export {VERSION3} {copy}").stderr


def test_a_page_shows_the_window_of_each_horizon(cli):
    usual = exported(cli, "--process sadf --window 11,14 --format markdown")
    assert "| horizon | window | α = 0.05 | α = 0.1 |" in usual and "| 60 | 14 | 1.2" in usual
    every = exported(cli, "--format latex")
    assert "limits of sadf, detrend mean, window = 20." in every and "$100$ & $-$2." in every
    assert exported(cli, "--process df --plot df.png") == "" and (cli.folder / "df.png").exists()


def renamed(path, names):
    """A table of the fixture's far_peak, under each of these names."""
    layout, arrays = far_peak()
    groups = [(replace(layout, process=name), arrays) for name in names]
    path.write_bytes(encode(groups, "", 0, {}))
    return path


def test_names_do_not_collide_and_stay_text(cli):
    names = ["a_2", "a", "a", "a_2", "a_b", "b-_c_--d"]
    path = renamed(cli.folder / "t.h5", names)
    assert [grid["process"] for grid in calib.open_table(path).to_dict()["grids"]] == names
    assert r"of b-\_c\_--d, " in exported(cli, "--format markdown", path)
    assert r"of b-\_c\_-{}-d, " in exported(cli, "--format latex", path)
    with pytest.raises(calib.CalibError, match=r"damaged.*is no name"):
        calib.open_table(renamed(path, ["=1+1"]))


@pytest.mark.parametrize(
    "name",
    [
        *(f"sadf/{name}" for name in ("horizon", "window", "value", "median", "spread", "ties")),
        *("sadf/fine/alpha", "sadf/fine/value", "sadf/fine/stderr", "heads/digest"),
    ],
)
def test_a_change_to_any_part_is_damage(tmp_path, name):
    with h5py.File(shutil.copy(VERSION3, tmp_path / "t.h5"), "r+") as file:
        file[name][0] = b"0" * 64 if "digest" in name else file[name][0] + 1
    with pytest.raises(calib.CalibError, match="damaged"):
        calib.open_table(tmp_path / "t.h5")


def test_no_table_of_a_statistic_is_shipped():
    with pytest.raises(calib.CalibError, match="No table of gsadf is shipped"):
        catalog.paths(("gsadf",))
    with pytest.raises(calib.CalibError, match="None holds gsadf"):
        calib.limit("gsadf", horizon=100, source="table")
