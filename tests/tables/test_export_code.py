"""Exported Python and R files: held against calib at points of the tests' own, and each other."""

import math
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from exporting import Exported, table_by_horizon

import calib
from calib.tables.export.code.compression import packed

FIXTURES = Path(__file__).parent.parent / "fixtures"
PEAK = {"variables": 2, "trim": 0.2, "function": "if_-x", "horizon": 50}


@pytest.fixture(scope="module")
def by_horizon(tmp_path_factory):
    return table_by_horizon(tmp_path_factory.mktemp("table"))


@pytest.fixture
def export(cli):
    """Export a slice. At the end of the test, R must repeat every answer that Python gave."""
    made = []

    def exported(table, line=""):
        made.append(Exported(cli, table, *line.split()))
        return made[-1]

    yield exported
    for file in made if shutil.which("Rscript") else ():
        file.check_r_agrees()


def check(file, process, alpha, tables=None, floor=0, has_pvalues=True, **design):
    """The stated errors hold at this point. Returns the error of the limit."""
    name, asked = getattr(process, "name", process), {"tables": tables, "source": "table", **design}
    right = calib.limit(process, alpha=alpha, **asked).value
    found = file.limit(name, alpha=alpha, **design)
    error = abs(found - right) / max(abs(right), floor)
    assert error <= file.errors[0], design
    if has_pvalues:
        level = file.pvalue(name, found, **design)
        assert level == pytest.approx(alpha, rel=1e-6)
        assert abs(level / calib.pvalue(process, found, **asked).value - 1) <= file.errors[1]
    return error


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed, so no test runs it")
def test_r_is_really_compared(cli):
    file = Exported(cli, "u2", "--kernel", "flat")
    file.limit(zeta=1, kappa=1, kernel="flat")
    file.check_r_agrees()
    file._calls = [(call, 1.000001 * value) for call, value in file._calls]
    with pytest.raises(AssertionError, match="Not equal"):
        file.check_r_agrees()


@pytest.mark.parametrize(
    ("process", "words", "ranges"),
    [
        ("u2", {"kernel": "gaussian"}, {"zeta": (2, 10), "alpha": (0.001, 0.999)}),
        ("u1", {"detrend": "running-mean"}, {"zeta": (1, 3), "kappa": (0.5, 1)}),
        ("uz", {}, {"a": (-0.5, 0.5), "zeta": (4.5, 5), "kappa": (0.05, 1)}),
        ("u01", {}, {"theta": (0.3, 0.5), "zeta": (2, 5)}),
        ("u10", {}, {"theta": (0.5, 0.5), "zeta": (1.5, 2.5), "kappa": (0.3, 0.7)}),
    ],
)
def test_a_slice_of_a_shipped_table_is_as_near_as_it_says(export, process, words, ranges):
    words = {"kernel": "epanechnikov", "detrend": "none"} | words
    ranges = {"kappa": (0.05, 1), "alpha": (0.01, 0.1)} | ranges
    line = [f"--{name} {word}" for name, word in words.items()]
    line += [f"--{name} {low},{high}" for name, (low, high) in ranges.items()]
    file, random = export(process, " ".join(line)), np.random.default_rng(1)
    points = [{name: random.uniform(*ends) for name, ends in ranges.items()} for _ in range(20)]
    points += [{name: ends[k] for name, ends in ranges.items()} for k in (0, 1)]
    largest = max(check(file, process, **point, **words) for point in points)
    assert file.errors[0] / 20 < largest and file.errors[0] < 0.002
    assert len(file.text) < 70_000


@pytest.mark.parametrize("name", ["version1.h5", "version2.h5", "5dcf57d/table.h5"])
def test_every_limit_law_of_an_old_table_is_exported(export, name):
    file, random = export(FIXTURES / name), np.random.default_rng(2)
    grids = [g for g in calib.open_table(FIXTURES / name).to_dict()["grids"] if "zeta" in g]
    for grid in grids * 3:
        axes = {k: nodes for k, nodes in grid.items() if isinstance(nodes, list)}
        point = {k: axes.pop(k)[-1] for k in ("kernel", "detrend")} | {"tail": grid["tail"]}
        point |= {k: random.uniform(nodes[0], nodes[-1]) for k, nodes in axes.items()}
        point |= {
            k: grid[k] for k, x in [("drift_slope", 0), ("variance_ratio", 1)] if grid[k] != x
        }
        check(
            file,
            grid["process"],
            has_pvalues=len(grid["alpha"]) > 1,
            tables=FIXTURES / name,
            **point,
        )


