"""Products of long columns, whose repeated sums are computed once, equal the plain products."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from by_path import normal_paths, on_all_paths

from calib.engine.jax_settings import own_settings
from calib.engine.lanes import gram

ROWS = 53


def lags(x, starts):
    return [x[start : start + ROWS] for start in starts]


MATRICES = {
    "adf": lambda xp, y: [y[4:57, 0], xp.ones(ROWS), *lags(xp.diff(y[:, 0]), (3, 2, 1, 0))],
    "gaps and repeats": lambda xp, y: [*lags(y[:, 1], (7, 2, 4, 2, 5)), xp.arange(ROWS)],
    "var": lambda xp, y: [*lags(y[:, 1:3], (3, 1, 2)), y[:ROWS, :3].cumsum(0)],
    "two series": lambda xp, y: [*lags(y[:, 0] ** 2, range(5)), *lags(y[:, 1] ** 3, range(5))],
    "far lags": lambda xp, y: lags(y[:, 0], (0, 1, 17)),
    "wide": lambda xp, y: [y[1:54], xp.diff(y, axis=0)[:ROWS, ::2], y[:ROWS, ::-1]],
    "no windows": lambda xp, y: [y[::-1][:ROWS, :2], xp.roll(y[:ROWS, 0], 1), y.T.ravel()[:ROWS]],
    "flattened": lambda xp, y: [y.ravel()[3 : 3 + 2 * ROWS].reshape(-1, 2), y.ravel()[::14][:ROWS]],
}


def products(xp, name, y):
    x, other = xp.column_stack(MATRICES[name](xp, y)), y[2 : 2 + ROWS, 4]
    return x.T @ x, x.T @ other, y[:ROWS, 1:3].T @ x, x @ x[:2].T


@pytest.mark.parametrize("name", MATRICES)
def test_products_equal_those_of_numpy(name):
    y = normal_paths((70, 14), 3)
    found = on_all_paths(lambda y: products(jnp, name, y), y)
    expected = zip(*(products(np, name, path) for path in np.moveaxis(y, -1, 0)), strict=True)
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, np.stack(theirs, -1), 1e-12, 1e-11)


def test_a_huge_or_missing_first_value_touches_only_its_own_column():
    y = normal_paths((60,), 2)
    y[0] = 1e12, np.nan
    (found,) = on_all_paths(lambda y: (x := jnp.stack(lags(y, range(4)))) @ x.T, y)
    x = np.stack(lags(y, range(4)))
    np.testing.assert_allclose(found, np.einsum("itp,jtp->ijp", x, x), 1e-12)


def test_other_forms_of_long_products():
    def forms(xp, y):
        cube, narrow = y.reshape(40, 2, 3), y.astype(np.float32)
        wide = xp.column_stack([narrow[1:, :2], y[1:, 2], narrow[:-1, :2], narrow[1:, 0]])
        return xp.einsum("tbi,tbj->bij", cube, cube**2), y @ y.T, wide.T @ wide, y[:, 0] @ y[:, 1]

    y = normal_paths((40, 6), 3)
    for k, found in enumerate(on_all_paths(lambda y: forms(jnp, y), y)):
        np.testing.assert_allclose(found[..., 1], forms(np, y[..., 1])[k], 1e-12, 1e-12)


def test_lags_are_seen_even_if_their_series_is_computed_anew_for_each(monkeypatch):
    seen, lagged = [], gram.lagged
    monkeypatch.setattr(gram, "lagged", lambda *given: seen.append(given) or lagged(*given))

    def twice(y):
        x = jnp.stack([jnp.diff(y)[k : k + ROWS] for k in range(6)], 1)
        return x.T @ x + x.T @ x

    on_all_paths(twice, normal_paths((60,), 2))
    assert len(seen) == 1


def test_the_form_for_a_gpu_gives_the_same(monkeypatch):
    def of_gpu(*operands, default, **others):
        return default(*operands)

    y = normal_paths((70, 14), 2)
    with own_settings():
        monkeypatch.setattr(jax.lax, "platform_dependent", of_gpu)
        found = on_all_paths(lambda y: products(jnp, "var", y), y)
    for ours, theirs in zip(found, products(np, "var", y[..., 0]), strict=True):
        np.testing.assert_allclose(ours[..., 0], theirs, 1e-12, 1e-11)
