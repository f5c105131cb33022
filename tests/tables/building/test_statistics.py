"""Tables of a user's statistics: whose code runs, and which function the numbers belong to."""

import json
import runpy
import shlex
import shutil
from dataclasses import replace

import jax
import numpy as np
import pytest
from recipes import CODE, OWN, VERSION3
from scipy import stats

import calib
from calib.tables.building import units
from calib.tables.building.recipe import read_recipe

PEAK = {"horizon": 10, "source": "table"}


def upper(function, name="peak", null="noise"):
    return calib.Statistic(function, null, "upper", name)


@pytest.fixture
def files(cli, own):
    shutil.copytree(own, cli.folder, dirs_exist_ok=True)


@pytest.fixture
def table(own):
    return own / "own.h5"


@pytest.fixture
def defined(own):
    return runpy.run_path(own / "stats.py")


def test_limits_and_pvalues_between_the_levels_meet_the_exact_laws(table, defined):
    alpha = np.array([0.01, 0.013, 0.05, 0.3, 0.5, 0.77])
    exact = {
        "peak": lambda alpha: stats.norm.ppf((1 - alpha) ** 0.1) - 1e6,
        "ratio": stats.cauchy.ppf,
    }
    for name, quantile in exact.items():
        found = calib.limit(defined[name], alpha=alpha, tables=table, **PEAK)
        errors = [abs(found.value - quantile(k * alpha)) / found.stderr for k in (1, 1.1)]
        assert errors[0].max() < 4 < errors[1].max()
        back = calib.pvalue(defined[name], quantile(alpha[1:]), tables=table, **PEAK)
        errors = [abs(back.value - k * alpha[1:]) / back.stderr for k in (1, 1.1)]
        assert errors[0].max() < 4 < errors[1].max()


def test_a_law_with_ties_is_looked_up_only_at_its_levels(table, defined):
    heads, request = defined["heads"], {"horizon": 10, "tables": table}
    found = calib.limit(heads, alpha=[0.02, 0.1], **request)
    assert found.value.tolist() == stats.binom.isf([0.02, 0.1], 10, 0.5).tolist()
    assert found.source == "table" and "ties" in found.notes[0]
    with pytest.raises(calib.CalibError, match="has ties"):
        calib.limit(heads, alpha=0.05, source="table", **request)
    p = calib.pvalue(heads, 7, rtol=0.02, **request)
    counted_in, left_out = stats.binom.sf([6, 7], 10, 0.5)
    assert abs(p.value - counted_in) < 4 * p.stderr < abs(p.value - left_out)


def test_an_atom_is_exported_without_a_row_of_zeros(cli, table):
    assert cli(f"table export {table} --process heads").stdout.endswith(",0.1,7,0\n")


def test_a_table_goes_by_what_a_function_computes_and_not_by_its_name(table):
    shift = [1e6]
    same = upper(lambda y: y.max() - shift[0], "renamed")
    assert calib.limit(same, tables=table, **PEAK).source == "table"
    with pytest.raises(calib.CalibError, match=r"peak, upper tail.* horizon 10;"):
        calib.limit(same, tables=table, **PEAK | {"horizon": 11})
    with pytest.raises(calib.CalibError, match="No table covers"):
        calib.limit(same, tables=table, tail="lower", **PEAK)
    with pytest.raises(calib.CalibError, match="its peak is another function"):
        calib.limit(upper(same.function, null="random-walk"), tables=table, **PEAK)
    shift[0] = 0.0
    with pytest.raises(calib.CalibError, match="its peak is another function"):
        calib.limit(upper(same.function), tables=table, **PEAK)
    with pytest.raises(calib.CalibError, match="No table covers"):
        calib.limit(upper(same.function, "df"), tables=VERSION3, horizon=25, source="table")


def test_an_edited_file_is_simulated_with_a_note_and_fails_verification(cli, files):
    line = "limit stats.py:peak --horizon 10 --tables own.h5"
    (before,) = cli.json(line, env={"PYTHONHASHSEED": "1"})
    (cli.folder / "stats.py").write_text(CODE.replace("y.max() - 1e6", "y.max() - 2e6"))
    (after,) = cli.json(line)
    assert (before["source"], after["source"]) == ("table", "simulate")
    assert after["value"] == pytest.approx(before["value"] - 1e6, abs=0.1)
    assert "own.h5 is not used" in after["notes"][0]
    assert "not the function that own.h5" in cli("table verify own.h5 stats.py:peak").stderr


def test_verify_simulates_the_statistics_that_it_is_given(cli, files):
    (report,) = cli.json("table verify own.h5 stats.py:heads --statistic stats.py:peak --designs 4")
    assert (report["ok"], len(report["designs"]), report["not_simulated"]) == (True, 4, ["ratio"])


