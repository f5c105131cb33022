"""What is kept of a trajectory."""

import jax
import numpy as np
import pytest

from calib.engine.jax_settings import own_settings
from calib.engine.program import cast
from calib.steland.limits.reducers import Extreme, Extremes, Passage
from calib.steland.limits.trace import Trace, through_middles

reduced = jax.jit(lambda reducer, trace: reducer(trace))


@pytest.mark.parametrize("cells", [4, 13, 45])
def test_window_extremes_are_those_of_a_plain_loop(cells):
    after = np.random.default_rng(0).normal(size=(cells, 50)).astype(np.float32)
    peak = np.maximum(after, np.roll(after, 1, axis=0)) + 0.25
    windows = [(i, j) for j in range(1, cells + 1) for i in range(1, j + 1)]
    reducer = Extremes.of(*np.transpose(windows), np.zeros(len(windows)), cells, 1)
    expected = [peak[i:j].max(0) if i < j else after[j - 1] for i, j in windows]
    assert (reduced(reducer, Trace(after, after, after, peak)) == np.array(expected)).all()


def test_a_window_that_opens_inside_a_cell_has_the_maximum_of_the_rest_of_it():
    generator = np.random.default_rng(1)
    edges, middles = (generator.normal(size=(n, 200)).astype(np.float32) for n in (13, 12))
    first, last = np.array([1, 3, 3, 7, 12]), np.array([12, 3, 4, 11, 12])
    lead = np.array([0.3, 0.9, 0.5, 0.02, 0.6])
    trace = through_middles(edges[:-1], middles, edges[1:])
    found = reduced(Extremes.of(first, last, lead, 12, 1), trace)
    for row, opens, closes in zip(found, first - lead, last, strict=True):
        t = np.union1d(np.linspace(opens, closes, 5000), np.arange(np.ceil(opens), closes))
        cell = np.minimum(t.astype(int), closes - 1)
        x = (t - cell)[:, None]
        at_ends = (2 * x - 1) * ((x - 1) * edges[cell] + x * edges[cell + 1])
        assert row == pytest.approx((at_ends + 4 * x * (1 - x) * middles[cell]).max(0), abs=1e-4)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_nan_of_either_sign_in_the_window_is_not_lost_and_one_outside_does_no_harm(dtype, sign):
    values = np.ones((40, 256), dtype)
    values[20, 0] = values[39, 1] = np.nan
    values[21, 2] = values[39, 3] = np.copysign(np.nan, -1)
    trace = Trace(values, values, 0 * values, values)
    reducers = (
        Extreme(5, 30, sign),
        Extremes.of(*np.array([[5], [30], [0]]), 40, sign),
        Passage(np.arange(41.0), 5, 30, 2.0, sign),
    )
    for reducer in reducers:
        with own_settings():
            found = np.asarray(reduced(cast(reducer, dtype), trace))
        assert found.dtype == dtype and np.flatnonzero(np.isnan(found)).tolist() == [0, 2]
