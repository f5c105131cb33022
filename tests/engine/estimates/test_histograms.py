"""Tallies on the device, and the quantiles read from them."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calib.engine.estimates.distribution import Distributions
from calib.engine.estimates.histogram import WHOLE, Histograms
from calib.engine.estimates.ranked import RankedHistograms
from calib.engine.estimates.thresholds import Thresholds
from calib.engine.jax_settings import own_settings
from calib.engine.program import cast

add = jax.jit(lambda counter, *arguments: counter(*arguments))


def tally_of(counter, values, weights=None, tally=None, dtype="float32"):
    weights = np.ones((1, values.shape[1])) if weights is None else weights
    with own_settings():
        data = cast((counter, values, weights), dtype)
        return jax.device_get(add(data[0], tally or counter.empty(), *data[1:]))


def quantiles_of(values, levels, weights=None, kind=Histograms, dtype="float32"):
    """The values and errors of the quantiles of values[replicate, 1, path]."""
    histograms = kind.fitted(values[:2].reshape(1, -1))
    pairs = zip(values, np.ones_like(values) if weights is None else weights, strict=True)
    tallies = [tally_of(histograms, *pair, dtype=dtype) for pair in pairs]
    stacked = jax.tree.map(lambda *parts: np.stack(parts), *tallies)
    runner = SimpleNamespace(tallies=[stacked], fetched=lambda: stacked)
    laws = Distributions(histograms, runner, values.size)
    return laws.quantiles(np.array(levels))[:2]


@given(st.integers(0, 2**32), st.sampled_from([0.001, 0.05, 0.5, 0.99]), st.floats(0.001, 3))
def test_binned_quantiles_are_those_of_the_sample(seed, p, spread):
    values = np.random.default_rng(seed).lognormal(-5, spread, (32, 1, 2048)).astype(np.float32)
    value, stderr = quantiles_of(values, [p])
    assert abs(value - np.quantile(values, p)) < 0.5 * stderr


SHAPES = {
    "piled up at its end": np.square,
    "piled up inside": lambda z: (z - 1.6) ** 3,
    "over many decades": lambda z: -np.exp(5 * z),
    "with a gap": lambda z: z + 1e9 * (z > 1),
    "tiny": lambda z: 1e-200 * z,
    "huge": lambda z: 1e200 * z,
    "far from 0": lambda z: 1e9 + z,
}


@pytest.mark.parametrize("shape", SHAPES)
def test_ranked_bins_give_the_quantiles_of_a_sample_of_any_shape(shape):
    values = SHAPES[shape](np.random.default_rng(0).standard_normal((32, 1, 2048)))
    levels = np.array([0.01, 0.05, 0.5, 0.95, 0.99])
    value, stderr = quantiles_of(values, levels, kind=RankedHistograms, dtype="float64")
    ranks = (values.reshape(-1, 1) < value).mean(axis=0)
    assert (np.abs(ranks - levels) < 0.5 * np.sqrt(levels * (1 - levels) / values.size)).all()
    assert (np.abs(value - np.quantile(values, levels)) < 0.5 * stderr).all()


def test_weighted_paths_give_both_tails_with_errors_that_match_their_scatter():
    """Half of the exponential variables are drawn ten times too small, and weighted back."""
    levels, z = np.array([0.01, 0.3, 0.7, 0.99]), []
    for seed in range(60):
        generator = np.random.default_rng(seed)
        x = generator.exponential(size=(32, 1, 2048)) * generator.choice([0.1, 1], (32, 1, 2048))
        value, stderr = quantiles_of(x, levels, 2 / (1 + 10 * np.exp(-9 * x)))
        z.append((value[0] + np.log1p(-levels)) / stderr[0])
        assert stderr[0, -1] < 0.02 * value[0, -1]
    assert (np.abs(np.mean(z, axis=0)) < 4 / 60**0.5).all()
    assert (np.abs(np.log(np.std(z, axis=0))) < 4 / 120**0.5).all()
    unweighted, stderr = quantiles_of(x, levels)
    assert (np.abs(unweighted + np.log1p(-levels)) > 4 * stderr).all()


@pytest.mark.parametrize("kind", [Histograms, RankedHistograms])
def test_a_tally_does_not_depend_on_the_order_or_the_batches(kind):
    generator = np.random.default_rng(0)
    values, weights = generator.lognormal(size=(32, 512)), generator.exponential(size=(1, 512))
    histograms, order = kind.fitted(values), generator.permutation(512)
    parts = None
    for part in np.split(order, 2):
        parts = tally_of(histograms, values[:, part], weights[:, part], parts)
    jax.tree.map(np.testing.assert_array_equal, parts, tally_of(histograms, values, weights))


@given(st.floats(2**-99, 2**99, width=32), st.sampled_from([1, -1]), st.sampled_from([0, 40]))
def test_a_threshold_can_be_put_at_any_value(value, sign, lower_ones):
    value = np.float32(value)
    near = np.array([[0, np.nextafter(value, 0), value, np.nextafter(value, np.inf), 2.0**100]])
    levels = np.append(np.arange(-lower_ones, 0), value)
    counts = tally_of(Thresholds.of(levels, sign, "float32"), sign * near) / WHOLE
    assert counts[lower_ones : lower_ones + 2].tolist() == [2, 3]
