"""Linear algebra across paths gives what LAPACK gives on each path."""

import jax
import jax.numpy as jnp
import jax.scipy.linalg as scipy_linalg
import numpy as np
import pytest
from by_path import assert_same_on_each_path, normal_paths
from jax import lax
from jax.numpy import linalg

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
