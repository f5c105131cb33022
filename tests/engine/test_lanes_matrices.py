"""Linear algebra across paths gives what LAPACK gives on each path."""

import re
from functools import partial

import jax
import jax.numpy as jnp
import jax.scipy.linalg as scipy_linalg
import numpy as np
import pytest
from by_path import assert_same_on_each_path, normal_paths, on_all_paths, on_each_path
from jax import lax
from jax.numpy import linalg

from calib.engine.functions.lapack import without_stacks
from calib.engine.jax_settings import own_settings
from calib.engine.lanes.interpreter import across_paths

W = np.random.default_rng(0).standard_normal((5, 5))


def triangular(x):
    a, b = x[:5] + 3 * jnp.eye(5), x[4:]
    return [
        lax.linalg.triangular_solve(
            a, b, left_side=left, lower=lower, transpose_a=turned, unit_diagonal=left == lower
        )
        for left in (False, True)
        for lower in (False, True)
        for turned in (False, True)
    ]


def singular_vectors(x):
    """Their signs are free."""
    u, s, vt = linalg.svd(x, full_matrices=False)
    return jnp.abs(u), s, jnp.abs(vt), u * s @ vt


def eigenvectors(x):
    lower = lax.linalg.eigh(x[:5], symmetrize_input=False)
    upper = lax.linalg.eigh(x[:4, :4], symmetrize_input=False, lower=False)
    return [(values, jnp.abs(v), v * values @ v.T) for v, values in (lower, upper)]


def stacks(x):
    a = jnp.stack([x[:3, :3], x[3:6, :3], x[6:, 2:]])
    square = a @ a.mT
    factors = linalg.cholesky(square), linalg.qr(a), linalg.eigvalsh(square), linalg.svdvals(a)
    return linalg.solve(a, a.mT), linalg.slogdet(a), factors


def inside_loops(x):
    def solved(rows):
        return linalg.solve(rows.T @ rows + jnp.eye(5), rows[0])

    return lax.map(solved, x.reshape(3, 3, 5)), lax.cond(x[0, 0] > 0, solved, lambda x: x[0], x)


CASES = {
    "solve": lambda x: (linalg.solve(x[:5], x[5]), linalg.solve(x[:5], x[5:].T), linalg.inv(x[4:])),
    "shared": lambda x: (linalg.solve(W, x[0]), linalg.solve(x[:5], W), linalg.inv(W) @ x.T),
    "determinants": lambda x: [
        (linalg.det(x[:k, :k]), linalg.slogdet(x[:k, :k])) for k in (1, 3, 5)
    ],
    "lu": lambda x: [lax.linalg.lu(a) for a in (x[:5], x, x.T)] + [scipy_linalg.lu(x[:5])],
    "cholesky": lambda x: (
        linalg.cholesky(x.T @ x),
        scipy_linalg.cho_solve(scipy_linalg.cho_factor(x.T @ x), x[0]),
        lax.linalg.cholesky(x[:5] + 9 * jnp.eye(5), symmetrize_input=False),
    ),
    "triangular": triangular,
    "qr": lambda x: (linalg.qr(x), linalg.qr(x.T), linalg.qr(x, "complete"), linalg.qr(x[:5], "r")),
    "other qr": lambda x: (linalg.qr(x, "raw"), scipy_linalg.qr(x, pivoting=True)),
    "svd": lambda x: [singular_vectors(a) for a in (x, x.T)],
    "full svd": lambda x: (jnp.abs(linalg.svd(x)[0][:, :5]), linalg.svdvals(x[:, :1])),
    "lstsq": lambda x: (linalg.lstsq(x[:, 1:], x[:, 0]), linalg.lstsq(x[:, 2:], x[:, :2])),
    "other lstsq": lambda x: (linalg.lstsq(x[:3], x[4, :3]), linalg.lstsq(x, x[::-1, 0], 0.5)),
    "pinv": lambda x: (
        linalg.pinv(x),
        linalg.matrix_rank(x),
        linalg.cond(x),
        linalg.norm(x, "nuc"),
    ),
    "eigh": eigenvectors,
    "eig": lambda x: (linalg.eigvals(x[:5]), jnp.abs(linalg.eig(x[:4, :4])[1])),
    "complex": lambda x: (linalg.inv(x[:5] + 1j * x[4:]), linalg.svdvals(x + 1j)),
    "tensors": lambda x: (
        linalg.matrix_power(x[:5], -2),
        linalg.tensorinv(x[:4, :4].reshape(4, 2, 2), 1),
        linalg.tensorsolve(x[:4, :4].reshape(2, 2, 4), x[7:, :2]),
        linalg.multi_dot([x, W, x.T]),
        linalg.cross(x[0, :3], x[1, :3]),
        [linalg.trace(x), linalg.vector_norm(x), linalg.matrix_norm(x), linalg.vecdot(x, x)],
    ),
    "polyfit": lambda x: (jnp.polyfit(x[:, 0], x[:, 1], 2), jnp.polyfit(W[0], x[0], 1)),
    "stacks": stacks,
    "inside loops": inside_loops,
    "derivative": jax.grad(lambda x: linalg.slogdet(x.T @ x)[1] + linalg.solve(x[:5], x[5])[0]),
}


@pytest.mark.parametrize("name", CASES)
def test_each_path_gets_its_own_result(name):
    assert_same_on_each_path(CASES[name], normal_paths((9, 5), 5), 1e-10)


