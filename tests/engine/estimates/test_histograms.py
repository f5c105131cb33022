"""Tallies on the device, and the quantiles read from them."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calib.engine.estimates.distribution import Distributions
from calib.engine.estimates.histogram import BINS, WHOLE, Histograms
from calib.engine.program import cast
from calib.spec.jax_settings import own_settings

add = jax.jit(lambda counter, *arguments: counter(*arguments))


def tally_of(histograms, values, weights=None, tally=None):
    weights = np.ones((1, values.shape[1])) if weights is None else weights
    with own_settings():
        data = cast((histograms, values, weights), "float32")
        return jax.device_get(add(data[0], tally or histograms.empty(), *data[1:]))


def laws_of(values, weights):
    histograms = Histograms.fitted(values[:2].reshape(1, -1))
    tallies = [tally_of(histograms, *pair) for pair in zip(values, weights, strict=True)]
    return Distributions.of(histograms, SimpleNamespace(tallies=tallies), values.size)


@given(st.integers(0, 2**32), st.sampled_from([0.001, 0.05, 0.5, 0.99]), st.floats(0.001, 3))
def test_binned_quantiles_are_those_of_the_sample(seed, p, spread):
    values = np.random.default_rng(seed).lognormal(-5, spread, (32, 1, 2048)).astype(np.float32)
    value, stderr = laws_of(values, np.ones_like(values)).quantiles(np.array([p]))
    assert abs(value - np.quantile(values, p)) < 0.5 * stderr


def test_weighted_paths_give_both_tails_with_errors_that_match_their_scatter():
    """Half of the exponential variables are drawn ten times too small, and weighted back."""
    levels, z = np.array([0.01, 0.3, 0.7, 0.99]), []
    for seed in range(60):
        generator = np.random.default_rng(seed)
        x = generator.exponential(size=(32, 1, 2048)) * generator.choice([0.1, 1], (32, 1, 2048))
        value, stderr = laws_of(x, 2 / (1 + 10 * np.exp(-9 * x))).quantiles(levels)
        z.append((value[0] + np.log1p(-levels)) / stderr[0])
        assert stderr[0, -1] < 0.02 * value[0, -1]
    assert (np.abs(np.mean(z, axis=0)) < 4 / 60**0.5).all()
    assert (np.abs(np.log(np.std(z, axis=0))) < 4 / 120**0.5).all()


def test_a_tally_does_not_depend_on_the_order_or_the_batches():
    generator = np.random.default_rng(0)
    values, weights = generator.lognormal(size=(32, 512)), generator.exponential(size=(1, 512))
    histograms, order = Histograms.fitted(values), generator.permutation(512)
    parts = None
    for part in np.split(order, 2):
        parts = tally_of(histograms, values[:, part], weights[:, part], parts)
    jax.tree.map(np.testing.assert_array_equal, parts, tally_of(histograms, values, weights))


@given(st.floats(2**-99, 2**99, width=32))
def test_an_edge_can_be_put_at_any_value(value):
    value = np.float32(value)
    near = np.array([[0, np.nextafter(value, 0), value, np.nextafter(value, np.inf), np.inf]])
    counts = tally_of(Histograms.around(np.array([value])), near).counts[0] / WHOLE
    assert (counts[: BINS // 2].sum(), counts[BINS // 2 :].sum()) == (2, 3)


@pytest.mark.parametrize("bad", [np.nan, -np.nan])
def test_a_value_that_is_not_a_number_is_an_error(bad):
    values = np.random.default_rng(0).lognormal(size=(32, 1, 2048))
    values[9, 0, 9] = bad
    with pytest.raises(FloatingPointError, match="float64"):
        laws_of(values, np.ones_like(values))
