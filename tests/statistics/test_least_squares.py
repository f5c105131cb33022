"""`calib.ols` against statsmodels and exact arithmetic: in NumPy, in JAX, and across paths."""

import subprocess
import sys
from fractions import Fraction

import jax.numpy as jnp
import numpy as np
import pytest
import statsmodels.api as sm
from by_path import normal_paths, on_all_paths
from statsmodels.tsa.stattools import adfuller

import calib
from calib.engine.jax_settings import own_settings
from calib.statistics.built_in import named

MACRO = sm.datasets.macrodata.load_pandas().data
pytestmark = pytest.mark.filterwarnings("ignore:adfuller currently returns")
NAMES = "params", "bse", "tvalues", "ssr", "resid"


def in_jax(y, x):
    with own_settings():
        fit = calib.ols(jnp.asarray(y), jnp.asarray(x))
        return fit._make(map(np.asarray, fit))


def across_paths(y, x):
    """The data are the first path. The second is noise, which takes the quick way."""
    data = np.column_stack([y, x])
    paths = np.stack([data, normal_paths(data.shape, 1)[..., 0]], -1)
    found = on_all_paths(lambda z: calib.ols(z[:, 0], z[:, 1:]), paths)
    return calib.ols(y, x)._make(part[..., 0] for part in found)


every_way = pytest.mark.parametrize("ols", [calib.ols, in_jax, across_paths])


@every_way
@pytest.mark.parametrize("data", ["growth", "levels", "longley"])
def test_it_equals_statsmodels_on_real_data(ols, data):
    levels = MACRO[["realgdp", "realcons", "realinv", "cpi"]].to_numpy()
    longley = sm.datasets.longley.load_pandas().data.to_numpy()
    z = {"growth": np.diff(np.log(levels), axis=0), "levels": levels, "longley": longley}[data]
    y, x = z[:, 0], sm.add_constant(z[:, 1:], prepend=False)
    found, expected = ols(y, x), sm.OLS(y, x).fit()
    assert found.df_resid == expected.df_resid
    for name in NAMES:
        slack = 1e-8 * y.std() * (name == "resid")
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), 1e-8, slack)


def exact_t_values(y, x):
    """By elimination in fractions."""
    z = np.array([[int(v * 2**24) for v in row] for row in np.column_stack([x, y])], object)
    k, sums = x.shape[1], z.T @ z * Fraction(1)
    table = np.hstack([sums[:k], np.eye(k, dtype=int).astype(object)])
    for j in range(k):
        row = table[j] / table[j, j]
        table = table - np.outer(table[:, j], row)
        table[j] = row
    params, variances = table[:, k], table[:, k + 1 :].diagonal()
    variance = (sums[k, k] - params @ sums[:k, k]) / (len(y) - k)
    return params.astype(float) / (variance * variances).astype(float) ** 0.5


@every_way
def test_a_large_level_and_a_quadratic_trend_cost_no_digits(ols):
    t = np.arange(10_001.0)
    y = 1e9 + 3 * t + t**2 / 64 + normal_paths(t.shape, 1)[:, 0].cumsum()
    steps, x = np.diff(y), np.column_stack([y[:-1], t[1:], t[1:] ** 2, np.ones(10_000)])
    expected = exact_t_values(steps, x)
    np.testing.assert_allclose(ols(steps, x).tvalues, expected, 1e-8)
    plain = np.linalg.solve(x.T @ x, x.T @ steps)
    assert not np.allclose(plain, ols(steps, x).params, 1e-4, 0)


@pytest.mark.parametrize("level", [0, 1000])
def test_float32_serves_on_long_walks(level):
    def adf(y):
        steps, t = y[1:] - y[:-1], np.arange(len(y) - 4, dtype=y.dtype)
        earlier = [steps[3 - j : -j] for j in (1, 2, 3)]
        x = [y[3:-1], *earlier, *(jnp.asarray(t**power) for power in range(3))]
        return calib.ols(steps[3:], x).tvalues[0]

    walks = (level + normal_paths((2000,), 32).cumsum(0)).astype(np.float32)
    (found,) = on_all_paths(adf, walks)
    expected = [adfuller(y, 3, "ctt", None)[0] for y in walks.T.astype(float)]
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, expected, atol=2e-3)


