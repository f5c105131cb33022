"""Recipes that are refused, and dry runs."""

import runpy

import pytest
from recipes import RECIPE, VERSION3, described

import calib
from calib.tables.building.recipe import read_recipe
from calib.tables.table import layouts


def test_a_dry_run_sizes_the_build_and_writes_nothing(cli, recipe):
    (plan,) = cli.json("table build r.toml -o t.h5 --dry-run")
    assert (plan["values"], plan["units"]) == (48, 12) and plan["seconds"] > 0
    recipe.write_text(RECIPE.replace('"mean"', '"running-mean"'))
    assert cli.json("table build r.toml --dry-run")[0]["units"] == 2
    assert list(cli.folder.iterdir()) == [recipe]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("kappa =", "kapa =", "grid 1.*'kapa'.*'kappa'"),
        ("seed", "sead", "'sead'.*'seed'"),
        ("0.3, 0.5", "0.3, 5", "kappa = 5"),
        ("0.3, 0.5", "0.3, 0.3", "kappa lists 0.3 twice"),
        ("0.3, 0.5", "", "kappa is an empty list"),
        ("0.3, 0.5", '"0.3"', "kappa = '0.3'.*without quotes"),
        ("[0.3, 0.5]", '"0.3, 0.5"', "kappa.*without quotes"),
        ("60_000", '"60_000"', "paths.*without quotes"),
        ("= 3", '= "3"', "seed.*without quotes"),
        ("seed = 3", 'rtol_alpha = "0.05"', "rtol_alpha.*without quotes"),
        ("seed = 3", 'rtol_kappa = "0.5"', "rtol_kappa.*without quotes"),
        ('"u2"', '"u2"\nvariance_ratio = "2"', "variance_ratio.*without quotes"),
        ('"u2"', '"uz"', "uz needs a"),
        ('process = "u2"', "", "process is missing"),
        ('"u2"', '"u01"\ntheta = 0.4\ntail = ["lower"]', "tail"),
        ("60_000", "100", "paths = 100 is too few"),
        ("[[grid]]", "[grid]", "double brackets"),
        ("= 3", "3", "not valid TOML.*line 1"),
    ],
)
def test_a_wrong_recipe_is_refused_by_its_key(recipe, old, new, words):
    recipe.write_text(RECIPE.replace(old, new))
    with pytest.raises(calib.CalibError, match=words):
        calib.build_table(recipe, recipe.with_suffix(".h5"))
    assert list(recipe.parent.iterdir()) == [recipe]


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ("process = 'df'", "horizon is missing"),
        ("process = 'df'; horizon = []", "horizon is an empty list"),
        ("process = 'df'; horizon = [50, 50.0]", "horizon lists 50 twice"),
        ("process = 'df'; horizon = [50.5]", "whole number"),
        ("process = 'df'; horizon = '50'", "without quotes"),
        ("process = 'df'; horizon = 20_000", "longest series"),
        (f"process = 'df'; horizon = {[*range(9, 6000)]}", "5,991 horizons"),
        ("process = 'df'; horizon = 50; zeta = 5", "zeta = 5 means nothing for df"),
        ("process = 'df'; horizon = 50; steps = 50", "steps is for limit laws"),
        ("process = 'df'; horizon = 50; window = 10", "window = 10 means nothing for df"),
        ("process = 'df'; horizon = 50; detrend = ['mean', 'Mean']", "lists 'mean' twice"),
        ("process = 'kim'; horizon = 50; detrend = 'none'", "choose from mean, linear"),
        ("process = 'kim'; horizon = 50; dtype = 'float32'", "horizon 50: dtype"),
        ("process = 'sadf'; horizon = [20, 50]; window = 30", "window = 30.*3 to 19"),
        ("process = 'sadf'; horizon = 50; window = [9, 9]", "window lists 9 twice"),
        ("process = 'u1'; horizon = 50; zeta = 5; kappa = 0.3", "horizon means nothing.*of u1"),
        ("process = 'u2'; finite = true; zeta = 5; kappa = 0.3", "horizon is missing"),
    ],
    ids=lambda text: text[:60],
)
def test_a_wrong_grid_of_horizons_is_refused(recipe, grid, words):
    recipe.write_text("[[grid]]\n" + grid.replace("; ", "\n"))
    with pytest.raises(calib.CalibError, match=words):
        calib.build_table(recipe, recipe.with_suffix(".h5"))
    assert list(recipe.parent.iterdir()) == [recipe]


@pytest.mark.parametrize(("names", "words"), [("a.py:f", "RECIPE:"), ("a b", "not a and b")])
def test_a_build_takes_one_recipe(cli, names, words):
    done = cli(f"table build {names} -o t.h5")
    assert done.returncode == 2 and words in done.stderr


def test_the_version_3_recipe_still_describes_its_table():
    defined = runpy.run_path(VERSION3.with_suffix(".py"))
    statistics = {name: defined[name] for name in ("heads", "far_peak")}
    grids = read_recipe(VERSION3.with_suffix(".toml"), statistics).grids
    built = layouts(calib.open_table(VERSION3)).values()
    assert described(grid.layout for grid in grids) == described(built)
