"""A statistic's errors are independent and standard normal, and its standard errors are honest."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import calib
from calib.engine.jax_settings import own_settings
from calib.engine.sampling import variates
from calib.engine.sampling.net import Points
from calib.nulls.errors import NormalErrors, halved


def linear_map(errors, monkeypatch):
    """Its rows are the errors. Path i has a 1 in coordinate i, in place of normal variables."""
    monkeypatch.setattr(variates, "far_reaching_normal", lambda words: words.astype(np.float32))
    count = errors.dimension
    points = Points(jnp.zeros((count, 1, 1), np.uint32), jnp.eye(count, dtype=np.uint32)[:, None])
    with own_settings():
        return np.asarray(jax.jit(lambda points: errors.drawn(points, np.float64))(points))


def is_white(rows):
    rows = rows.reshape(-1, rows.shape[-1])
    return np.allclose(rows @ rows.T, np.eye(len(rows)), atol=1e-6)


@pytest.mark.parametrize(
    ("shape", "burn_in"),
    [((1,), 0), ((17,), 0), ((250,), 0), ((45,), 5), ((40, 3), 2), ((6, 20), 0)],
)
def test_errors_are_an_orthogonal_map_of_the_nets_normals(shape, burn_in, monkeypatch):
    rows = linear_map(NormalErrors(shape, burn_in), monkeypatch)
    assert rows.shape[:-1] == shape and is_white(rows)
    assert not is_white(rows - rows.mean(0))
    if (shape[0] - burn_in) % 2 == 0:
        assert is_white(np.asarray(halved(rows, burn_in)))


def test_the_first_coordinates_are_the_means_of_all_the_variables(monkeypatch):
    sums = linear_map(NormalErrors((64, 3), 0), monkeypatch).sum(0) / 8
    np.testing.assert_allclose(sums, np.eye(*sums.shape), atol=1e-6)


@pytest.mark.parametrize(
    ("function", "truth"),
    [
        (lambda y: y[-3:] @ y[-3:], stats.chi2.isf(0.05, 3)),
        (jnp.max, stats.norm.ppf(0.95 ** (1 / 40))),
        (lambda y: y.sum() ** 2 / 40, stats.chi2.isf(0.05, 1)),
    ],
    ids=["the last", "the largest", "the mean"],
)
def test_standard_errors_are_honest_over_many_seeds(function, truth):
    statistic, seeds = calib.Statistic(function, "noise", "upper"), 40
    request = {"horizon": 40, "alpha": 0.05, "paths": 2**13}
    limits = [calib.limit(statistic, seed=seed, **request) for seed in range(seeds)]
    misses, errors = np.transpose([(limit.value - truth, limit.stderr) for limit in limits])

    def is_honest(errors):
        return abs(np.log(np.mean(misses**2) / np.mean(errors**2))) < 3.5 * (2 / seeds) ** 0.5

    assert is_honest(errors) and not is_honest(errors / 2.5)