def awkward(rows, columns):
    """Matrices of every condition and scale, with the paths last."""
    generator = np.random.default_rng(2)
    u, v = (np.linalg.qr(generator.standard_normal((k, columns)))[0] for k in (rows, columns))
    plain = generator.standard_normal((rows, columns))
    graded = [u * np.logspace(0, -digits, columns) @ v for digits in (0, 3, 8, 12)]
    singular = plain[:, [0, *range(columns - 1)]], np.ones_like(plain), 0 * plain
    others = (
        plain * 1e-200,
        plain * 1e200,
        np.eye(rows, columns)[::-1],
        plain * 10.0 ** -v[0].argsort(),
    )
    return np.stack([*graded, *others, *singular], -1)


def first(arrays):
    return [np.moveaxis(x, -1, 0) for x in arrays]


def assert_near(found, expected, eps):
    """To within rounding of the largest number of each matrix."""
    axes = tuple(range(1, found.ndim))
    expected = np.broadcast_to(expected, found.shape)
    assert (np.abs(found - expected).max(axes) <= 100 * eps * np.abs(expected).max(axes)).all()


@pytest.mark.parametrize(("rows", "order", "dtype"), [(40, 13, np.float64), (8, 8, np.float32)])
def test_factors_of_awkward_matrices_are_as_accurate_as_those_of_lapack(rows, order, dtype):
    def factors(a):
        symmetric = a[:order] + a[:order].T
        return (
            a,
            symmetric,
            linalg.qr(a),
            linalg.svd(a, False),
            linalg.eigh(symmetric),
            scipy_linalg.lu(a),
        )

    matrices = awkward(rows, order)
    if dtype == np.float32:
        matrices[..., 4:6] *= [1e175, 1e-175]
    found = first(x.astype(float) for x in on_all_paths(factors, matrices.astype(dtype)))
    a, symmetric, q, r, u, s, vt, values, vectors, p, lower, upper = found
    near = partial(assert_near, eps=np.finfo(dtype).eps)
    for product in q @ r, u * s[:, None] @ vt, p @ lower @ upper:
        near(product, a)
    for orthogonal in q, u, vt, vectors:
        near(orthogonal.mT @ orthogonal, np.eye(order))
    near(vectors * values[:, None] @ vectors.mT, symmetric)
    near(values, np.linalg.eigvalsh(symmetric))
    near(s, np.linalg.svdvals(a))
    assert np.abs(lower).max() <= 1


def test_lstsq_takes_the_long_way_where_the_short_one_would_fail():
    a = awkward(40, 5)
    data = np.hstack([a, normal_paths((40, 1), a.shape[-1])])

    def fit(z):
        return linalg.lstsq(z[:, :5], z[:, 5])

    found, expected = first(on_all_paths(fit, data)), first(on_each_path(fit, data))
    assert np.array_equal(found[2], expected[2]) and set(found[2]) == {0, 1, 4, 5}
    for x, lapacks, rank, s in zip(found[0], *(expected[k] for k in (0, 2, 3)), strict=True):
        condition = s[0] / s[rank - 1] if rank else 0
        assert np.abs(x - lapacks).max() <= 1e-14 * condition * np.abs(lapacks).max()


def test_a_function_that_is_only_named_like_lstsq_is_left_alone():
    @jax.jit
    def _lstsq(a, b):
        return a[0], b[:1], 2, a[1]

    assert_same_on_each_path(lambda z: _lstsq(z[:, 1:], z[:, 0]), normal_paths((40, 3), 2))


def test_a_path_that_fails_gets_no_number_and_spoils_no_other():
    def results(a):
        return (
            linalg.inv(a)[0, 0],
            linalg.cholesky(a)[0, 0],
            linalg.eigvalsh(a)[0],
            linalg.svdvals(a)[0],
        )

    good = W.T @ W
    missing = np.where(np.eye(5)[::-1], np.nan, good)
    found = np.array(on_all_paths(results, np.stack([good, missing, np.ones((5, 5))], -1)))
    assert np.isfinite(found).T.tolist() == [[1, 1, 1, 1], [0, 0, 0, 0], [0, 0, 1, 1]]
    assert np.array_equal(found[:, 0], np.array(on_all_paths(results, np.dstack([good] * 3)))[:, 0])


def test_vectors_have_the_same_signs_on_data_as_on_paths():
    def vectors(x):
        return [
            linalg.eigh(jnp.corrcoef(x[:2]))[1],
            linalg.eigh(x.T @ x)[1],
            *linalg.svd(x.T, False),
        ]

    y = normal_paths((9, 5), 8)
    pairs = zip(on_all_paths(vectors, y), on_each_path(without_stacks(vectors), y), strict=True)
    for found, expected in pairs:
        np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize(("order", "calls_lapack"), [(32, False), (33, True)])
def test_only_large_matrices_go_to_lapack_and_then_one_at_a_time(order, calls_lapack):
    def everything(x):
        a = x.T @ x
        return linalg.inv(a), linalg.cholesky(a), linalg.eigh(a), linalg.lstsq(x, x[:, 0])

    y = normal_paths((40, order), 4)
    with own_settings():
        text = jax.jit(across_paths(jax.make_jaxpr(everything)(y[..., 0]))).lower(y).as_text()
    assert set(re.findall(r'num_batch_dims = "(\d)"', text)) == ({"0"} if calls_lapack else set())
    assert ("lapack" in text) == calls_lapack