def test_only_the_command_line_loads_code(cli, files):
    (cli.folder / "stats.py").write_text(CODE + "open('ran', 'w').close()\n")
    (cli.folder / "one.toml").write_text(OWN.partition('\n[[grid]]\nprocess = "heads"')[0])
    request = json.dumps({"process": "stats.py:peak", "horizon": 10, "tables": "own.h5"})
    assert "names code" in cli.json("batch", input=request)[0]["error"]
    for command in "show", "export", "verify":
        assert cli(f"table {command} own.h5").returncode == 0
    refusal = cli("table build one.toml -o new.h5")
    assert refusal.returncode == 2 and not (cli.folder / "ran").exists()
    (answer,) = cli.json("batch --statistic stats.py:peak", input=request)
    assert answer["source"] == "table" and (cli.folder / "ran").exists()
    suggested = shlex.split(refusal.stderr.split("`")[1])[1:]
    assert cli([*suggested, "stats.py:ratio"]).returncode == 0
    assert (
        cli.json("limit stats.py:peak --horizon 10 --tables new.h5")[0]["value"] == answer["value"]
    )


def test_a_build_resumes_only_from_the_work_of_the_same_function(tmp_path, monkeypatch):
    def interrupt(*_):
        if list(tmp_path.glob("t.h5.work/*.npz")):
            raise KeyboardInterrupt

    def limit(shift):
        peak = upper(lambda y: y.max() - shift)
        table = calib.build_table(recipe, tmp_path / "t.h5", statistics=peak, force=True)
        return calib.limit(peak, tables=table, **PEAK).value

    recipe, run, runs = tmp_path / "r.toml", units.run, []
    recipe.write_text("paths = 4096\n[[grid]]\nhorizon = 10")
    monkeypatch.setattr(units, "run", lambda unit: runs.append(unit) or run(unit))
    for shift, count in (1e6, 1), (2e6, 2):
        runs.clear()
        with pytest.raises(KeyboardInterrupt):
            first = upper(lambda y: y.max() - 1e6)
            calib.build_table(
                recipe, tmp_path / "t.h5", statistics=[first], force=True, progress=interrupt
            )
        assert limit(shift) == pytest.approx(2.57 - shift, abs=0.1) and len(runs) == count


def test_a_worker_that_traces_another_program_simulates_nothing(tmp_path):
    (tmp_path / "r.toml").write_text("[[grid]]\nhorizon = 10")
    (placed,) = units.plan(read_recipe(tmp_path / "r.toml", upper(lambda y: y.max())), "cpu")
    with pytest.raises(calib.CalibError, match="same JAX on every worker"):
        units.run(replace(placed.unit, digest="another"))


def with_callback(y):
    return jax.pure_callback(np.sin, y, y, vmap_method="expand_dims")


@pytest.mark.parametrize(
    ("grid", "statistics", "words"),
    [
        ("", None, "process is missing.*--statistic FILE.py:NAME"),
        ("process = 'peek'", [upper(abs)], "Did you mean 'peak'.*--statistic FILE.py:peek"),
        ("process = 'a b.py:f'", None, "build .*r.toml -o .*t.h5 --statistic 'a b.py:f'`"),
        ("process = 'a.py:peak'", {"b.py:peak": upper(abs)}, r"not among.*\(b.py:peak\)"),
        ("process = 'df'", [upper(abs)], "no grid has the statistic peak"),
        ("process = 'df'", {"a.py:df": upper(abs)}, "no grid has the statistic peak"),
        ("process = ['peak', 'a.py:peak']", [upper(abs)], "lists 'peak' twice"),
        ("", [upper(abs), upper(max)], "another statistic of that name"),
        ("", [upper(abs, "DF")], "a built-in process of that name"),
        ("", [abs], "calib.Statistic"),
        ("", "stats.py:peak", "calib.Statistic"),
        ("", [upper(lambda y: float(y[0]))], "cannot trace"),
        ("", [upper(with_callback)], "another program each time"),
        ("detrend = 'mean'", [upper(abs)], "detrend = 'mean' means nothing for peak"),
    ],
)
def test_a_statistic_that_cannot_serve_is_refused_before_any_work(
    tmp_path, grid, statistics, words
):
    (tmp_path / "r.toml").write_text(f"[[grid]]\nhorizon = 10\n{grid}")
    with pytest.raises(calib.CalibError, match=words):
        calib.build_table(tmp_path / "r.toml", tmp_path / "t.h5", statistics=statistics)
    assert len(list(tmp_path.iterdir())) == 1
