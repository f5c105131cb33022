"""The simulated series, their statistic and their limits, against the definitions."""

import re
import subprocess
import sys
from functools import partial
from operator import itemgetter

import jax
import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from series import DETECTS, DETRENDS, changing, noise

import calib
from calib.engine import compiling
from calib.engine.arithmetic import DEVICE
from calib.engine.jax_settings import own_settings
from calib.maths import fits
from calib.maths.arithmetic import Host
from calib.monitoring.calibration import fit, launcher
from calib.monitoring.calibration.simulate import PathState, next_block
from calib.nulls.fitted.errors import WildErrors
from calib.nulls.fitted.regression import Terms
from calib.nulls.fitted.series import Draws, FittedSeries, History, Segment, is_negative
from calib.nulls.series import Stream
from calib.steland.laws.requests import make_rule
from calib.steland.rules.blocks import BlockStatistic

COEFFICIENTS = np.array([0.5, 0.2, *[0] * 11, -0.2])


def literal_series(series, history):
    """[time, path] of one unit, from the signs that the keys give, by SciPy's filter."""
    draws, past = series.draws, history.lagged
    size, drive, owner = (getattr(series.segment, x).reshape(-1, 1) for x in WildErrors._fields)
    errors = np.where(is_negative(draws.keys, owner), -size, size) + drive
    by_path = np.broadcast_to(draws.coefficients, past.shape)
    columns = []
    for coefficients, before, e in zip(by_path.T, past.T, errors.T, strict=True):
        lags = np.append(1, -coefficients[::-1])
        columns.append(signal.lfilter([1], lags, e, zi=signal.lfiltic([1], lags, before[::-1]))[0])
    return np.cumsum(columns, axis=1).T if draws.is_walk else np.array(columns).T


