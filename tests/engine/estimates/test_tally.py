"""Quantiles read from histograms."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from calib.engine.estimates.tally import Tally


@given(st.integers(0, 2**32), st.sampled_from([0.001, 0.05, 0.5, 0.99]), st.floats(0.001, 3))
def test_binned_quantiles_are_those_of_the_sample(seed, p, spread):
    values = np.random.default_rng(seed).lognormal(-5, spread, (32, 1, 2048)).astype(np.float32)
    tally = Tally(values[:2].reshape(1, -1), weighted=False)
    tally.add(tally.locate(values), None)
    value, stderr = tally.quantiles(0, np.array([p]), values.size)
    assert abs(value - np.quantile(values, p)) < 0.5 * stderr
