"""Recipes that are refused, and dry runs."""

import pytest
from recipes import RECIPE

import calib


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
