"""The digital net, and the variables made from it."""

import numpy as np
from scipy import stats

from calib.engine.sampling import net, variates


def test_the_fast_normal_is_the_inverse_of_the_normal_law():
    words = np.random.default_rng(0).integers(0, 2**32, 100_000, np.uint32)
    words[:4] = 0, 2**31 - 1, 2**31, 2**32 - 1
    u = np.asarray(variates.symmetric_uniform(words, np.float32), float)
    assert np.abs(variates.normal(words, np.float32) - stats.norm.ppf((1 + u) / 2)).max() < 5e-5


def test_the_direction_numbers_are_scipys():
    ours = net.sobol_directions()
    theirs = stats.qmc.Sobol(ours.shape[1], scramble=False, bits=32).random_base2(12)
    # In Gray-code order, point 2^(b+1) − 1 is the direction number of bit b.
    assert (theirs[2 ** np.arange(1, 13) - 1] * 2**32 == ours[:12]).all()
