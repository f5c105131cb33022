"""df, kim, sadf and gsadf: their values on data, and their limits."""

from functools import partial

import jax
import numpy as np
import oracles
import pytest
import references
from arch.unitroot import ADF
from series import noise
from statsmodels.datasets import macrodata
from statsmodels.tsa.stattools import adfuller

import calib
from calib.engine.jax_settings import own_settings
from calib.laws import make_law
from calib.statistics import built_in


def value_of(name, y, **options):
    return built_in.named(name)(y, **options)


@pytest.mark.filterwarnings("ignore:adfuller currently returns")
@pytest.mark.parametrize(("detrend", "terms"), [("none", "n"), ("mean", "c"), ("linear", "ct")])
def test_df_is_that_of_statsmodels_and_arch(detrend, terms):
    for column in "infl", "realgdp":
        y = macrodata.load_pandas().data[column].to_numpy()
        theirs = adfuller(y, 0, terms, autolag=None)[0], ADF(y, 0, terms).stat
        ours = value_of("df", y, detrend=detrend)
        assert [*theirs, oracles.dickey_fuller(y, detrend)] == pytest.approx([ours] * 3, rel=1e-8)


@pytest.mark.parametrize("detrend", ["mean", "linear"])
def test_kim_is_its_definition_up_to_the_first_and_last_split(detrend):
    y = noise(23, 40)
    found = [value_of("kim", series, detrend=detrend) for series in y.T]
    assert found == pytest.approx(oracles.kim(y, detrend), rel=1e-8)
    assert found != pytest.approx(oracles.kim(y[::-1], detrend), rel=0.01)


@pytest.mark.parametrize(("horizon", "window", "rows"), [(47, None, 12), (20, 3, 3), (9, 8, 8)])
def test_sadf_and_gsadf_are_their_definitions(horizon, window, rows):
    y = noise(horizon, seed=horizon).cumsum()
    y[horizon // 2 :] += 1.2 ** np.arange(horizon - horizon // 2)
    for name, oracle in ("sadf", oracles.sadf), ("gsadf", oracles.gsadf):
        assert value_of(name, y, window=window) == pytest.approx(oracle(y, rows), rel=1e-8)


def test_kim_and_sadf_keep_their_digits_on_thousands_of_observations():
    y = noise(3001)
    assert value_of("kim", y, detrend="linear") == pytest.approx(oracles.kim(y, "linear"), rel=1e-8)
    assert value_of("sadf", y.cumsum()) == pytest.approx(oracles.sadf(y.cumsum(), 128), rel=1e-8)


@pytest.mark.parametrize("name", ["df", "kim", "sadf", "gsadf"])
def test_scale_and_level_change_nothing_and_a_constant_series_is_refused(name):
    y = np.round(1024 * noise(47).cumsum()) / 1024
    plain = value_of(name, y, detrend="mean")
    for moved in y + 1e9, -1e-120 * y, 1e120 * y:
        assert value_of(name, moved, detrend="mean") == pytest.approx(plain, rel=1e-8)
    with pytest.raises(calib.CalibError, match="constant or exactly fitted"):
        value_of(name, np.full(47, 0.1), detrend="mean")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("df", {"horizon": 10_000, "detrend": "linear"}),
        ("sadf", {"horizon": 10_000, "window": 10}),
        ("gsadf", {"horizon": 400}),
        ("gsadf", {"horizon": 120, "window": 10}),
    ],
)
def test_float32_agrees_with_float64_on_the_longest_walks_that_it_serves(name, options):
    law, y = make_law(name, options), noise(100, options["horizon"]).cumsum(axis=1)
    assert law.dtype(None) == "float32"
    with own_settings():
        single, double = (
            jax.jit(law.traced(dtype)[1].values)(y.T.astype(dtype)).max(axis=0)
            for dtype in ("float32", "float64")
        )
    errors = np.asarray(single) - np.asarray(double)
    assert abs(errors.mean()) < 1e-4 and np.abs(errors).max() < 0.005


def test_float32_is_refused_for_short_runs_of_a_long_walk():
    with pytest.raises(calib.CalibError, match="too coarse"):
        calib.limit("gsadf", horizon=400, window=10, dtype="float32")


def rows_of(name, **design):
    (rows,) = [rows for other, rows in references.limits(name) if other == design]
    return rows


def are_met(found, rows):
    pairs = zip(found.split(), rows, strict=True)
    return [abs(a.value - b["value"]) < references.allowance(a.stderr, b) for a, b in pairs]


@pytest.mark.parametrize(
    ("process", "detrend", "other"),
    [
        ("df", "linear", {"detrend": "mean"}),
        ("kim", "mean", {"detrend": "linear"}),
        ("sadf", "mean", {"horizon": 400}),
        ("gsadf", "mean", {"horizon": 400}),
    ],
)
def test_the_reference_limits_are_met(process, detrend, other):
    design = {"process": process, "horizon": 100, "detrend": detrend}
    found = calib.limit(**design, alpha=[0.1, 0.05, 0.01], paths=2**16)
    assert all(are_met(found, rows_of("others", **design)))
    assert not all(are_met(found, rows_of("others", **design | other)))


@pytest.mark.parametrize(
    ("name", "options", "oracle"),
    [
        (
            "df",
            {"horizon": 5, "detrend": "linear"},
            partial(oracles.dickey_fuller, detrend="linear"),
        ),
        ("df", {"horizon": 2501}, partial(oracles.dickey_fuller, detrend="none")),
        ("kim", {"horizon": 11}, partial(oracles.kim, detrend="mean")),
        ("gsadf", {"horizon": 7, "window": 4}, partial(oracles.gsadf, window=4)),
    ],
)
def test_limits_have_their_rate_on_independent_series_at_other_horizons(name, options, oracle):
    y = noise(1500, options["horizon"])
    values = np.array([oracle(series) for series in (y if name == "kim" else y.cumsum(axis=1))])
    limit = calib.limit(name, **options, alpha=0.2, paths=2**14).value
    rate = np.mean(values < limit if name == "df" else values > limit)
    assert abs(rate - 0.2) < 4 * (1.1 * 0.2 * 0.8 / len(y)) ** 0.5 < abs(rate - 0.1)


def test_df_meets_mackinnons_response_surface():
    design = {"process": "df", "horizon": 25, "detrend": "mean"}
    found = calib.limit(**design, alpha=[0.01, 0.05, 0.1], paths=2**19)
    assert all(are_met(found, rows_of("mackinnon", **design)))
    assert not any(are_met(found, rows_of("mackinnon", **design | {"horizon": 50})))
