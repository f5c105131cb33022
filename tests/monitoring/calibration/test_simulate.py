"""The simulated series, their statistic and their limits, against the definitions."""

import re
from dataclasses import replace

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
from calib.maths import fits
from calib.maths.arithmetic import Host
from calib.monitoring.calibration import batch, simulate
from calib.monitoring.calibration.errors import Errors
from calib.monitoring.calibration.regression import Terms
from calib.monitoring.calibration.simulate import Leg, Models, Position, Removal, Walk
from calib.steland.laws.requests import make_rule
from calib.steland.rules.blocks import BlockStatistic

COEFFICIENTS = np.array([0.5, 0.2, *[0] * 11, -0.2])


def literal_series(models, past, leg):
    """[time, path] of one unit, from the signs that the keys give, by SciPy's filter."""
    size, drive, owner = (getattr(leg, name).reshape(-1, 1) for name in Errors._fields)
    errors = np.where(simulate._is_negative(models.keys, owner[:, 0]), -size, size) + drive
    by_path = np.broadcast_to(models.coefficients, past.shape)
    columns = []
    for coefficients, before, e in zip(by_path.T, past.T, errors.T, strict=True):
        lags = np.append(1, -coefficients[::-1])
        columns.append(signal.lfilter([1], lags, e, zi=signal.lfiltic([1], lags, before[::-1]))[0])
    return np.cumsum(columns, axis=1).T if models.is_walk else np.array(columns).T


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
    refit, shape = Removal.of(rule, terms, x), (-(-size // statistic.size), statistic.size)
    errors = Errors(noise(size, 1), noise(size, 1, seed=1), np.arange(size)[:, None])
    models = Models.of(rule, COEFFICIENTS[:, None], np.array([5, 77, 901], np.uint32), "float64")
    walk, early = (
        Walk.of(models, noise(14)),
        Errors(*(e[: refit.weights.shape[1]] for e in errors)),
    )
    fitting = Leg.of(early, refit.weights, 0, shape, "float64").of_series(0)
    _, loadings = simulate.refitted(ops, models, fitting, walk, np.zeros((refit.basis.shape[2], 3)))
    span, position, found = (
        Leg.of(errors, refit.basis, 0, shape, "float64").of_series(0),
        Position(walk, statistic.empty(ops, 3)),
        [],
    )
    with np.errstate(all="ignore"):
        for at in range(shape[0]):
            position, values = simulate.next_block(
                ops, statistic, models, loadings, span, at, position
            )
            found.append(values)
    y = literal_series(models, walk.past, span)[:size]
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
    assert worst(simulate._is_negative(keys, time)[:, 0]) < 4.5 < worst(unhashed)


@pytest.fixture
def calls(monkeypatch):
    """The programs that calibrations run, with their arguments."""
    seen, run = [], batch.Batch._run

    def recording(self, program, *arguments, **static):
        seen.append((program, arguments, static))
        return run(self, program, *arguments, **static)

    monkeypatch.setattr(batch.Batch, "_run", recording)
    return seen


@pytest.mark.parametrize(
    ("detect", "power", "first"), [("unit-root", 1 / 2, 0.15), ("stationarity", 1 / 8, 0.1)]
)
def test_the_limits_and_the_p_value_are_the_manuals_formulas(calls, detect, power, first):
    y = changing() + 20 * (np.arange(250) == 90)
    found = calib.monitor(
        y if detect == "stationarity" else noise(250) + y / 9, detect, calibrate=True
    )
    ((_, (_, models, _, span, _, (position, _)), _),) = calls
    joined = replace(models, keys=models.keys.ravel(), coefficients=np.hstack(models.coefficients))
    paths = literal_series(joined, np.hstack(position.walk.past), span)[:250]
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
    assert len(calls) == 2 and not jax.config.jax_enable_x64
    cpu = jax.devices("cpu")[0]
    for program, arguments, static in calls:
        with batch.own_settings():
            exported = jax.export.export(program, platforms=["cuda"])
            text = exported(*arguments, **static, in_turn=False).mlir_module()
            ours, theirs = (
                compiling.compiled(program, cpu, *arguments, loops=True, **static, in_turn=in_turn)
                for in_turn in (True, False)
            )
            # A count may differ by a path that rounding has moved.
            np.testing.assert_allclose(
                ours(*arguments)[1], theirs(*arguments)[1], rtol=0.02, atol=1e-3
            )
        products = re.findall(r"stablehlo.dot_general.*", text)
        assert products and all("HIGHEST" in product for product in products)
        assert "callback" not in text and "stablehlo.sort" not in text