def test_the_keywords_and_defaults_are_calibs(export):
    file = export("u2", "--kernel epanechnikov --detrend none --zeta 4,5 --alpha 0.01,0.1")
    usual = file.limit("u2", zeta=5, kappa=0.3)
    assert usual == pytest.approx(calib.limit("u2", zeta=5, kappa=0.3).value, rel=file.errors[0])
    assert file.limit(horizon=100, bandwidth=20, start=30) == usual
    assert file.limit(process="u2", horizon=math.inf, zeta=5, kappa=0.3, finite=True) == usual
    assert file.limit(zeta=5, kappa=0.3, alpha=[0.01, 0.05])[1] == usual
    assert file.pvalue([usual], zeta=5, kappa=0.3) == pytest.approx([0.05])
    check(file, "u2", 0.02, zeta=4.5, kappa=0.2, variance_ratio=3)
    for design, cause in [
        ({"zeta": 5.1}, "outside this file: .*zeta = 5.1.*\n.*zeta 4 to 5"),
        ({"alpha": 0.2}, "alpha = 0.2 is outside"),
        ({"alpha": "0.05"}, "alpha must be a number"),
        ({"kernel": "gaussian"}, "outside"),
        ({"tail": "lower"}, "outside"),
        ({"lags": 3}, "outside"),
        ({"theta": 0.5, "drift_slope": 1}, "outside"),
        ({"horizon": 100, "finite": True}, "outside"),
        ({"finite": True}, "horizon is missing"),
        ({"horizon": 100, "bandwidth": 25}, "zeta contradicts"),
        ({"horizon": 100.5}, "whole number"),
        ({"start": 30}, "finite horizon"),
        ({"zeta": [4, 5]}, "one number"),
        ({"kapa": 0.3}, "kapa is no keyword"),
        ({"process": "u1"}, "one of: u2"),
    ]:
        with pytest.raises(ValueError, match=cause):
            file.limit(**{"zeta": 5, "kappa": 0.3} | design)
    with pytest.raises(ValueError, match="kappa is missing"):
        file.limit(zeta=5)
    for statistic, end in (9, ("<", 0.01)), (math.inf, ("<", 0.01)), (0.1, (">", 0.1)):
        with pytest.raises(file.BeyondTheLevels) as caught:
            file.pvalue("u2", statistic, zeta=5, kappa=0.3)
        assert (caught.value.bound, caught.value.level) == end