@every_way
def test_collinear_or_missing_numbers_give_nan_and_an_exact_fit_no_t_value(ols):
    y, a, b = normal_paths((3,), 200)
    one, is_odd = np.ones(200), np.arange(200) % 2
    collinear = [a, b, a / 3 - b], [one, is_odd, 1 - is_odd], [a, 0 * a, b], [one, a, 0.1 * one]
    hidden = [a + 1e9, b + 1e9, a - b], [a, b, np.where(a > 2, np.nan, y)]
    for columns in (*collinear, *hidden)[:: 2 if ols is across_paths else 1]:
        fit = ols(y, np.column_stack(columns))
        assert all(np.isnan(getattr(fit, name)).all() for name in NAMES)
    exact = ols(0.1 * a + 3, np.column_stack([a, one, b]))
    np.testing.assert_allclose(exact.params, [0.1, 3, 0], atol=1e-14)
    assert np.isnan(exact.tvalues).all() and exact.ssr < 1e-25


@pytest.mark.parametrize("ols", [calib.ols, in_jax])
@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_units_do_not_matter(ols, unit):
    y, *x = normal_paths((4,), 200)
    expected = calib.ols(y, x).tvalues
    np.testing.assert_allclose(ols(y * unit, np.transpose(x) * [unit, 1, 1]).tvalues, expected)


@pytest.mark.parametrize("ols", [calib.ols, in_jax])
def test_several_series_are_fitted_each_by_itself(ols):
    y, x = np.log(MACRO[["realgdp", "realinv"]].to_numpy()), MACRO[["unemp", "infl", "pop"]]
    fit = ols(y, x.to_numpy())
    for name in NAMES:
        each = np.stack([getattr(calib.ols(series, x), name) for series in y.T], -1)
        np.testing.assert_allclose(getattr(fit, name), each, 1e-8)
    np.testing.assert_allclose(fit.sscp, fit.resid.T @ fit.resid)


def test_a_list_holds_columns_and_blocks_of_any_real_type():
    y, columns = MACRO.realgdp, [MACRO[["unemp", "infl"]], MACRO.year > 1980, range(len(MACRO))]
    expected = sm.OLS(y, np.column_stack(columns).astype(float)).fit().tvalues
    np.testing.assert_allclose(calib.ols(y, columns).tvalues, expected)
    with own_settings():
        mixed = calib.ols(y, [*columns[:2], jnp.arange(len(y))])
        np.testing.assert_allclose(mixed.tvalues, expected)


@pytest.mark.parametrize(
    ("y", "x", "words"),
    [
        (np.ones((9, 2, 2)), np.ones(9), r"y has the shape \(9, 2, 2\)"),
        ([], [], "y has the shape"),
        (np.ones(9), np.ones((2, 9)), r"X has the shape \(2, 9\), and y has 9 rows"),
        (np.ones(9), [np.ones(9), np.ones(8)], r"X\[1\] has the shape \(8,\)"),
        (np.ones(9), [np.ones(9), 1], "for a constant"),
        (np.ones(9), [], "0 columns"),
        (np.ones(3), np.eye(3), "more rows than columns"),
        (np.ones(3), np.ones(3) * 1j, "X is not an array of real numbers"),
        (["a", "b"], np.ones(2), "y is not an array of real numbers"),
    ],
)
def test_bad_arguments_are_refused(y, x, words):
    with pytest.raises(calib.CalibError, match=words):
        calib.ols(y, x)


def test_numpy_arrays_import_no_jax():
    code = "import calib, sys; calib.ols([1, 2, 4], [[1, 1, 1]]); sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(("detrend", "terms"), [("none", "n"), ("mean", "c"), ("linear", "ct")])
def test_df_is_the_t_value_of_statsmodels(detrend, terms):
    y, df = MACRO.realgdp.to_numpy(), named("df")
    expected = adfuller(y, 0, terms, None)[0]
    assert df(y, detrend=detrend) == pytest.approx(expected, rel=1e-10)
    with pytest.raises(calib.CalibError, match="not a finite number"):
        df(np.full(len(y), 0.1), detrend=detrend)
    if detrend != "none":
        assert df(y + 1e9, detrend=detrend) == pytest.approx(expected, rel=1e-7)
        with pytest.raises(calib.CalibError, match="not a finite number"):
            df(0.1 * np.arange(len(y)), detrend=detrend)
