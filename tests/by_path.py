"""Compares a function that runs on many paths at once with the same function on each alone."""

import jax
import numpy as np

from calib.engine.jax_settings import own_settings
from calib.engine.lanes.interpreter import across_paths

_QUICKLY = {"xla_backend_optimization_level": 0}


def normal_paths(shape, paths, seed=1):
    return np.random.default_rng(seed).standard_normal((*shape, paths))


def on_all_paths(function, y):
    """The leaves of the function's result, with the paths last."""
    with own_settings():
        closed = jax.make_jaxpr(function)(y[..., 0])
        return [*map(np.asarray, jax.jit(across_paths(closed), compiler_options=_QUICKLY)(y))]


def on_each_path(function, y):
    with own_settings():
        alone = jax.jit(function, compiler_options=_QUICKLY)
        results = [jax.tree.leaves(alone(y[..., path])) for path in range(y.shape[-1])]
        return [np.stack(leaves, -1) for leaves in zip(*results, strict=True)]


def assert_same_on_each_path(function, y, tolerance=1e-11):
    pairs = zip(on_all_paths(function, y), on_each_path(function, y), strict=True)
    for number, (found, expected) in enumerate(pairs):
        np.testing.assert_allclose(
            found, expected, tolerance, tolerance, err_msg=f"result {number}", strict=True
        )
