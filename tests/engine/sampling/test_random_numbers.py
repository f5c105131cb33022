"""The digital net, and the variables made from it."""

from functools import partial

import jax
import numpy as np
import pytest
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


@partial(jax.jit, static_argnums=3)
def side_by_side(generator, replicates, firsts, count):
    return net.batches(generator, replicates, count)(firsts).words()


def words_of(seed, dimension, replicate, first, count):
    asked = np.uint32([replicate]), np.uint32([first]), count
    return np.asarray(side_by_side(net.make_net(seed, dimension), *asked))


def test_each_replicate_has_a_matrix_of_its_own():
    """Without its shift, which is point 0, a point is the matrix times its index."""
    words = np.array([words_of(0, 40, replicate, 0, 8) for replicate in range(32)])
    unshifted = (words ^ words[..., :1])[..., 1:]
    assert all(len(np.unique(column)) == 32 for column in unshifted.reshape(32, -1).T)


def test_a_chance_defect_is_not_shared_by_the_replicates():
    """In 8 points, the signs of two coordinates move as one with a probability of 1/8."""
    signs = np.array([words_of(0, 216, replicate, 0, 8)[16:] >> 31 for replicate in range(32)])
    is_tied = np.ptp(signs[:, ::2] ^ signs[:, 1::2], axis=-1) == 0

    def is_binomial(tied):
        squares = ((tied.sum(axis=0) - 4) ** 2).sum() / (32 * 7 / 64)
        return abs(squares - 100) < 4 * 200**0.5

    assert is_binomial(is_tied) and not is_binomial(is_tied[[0] * 32])


def test_a_point_depends_on_neither_its_batch_nor_the_dimension():
    whole = words_of(5, 40, 3, 0, 1024)
    assert (words_of(5, 24, 3, 520, 8) == whole[:24, 520:528]).all()


@pytest.mark.parametrize("count", [1, 8, 1024])
def test_replicates_side_by_side_have_the_points_that_each_has_alone(count):
    replicates, firsts = np.uint32([3, 30, 3]), np.uint32([0, 1024, 2048])
    together = side_by_side(net.make_net(5, 20), replicates, firsts, count)
    alone = [words_of(5, 20, r, 0, 4096)[:, a : a + count] for r, a in np.c_[replicates, firsts]]
    assert (together == np.hstack(alone)).all()