def one_unit(errors, columns, is_walk, block=16):
    """Three paths of a model with a seasonal lag, and what precedes them."""
    keys = np.array([[5, 77, 901]], np.uint32)
    draws = Draws.of(keys, COEFFICIENTS[None, :, None], is_walk, "float64")
    segment = Segment.of(errors, columns, (len(errors.size) // block + 1, block), "float64")
    series = FittedSeries(draws, segment, np.zeros((1, columns.shape[2], 3)))
    return series.select(itemgetter(0)), History(*(x[0] for x in History.of(draws, noise(1, 14))))


def some_errors(size):
    return WildErrors(noise(size, 1), noise(size, 1, seed=1), np.arange(size)[:, None])


@pytest.mark.parametrize("is_walk", [False, True])
def test_a_fitted_null_streams_whole_series_without_any_rule(is_walk):
    series, history = one_unit(some_errors(40), np.empty((1, 40, 0)), is_walk)
    with own_settings():
        y = Stream(history, partial(series.following, DEVICE)).whole(3)
    np.testing.assert_allclose(y, literal_series(series, history), atol=1e-12)


def less_fit(y, x, period, start, terms):
    i = np.arange(len(y))
    columns = np.column_stack([np.eye(period)[i % period], x, *[i][: terms - 1 if terms else 0]])
    return y - columns @ np.linalg.lstsq(columns[:start], y[:start])[0]


@settings(max_examples=25)
@given(
    st.integers(40, 120),
    st.sampled_from(DETECTS),
    st.sampled_from(DETRENDS),
    st.integers(1, 4),
    st.integers(0, 2),
)
def test_the_paths_are_refitted_like_the_series(size, detect, detrend, period, count):
    rule = make_rule(detect, {"horizon": size, "zeta": 4, "start": 25, "detrend": detrend})
    ops, statistic, x = (
        Host(),
        BlockStatistic.of(rule, "float64"),
        noise(1, size, count).cumsum(axis=1),
    )
    terms = Terms.of(fits.TERMS[detrend], period if period > 1 else None, x)
    (weights, basis, _), errors = fit.projection(rule, terms, x), some_errors(size)
    early = WildErrors(*(e[: weights.shape[1]] for e in errors))
    fitting, history = one_unit(early, weights, detect == "stationarity", statistic.size)
    series, _ = one_unit(errors, basis, detect == "stationarity", statistic.size)
    series = series._replace(loadings=fitting.refitted(ops, history)[1])
    state, found = PathState(history, statistic.empty(ops, 3)), []
    with np.errstate(all="ignore"):
        for block in range(series.segment.blocks):
            state, values = next_block(ops, series, statistic, state, block)
            found.append(values)
    y = literal_series(series, history)[:size]
    y = less_fit(y, x[0], period, 25, fits.TERMS[detrend]) if terms.adjusting else y
    expected = [
        oracles.statistic(y, n, size / 4, detrend=detrend, lags=rule.lags)
        for n in range(25, size + 1, 5)
    ]
    np.testing.assert_allclose(np.vstack(found)[24:size:5], expected, rtol=1e-6)


def test_the_signs_are_fair_and_independent():
    keys = np.random.default_rng(0).integers(0, 2**32, (1, 20_000), np.uint32)
    time = np.arange(64, dtype=np.uint32)[:, None]

    def worst(negative):
        signs = np.vstack([np.ones(20_000), 1 - 2.0 * negative])
        return np.abs(signs @ signs.T / 20_000 - np.eye(65)).max() * 20_000**0.5

    unhashed = keys + time * np.uint32(0x9E3779B9) >= 2**31
    assert worst(is_negative(keys, time)) < 4.5 < worst(unhashed)


@pytest.fixture
def calls(monkeypatch):
    """The programs that calibrations run, with their arguments."""
    seen, run = [], launcher.Launcher._run

    def recording(self, program, *arguments, **static):
        seen.append((program, arguments, static))
        return run(self, program, *arguments, **static)

    monkeypatch.setattr(launcher.Launcher, "_run", recording)
    return seen


@pytest.mark.parametrize(
    ("detect", "power", "first"), [("unit-root", 1 / 2, 0.15), ("stationarity", 1 / 8, 0.1)]
)
def test_the_limits_and_the_p_value_are_the_manuals_formulas(calls, detect, power, first):
    y = changing() + 20 * (np.arange(250) == 90)
    found = calib.monitor(
        y if detect == "stationarity" else noise(250) + y / 9, detect, calibrate=True
    )
    (_, (series, history, _), _), _ = calls
    units = (partial(np.take, indices=unit, axis=0, mode="clip") for unit in range(8))
    paths = np.hstack(
        [literal_series(series.select(own), History(*map(own, history))) for own in units]
    )[:250]
    sign = 1 if found.design.lags else -1
    n = np.arange(75, 251)
    rule = {"detrend": "running-mean", "lags": found.design.lags}
    roots = sign * np.array([oracles.statistic(paths, at, 50, **rule) for at in n]) ** power
    centre, scale = roots.mean(axis=1), roots.std(axis=1)
    peaks = np.maximum.accumulate((roots - centre[:, None]) / scale[:, None])
    spent = first + (1 - first) * (n - 75) / 175
    level = np.sort(peaks)[n - 75, -np.floor(0.05 * 1025 * spent).astype(int)]
    np.testing.assert_allclose(
        found.limits[74:], (sign * (centre + scale * level)) ** (1 / power), rtol=2e-3
    )
    own = (sign * found.statistic[74:] ** power - centre) / scale
    expected = (((peaks >= own[:, None]).sum(axis=1) + 1) / (1025 * spent)).min()
    assert found.pvalue == pytest.approx(min(expected, 1024 / 1025), rel=0.01)


def test_the_programs_of_a_gpu_agree_and_lower_for_cuda_whatever_the_users_settings(calls):
    with jax.numpy_rank_promotion("raise"):
        calib.monitor(changing(), "unit-root", calibrate=True, period=4)
    assert len(calls) == 3 and not jax.config.jax_enable_x64
    cpu = jax.devices("cpu")[0]
    for program, arguments, static in calls:
        simulates = "in_turn" in static
        on_a_gpu = static | ({"in_turn": False} if simulates else {})
        with own_settings():
            traced = program.trace(*arguments, **on_a_gpu)
            text = traced.lower(lowering_platforms=("cuda",)).as_text()
            ours, theirs = (
                compiling.compiled(program, cpu, *arguments, loops=True, **options)(*arguments)
                for options in (static, on_a_gpu)
            )
        jax.tree.map(partial(np.testing.assert_allclose, rtol=1e-3, atol=1e-4), ours, theirs)
        products = re.findall(r"stablehlo.dot_general.*", text)
        assert bool(products) == simulates and all("HIGHEST" in product for product in products)
        assert "callback" not in text and "stablehlo.sort" not in text


def test_a_calibration_needs_no_other_simulation_to_have_been_imported():
    code = (
        "import jax; from calib.monitoring.calibration import batch; "
        "blocks = batch.BlockStatistic(1, 2, 3, terms=0, is_ratio=False); "
        "assert jax.tree.leaves(blocks) == [1, 2, 3]"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
