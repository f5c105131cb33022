"""What is kept of a trajectory."""

import jax
import numpy as np

from calib.engine import reducers, trace


def test_window_extremes_are_those_of_a_plain_loop():
    after = np.random.default_rng(0).normal(size=(13, 5)).astype(np.float32)
    peak = np.maximum(after, np.roll(after, 1, axis=0)) + 0.25
    first, last = np.array([(i, j) for j in range(1, 14) for i in range(1, j + 1)]).T
    found = jax.jit(lambda r, t: r(t))(
        reducers.Extremes(first, last, 1), trace.Trace(after, after, after, peak)
    )
    expected = [
        peak[i:j].max(0) if i < j else after[j - 1] for i, j in zip(first, last, strict=True)
    ]
    assert (found == np.array(expected)).all()
