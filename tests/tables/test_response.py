"""Tables by parameter, and response surfaces between their horizons."""

import math
import pickle

import jax.numpy as jnp
import numpy as np
import pytest
import xarray
from recipes import FIXTURES
from scipy import stats

import calib
from calib.tables.response import ResponseSurface

HORIZONS = np.array([25, 28, 35, 43, 50, 60, 81, 100, 153, 250, 500, math.inf])
BETWEEN = np.array([26, 31, 39, 47, 57, 73, 119, 333, 2000, 50_000])
SHAPES = {
    "smooth": lambda n: -2.86 - 2.89 / n - 4.2 / n**2 - 40 / n**3,
    "a supremum": lambda n: 1.358 - 0.5826 / n**0.5,
    "both": lambda n: 8.86 - 8.5 / n**0.5 + 50 / n,
    "a rounded trimming": lambda n: 9 - 8 / n**0.5 + 5 * np.nan_to_num(0.15 * n % 1 / n),
}


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("name", SHAPES)
def test_a_surfaces_errors_cover_the_truth_and_are_not_idle(name):
    """The levels of the surface stand for independent tables."""
    truth, error = SHAPES[name], 0.001 * abs(SHAPES[name](100.0))
    noise = error * np.random.default_rng(0).standard_normal((len(HORIZONS), 400))
    surface = ResponseSurface(
        HORIZONS, truth(HORIZONS)[:, None] + noise, np.full(noise.shape, error)
    )
    value, stderr = np.swapaxes([surface.at(n) for n in BETWEEN], 0, 1)
    distance = abs(value - truth(BETWEEN)[:, None]) / stderr
    assert np.mean(distance < 1.96) > 0.92 and np.mean(distance < 0.5) < 0.7
    assert np.median(stderr) < (8 if "trimming" in name else 1) * error


def test_a_statistic_that_grows_is_followed_too():
    n = HORIZONS[:-1]
    surface = ResponseSurface(n, n[:, None] ** 0.5, 0.001 * n[:, None] ** 0.5)
    value, stderr = surface.at(333)
    assert abs(value - 333**0.5) < 3 * stderr < 0.01 * value


def student(y, *, skip=0, side="upper"):
    """Student's t of a mean, with N − `skip` − 1 degrees of freedom."""
    y = {"upper": y, "both": y}[side][skip:]
    t = y.mean() / y.std(ddof=1) * len(y) ** 0.5
    return jnp.abs(t) if side == "both" else t


STUDENT = calib.Statistic(student, "noise", "upper")
RECIPE = """paths = 50_000
[[grid]]
process = "student"
skip = 2
horizon = [10, 20, 50, inf]
alpha = [0.02, 0.2]

[[grid]]
process = "student"
skip = [0, 1]
side = "both"
horizon = 10

[[grid]]
process = "u2"
finite = true
zeta = 2
kappa = 0.5
horizon = [20, 40, 80, inf]
"""


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    folder = tmp_path_factory.mktemp("response")
    (folder / "r.toml").write_text(RECIPE)
    return calib.build_table(folder / "r.toml", folder / "t.h5", statistics=STUDENT)


def test_a_table_by_parameter_and_horizon(table, cli):
    """One test, so that only one worker builds the table."""
    tabled = {"tables": table, "source": "table"}
    for horizon in 10, 13, 37, 20_000, math.inf:
        law = stats.t(min(horizon, 1e9) - 3)
        found = calib.limit(STUDENT, horizon=horizon, skip=2, alpha=[0.02, 0.05], **tabled)
        assert (abs(found.value - law.isf([0.02, 0.05])) < 4 * found.stderr).all()
        p = calib.pvalue(STUDENT, law.isf(0.1), horizon=horizon, skip=2, **tabled)
        assert abs(p.value - 0.1) < 4 * p.stderr < 0.015
    between = calib.limit(STUDENT, horizon=13, skip=2, **tabled)
    assert abs(between.value - stats.t(7).isf(0.05)) > 4 * between.stderr

    found = calib.limit(STUDENT, horizon=10, skip=1, side="both", **tabled)
    assert abs(found.value - stats.t(8).isf(0.025)) < 4 * found.stderr
    for other in {"skip": 1}, {"skip": 2, "side": "both"}, {"skip": 2, "variables": 1}, {}:
        with pytest.raises(calib.CalibError, match="No table covers"):
            calib.limit(STUDENT, horizon=10, **other, **tabled)
    with pytest.raises(calib.CalibError, match="horizons reach from 10 to inf"):
        calib.limit(STUDENT, horizon=9, skip=2, **tabled)
    edited = calib.Statistic(
        lambda y, *, skip=0, side="upper": student(y, skip=3), "noise", "upper"
    )
    with pytest.raises(calib.CalibError, match="another function"):
        calib.limit(edited, horizon=13, skip=2, **tabled)

    rule = {"horizon": 58, "bandwidth": 29, "start": 29, "finite": True}
    found, fresh = calib.limit("u2", **rule, **tabled), calib.limit("u2", **rule, paths=50_000)
    assert abs(found.value - fresh.value) < 4 * np.hypot(found.stderr, fresh.stderr)
    for other in {"start": 30}, {"lags": 2}, {"kernel": "gaussian"}:
        with pytest.raises(calib.CalibError, match="No table covers"):
            calib.limit("u2", **rule | other, **tabled)

    with xarray.open_datatree(table.path, engine="h5netcdf") as tree:
        assert tree["student_2"].value.sel(skip=1, side="both").item() == pytest.approx(
            calib.limit(STUDENT, horizon=10, skip=1, side="both", **tabled).value
        )
    assert pickle.loads(pickle.dumps(table)).to_dict() == table.to_dict()
    assert cli.json(f"table show {table.path}")[0]["grids"][0]["horizon"] == [10, 20, 50, "inf"]


def test_format_4_opens_and_answers_between_its_horizons():
    """Its file is never rebuilt. The polynomial in 1/T is MacKinnon's (2010)."""
    tabled = {"detrend": "mean", "tables": FIXTURES / "version4.h5", "source": "table"}
    for horizon in 30, 47, 130, 1000, 10**6, math.inf:
        found = calib.limit("df", horizon=horizon, **tabled)
        theirs = np.polyval([-40.04, -4.234, -2.8903, -2.86154], 1 / (horizon - 1))
        assert abs(found.value - theirs) < min(4 * found.stderr, 0.003 * abs(theirs))
    assert calib.test(np.cos(np.arange(20_000.0) ** 2).cumsum(), "df", **tabled).source == "table"


def test_a_narrow_table_gives_no_poorer_pvalue_than_none():
    given = {"horizon": 50, "detrend": "mean", "tables": FIXTURES / "version4.h5"}
    assert calib.pvalue("df", -1.5, **given, source="table").bound == ">"
    found = calib.pvalue("df", [-1.5, -3.0], **given)
    assert found.source.tolist() == ["simulate", "table"] and not found.bound.any()
    assert calib.pvalue("df", -1.5, **given).value == found.value[0]


def test_a_narrow_table_of_a_limit_process_gives_way_to_the_shipped_one(version1):
    (grid, *_), narrow = calib.open_table(version1).to_dict()["grids"], {"tables": version1}
    point = {name: grid[name][0] for name in ("kernel", "detrend", "zeta", "kappa")}
    median = calib.limit(grid["process"], alpha=0.5, **point).value
    assert calib.pvalue(grid["process"], median, **point, **narrow).value == pytest.approx(0.5)
