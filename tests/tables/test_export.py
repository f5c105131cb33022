"""Slices of a table as records, pages and pictures."""

import csv
import json
import math
import shutil
import subprocess

import pytest
from exporting import table_by_horizon

import calib
from calib.commands import charts
from calib.tables.export import Slice

NODE = {"zeta": 5, "kappa": 0.3}
NESTED = "--process peak --rows variables,horizon --columns function,alpha --set trim=0.1"


@pytest.fixture(scope="module")
def by_horizon(tmp_path_factory):
    return table_by_horizon(tmp_path_factory.mktemp("table"))


@pytest.fixture
def exported(cli, by_horizon):
    def printed(line):
        done = cli(f"table export {by_horizon[0]} {line}")
        assert done.returncode == 0, done.stderr
        return done.stdout

    return printed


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


def test_a_redirected_export_is_utf8_under_a_windows_code_page(cli, version1):
    line = f"table export {version1} --process u1 --kernel gaussian --alpha 0.05"
    for name in "markdown", "latex":
        piped = cli(f"{line} --format {name}", env={"PYTHONIOENCODING": "cp1252"}).stdout
        cli(f"{line} --format {name} -o {name}")
        assert piped == (cli.folder / name).read_text("utf-8")
    assert "ζ" in (cli.folder / "markdown").read_text("utf-8")


def test_a_records_settings_ask_calib_for_its_limit(exported, by_horizon):
    table, own = by_horizon
    strict = {"parse_constant": pytest.fail}
    records = json.loads(exported("--alpha 0.05 --horizon 20,50,60,inf --format json"), **strict)
    assert {r["process"] for r in records} == {"peak", "heads", "df", "sadf", "u2"}
    assert {r["horizon"] for r in records} == {20, 50, 60, "inf"}
    assert {r["window"] for r in records if r["process"] == "sadf"} == {13, 14, 0.5}
    for record in records:
        process, value, stderr = map(record.pop, ("process", "value", "stderr"))
        record.pop("null", None)
        if (process, record["horizon"]) != ("u2", "inf"):
            found = calib.limit(own.get(process, process), tables=table, source="table", **record)
            assert abs(found.value - value) <= stderr / 2
    rows = [*csv.DictReader(exported("--alpha 0.05 --horizon 20,50,60,inf").splitlines())]
    assert len(rows) == len(records) and rows[0]["signed"] == "false"
    assert float(rows[-1]["horizon"]) == math.inf


def test_rows_and_columns_nest_in_the_order_that_is_given(exported, by_horizon):
    table, own = by_horizon
    design = {"variables": 2, "horizon": 50, "trim": 0.1, "alpha": [0.01, 0.1], "tables": table}
    each = (calib.limit(own["peak"], function=word, **design) for word in ("TRUE", "if_-x"))
    last = [f"{value:.2f}" for found in each for value in found.value]
    line = f"{NESTED} --alpha 0.01,0.1 --digits 2 --format"
    title, _, header, _, *body = exported(f"{line} markdown").splitlines()
    assert title.endswith(
        "trim = 0.1, p = 2, signed = false, λ = 1. The largest standard error is 0.003."
    )
    assert header.startswith("| variables | horizon | function = TRUE, α = 0.01 | function = TRUE")
    assert [row[:8] for row in body] == ["| 1 | 20", "|  | 50 ", "| 2 | 20", "|  | 50 "]
    assert body[-1] == f"|  | 50 | {' | '.join(last)} |"
    latex = exported(f"{line} latex")
    assert r"\multicolumn{2}{c}{function = if\_-x} \\" + "\n" + r"\cline{3-4}\cline{5-6}" in latex
    assert rf" & $50$ & {' & '.join(last)} \\" in latex


def test_the_axes_that_are_not_named_are_chosen(exported):
    def header(line):
        return exported(f"{line} --format markdown").splitlines()[2]

    assert header("--process peak").startswith("| variables | trim | function | horizon | α = 0.01")
    assert header("--process peak --horizon 20 --alpha 0.05").startswith("| variables | trim = 0.1")
    assert header("--process u2").startswith("| horizon | bandwidth | start | α = 0.01 |")
    assert header("--process u2 --rows horizon").startswith("| horizon | α = 0.01 |")
    assert header("--process df --columns horizon").endswith("horizon = 200 | horizon = ∞ |")
    assert header("--process df --rows horizon,alpha,detrend").endswith("| detrend | limit |")
    assert exported("--process sadf --format markdown").count("Upper limits") == 2
    assert r"$\infty$ & $-$" in exported("--process df --format latex")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--format latex --rows horizn", "Did you mean 'horizon'"),
        ("--format latex --rows alpha --columns alpha", "named twice"),
        ("--format latex --process df --columns horizon,alpha", "no axis for the rows"),
        ("--format latex --digits 1.5", "digits"),
        ("--digits 2", "markdown or latex"),
        ("--format r --rows horizon", "markdown or latex"),
    ],
)
def test_a_layout_that_cannot_be_had_is_refused(cli, by_horizon, line, cause):
    done = cli(f"table export {by_horizon[0]} {line}")
    assert done.returncode and cause in done.stderr and not done.stdout


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_latex_compiles_without_a_package(exported, tmp_path):
    tables = r"\clearpage".join(exported(f"{line} --format latex") for line in ("", NESTED))
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{tables}\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_a_picture_has_infinity_and_words_on_its_axis(exported, by_horizon, cli):
    def ticks_and_curves(chosen, *sides):
        part = Slice([calib.open_table(by_horizon[0])], chosen, *sides)
        axes = charts.table(part.panels()).axes[0]
        return [tick.get_text() for tick in axes.get_xticklabels()], axes.lines

    ticks, lines = ticks_and_curves({"process": ["df"], "alpha": [0.05]}, ["horizon"], ["detrend"])
    limit_law = calib.limit("df", horizon=math.inf, tables=by_horizon[0]).value
    assert ticks == ["20", "40", "80", "200", "∞"] and lines[1].get_ydata()[-1] == limit_law
    ticks, _ = ticks_and_curves({"process": ["peak"], "horizon": [20]}, ["trim", "function"])
    assert ticks == ["TRUE", "if_-x"]
    assert exported("--alpha 0.05 --plot all.png") == "" and (cli.folder / "all.png").exists()