def test_laws_by_horizon_are_calibs_at_and_between_the_nodes(export, by_horizon):
    table, own = by_horizon
    file, random = export(table), np.random.default_rng(3)
    assert file.errors[0] < 0.001
    for n in 20, 21, 33, 40, 79, 199, 201, 777, 10**5, math.inf:
        for detrend in {}, {"detrend": "mean"}:
            check(file, "df", random.uniform(0.01, 0.99), table, 1, horizon=n, **detrend)
    for n, window in (30, {}), (47, {}), (60, {"window": 14}), (51, {"window": 25}):
        check(file, "sadf", 0.03, table, horizon=n, **window)
    check(file, "sadf", 0.03, table, horizon=77, window=0.5)
    for n in 50, 70, 1000:
        counts = {"horizon": n, "bandwidth": n / 5, "start": 3 * n // 10}
        check(file, "u2", 0.02, table, finite=True, lags="m4", **counts)
    check(file, "u2", 0.02, table, horizon=math.inf, finite=True, zeta=5, kappa=0.3)
    check(file, own["peak"], 0.07, table, **PEAK)
    check(file, own["peak"], 0.07, table, **PEAK | {"function": "TRUE"}, p=2, signed=False, λ=1)
    steps = calib.limit(own["heads"], horizon=10, alpha=[0.01, 0.1], tables=table).value.tolist()
    assert file.limit("heads", horizon=10, alpha=[0.01, 0.1]) == steps
    for process, design, cause in [
        ("df", {"horizon": 19}, "outside"),
        ("df", {}, "horizon is missing"),
        ("sadf", {"horizon": 60, "window": 15}, "outside"),
        ("sadf", {"horizon": math.inf}, "outside"),
        ("u2", {"horizon": 75, "zeta": 5, "kappa": 0.3, "finite": True}, "not a whole number"),
        ("u2", {"horizon": 70, "zeta": 5, "kappa": 0.3, "finite": True, "lags": 2}, "outside"),
        ("peak", PEAK | {"horizon": 30}, "outside"),
        ("peak", PEAK | {"trim": 0.15}, "outside"),
        ("peak", PEAK | {"function": True}, "outside"),
        ("peak", PEAK | {"p": 3}, "outside"),
        ("heads", {"horizon": 10, "alpha": 0.03}, "ties"),
    ]:
        with pytest.raises(ValueError, match=cause):
            file.limit(process, **design)
    with pytest.raises(ValueError, match="ties"):
        file.pvalue("heads", 8, horizon=10)
    with pytest.raises(ValueError, match="process comes first"):
        file.limit(horizon=40)


def test_a_users_function_keeps_its_defaults(export, by_horizon):
    table, own = by_horizon
    check(export(table, "--process peak"), own["peak"], 0.05, table, horizon=20, variables=1)


def test_a_slice_by_horizon_reaches_from_its_least_value_to_its_greatest(export, by_horizon, cli):
    table, _ = by_horizon
    file = export(table, "--process df --detrend none --horizon 30,60 --alpha 0.05")
    for n in 30, 40, 45, 60:
        check(file, "df", 0.05, table, has_pvalues=False, horizon=n)
    for design in {"horizon": 29}, {"horizon": 80}, {"horizon": 40, "alpha": 0.06}:
        with pytest.raises(ValueError, match="outside"):
            file.limit(**design)
    with pytest.raises(ValueError, match="no p-values"):
        file.pvalue(-2, horizon=40)
    for line in "--process df --horizon 10,40", "--process heads --alpha 0.03", "--set trim=0.3":
        assert "No limits are tabled" in cli(f"table export {table} {line} --format r").stderr
    assert "zeta = 60" in cli("table export u2 --zeta 5,60 --format python").stderr


def test_a_table_of_format_3_is_exported(export):
    table = FIXTURES / "version3.h5"
    file = export(table)
    check(file, "df", 0.03, table, horizon=100)
    check(file, "sadf", 0.07, table, horizon=60)
    check(file, "sadf", 0.07, table, horizon=40, window=20)
    # Its limits are about −1e6, and only their last digits tell the levels apart.
    far = file.limit("far_peak", horizon=10, alpha=0.03)
    assert far + 1e6 == pytest.approx(2.74, abs=0.05)
    assert file.pvalue("far_peak", far, horizon=10) == pytest.approx(0.03)


def test_the_file_stands_alone_and_its_example_runs_whatever_the_tables_name(export, cli):
    name = "1 \"a'\nstop() \\u ζ coding: x.h5" if sys.platform != "win32" else "1 'a ζ.h5"
    file = export(shutil.copy(FIXTURES / "version1.h5", cli.folder / name))
    example = re.search(r"limit\(.*?\)", re.sub("\n#", "", file.text))[0]
    command = [sys.executable, "-S", "-I", "-c", f"{file.text}\nprint({example})"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert float(printed) == eval(f"file.{example}")


def test_packing_keeps_each_value_within_its_own_tolerance():
    random = np.random.default_rng(4)
    axes = {"zeta": [1.0, 2, 3, 5, 9], "alpha": np.linspace(0.01, 0.9, 30).tolist()}
    values, tolerance = random.normal(size=(5, 30)), 10 ** random.uniform(-6, 0, (5, 30))
    off = np.abs(packed(axes, values, tolerance).values - values) / tolerance
    assert 0.9 < off.max() <= 1
