"""A program that runs on many paths at once gives what it gives on each path alone."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from by_path import assert_same_on_each_path, normal_paths
from jax import lax

from calib.engine.functions.jaxprs import equations
from calib.engine.jax_settings import own_settings
from calib.engine.lanes import arrays, control, interpreter, sums

W = np.random.default_rng(0).standard_normal((6, 6))
CASES = {}


def case(function):
    """Its argument is 6 by 6, on 6 paths, so that no wrong axis is caught by its length alone."""
    CASES[function.__name__] = function
    return function


@case
def arithmetic(y):
    unit, size = jnp.tanh(y), jnp.abs(y) + 1
    names = "arccos arcsin arcsinh arctan arctanh cbrt ceil cos cosh exp exp2 expm1 floor isfinite"
    names += " log1p negative round sign sin sinh square tan copy"
    found = [getattr(jnp, name)(unit) for name in names.split()]
    found += [f(size) for f in (lax.acosh, lax.digamma, lax.lgamma, lax.log, lax.rsqrt, lax.sqrt)]
    found += [f(unit) for f in (lax.erf, lax.erf_inv, lax.erfc, lax.logistic, lax.stop_gradient)]
    found += [
        y**3,
        size**y,
        2**y,
        y % 0.3,
        jnp.arctan2(y, y[0]),
        lax.clamp(y[0, 0], y, y[0, 0] + 1),
    ]
    return jnp.stack(found)


@case
def broadcasting(y):
    shared = W.astype(y.dtype)
    found = y - y[0], y / y[:, :1], y[0, 0] * shared, shared[0] + y, jnp.minimum(y, 0), 1 - y
    chosen = lax.select(y[0, 0] > 0, y, shared), jnp.where(shared > 0, y[1], 2), jnp.maximum(y, y.T)
    return jnp.stack([*found, *chosen, jnp.broadcast_to(y[0][:, None], (6, 6)), jnp.tril(y)])


@case
def integers_and_booleans(y):
    n, up, far = (3 * y).astype(jnp.int32), y > 0, jnp.abs(y) >= 1
    logic = jnp.stack([up & far, up | far, up ^ far, ~up, n == 0, n != 1, n <= 1, n < 0])
    whole = jnp.stack([n // 2, n % 3, n << 1, n >> 1, n @ n.T, n.cumsum(0), up.cumsum(1), n**2])
    return logic, whole, up @ far, up.any(0), up.all(1), up.sum(), n.astype(jnp.uint8).sum(0)


@case
def reductions(y):
    names = ["sum", "prod", "max", "min", "mean", "std", "argmax", "argmin"]
    along = [getattr(y, name)(axis) for name in names for axis in (0, 1)]
    return jnp.stack(along), y.sum(), y.argmax(), y[:0].sum(0), jax.nn.logsumexp(y, 1)


@case
def running(y):
    ways = lax.cumsum, lax.cumprod, lax.cummax, lax.cummin, lax.cumlogsumexp
    found = [way(y, k % 2, k > 1) for k, way in enumerate(ways)] + [lax.cumsum(y, 1, True)]
    return jnp.stack(found), y.cumsum(), y[:1].cumsum(0), y[:0].cumsum(0), y[:, :0].cumsum(0)


@case
def long_running_sums(y):
    return [jnp.tile(y.ravel(), 4)[:rows].cumsum() for rows in (2, 16, 37, 131)]


@case
def cutting_and_joining(y):
    cube = y.reshape(2, 3, 6)
    cut = y[1:4, ::2], y[::-1], y[:, 2], cube.transpose(2, 0, 1), y.reshape(4, 9, order="F")
    parts = *jnp.split(y, [1, 4], 1), *jnp.unstack(cube, axis=1), jnp.roll(y, 2, 1)
    joined = jnp.hstack([y, W]), jnp.stack([y[0], W[0], y[1]], -1), jnp.tile(y, (2, 1))
    return cut, parts, joined, lax.optimization_barrier((y, W)), jnp.repeat(y, 2, 0)


@case
def padding(y):
    modes = [jnp.pad(y, ((1, 2), (0, 1)), mode) for mode in ("constant", "edge", "reflect", "wrap")]
    zero = jnp.zeros((), y.dtype)
    own = lax.pad(y, y[0, 0], ((1, 0, 1), (0, -1, 0))), lax.pad(y, zero, ((-1, 2, 2), (0, 0, 0)))
    return modes, own, lax.pad(W.astype(y.dtype), y[0, 0], ((1, 0, 0), (0, 1, 0)))


@case
def windows(y):
    own, shared = y[0].argmax(), jnp.arange(9).sum() // 7
    cut = [lax.dynamic_slice(y, (at, at - 1), (3, 2)) for at in (own, shared)]
    put = [lax.dynamic_update_slice(y, y[:2, :3] * 2, (at, at)) for at in (own, shared)]
    into_shared = lax.dynamic_update_slice(W.astype(y.dtype), y[:2], (shared, shared))
    return cut, put, into_shared, lax.dynamic_slice(W, (own, own), (2, 2))


@case
def gathers(y):
    rows, order = np.array([4, 0, 0, 5]), y[0].argsort()
    shared = y[rows], y[:, rows], y[rows, rows[::-1]], y[rows[:, None], rows], jnp.diag(y)
    beyond = jnp.take(y, rows + 3, 1, mode="fill"), jnp.take(y, rows + 3, 0, mode="clip")
    own = y[order], y[:, order], jnp.asarray(W)[order], y[order, order[::-1]], y[y[0].argmax()]
    own_beyond = [jnp.take(y, 3 * order - 8, 0, mode=mode) for mode in ("fill", "clip", "wrap")]
    along = [jnp.take_along_axis(y, x.argsort(a), a) for x in (y, W) for a in (0, 1)]
    sliding = jax.vmap(lambda at: lax.dynamic_slice(y, (at, at), (2, 3)))
    return shared, beyond, own, own_beyond, along, sliding(rows), sliding(order)


@case
def gathers_beside_infinities(y):
    return jnp.where(y > 1, jnp.inf, jnp.where(y < -1, jnp.nan, y))[y[0].argsort()[:3]]


@case
def scatters(y):
    rows, order = np.array([4, 0, 0, 9]), y[0].argsort()
    shared = y.at[1].set(0), y.at[:, 2].set(y[0]), y.at[rows].add(y[:4]), y.at[rows, rows].add(1)
    others = y.at[rows].max(y[2:]), y.at[rows].min(0), y.at[1:3].multiply(y[:2])
    own = y.at[order].set(y), y.at[order[0]].add(1), jnp.zeros(6).at[order].set(y[1])
    inside = jax.vmap(lambda row, at: row.at[at].add(row[0]))(y, np.arange(6)[::-1])
    counted = jnp.bincount(order // 2, length=3), jax.ops.segment_sum(y, np.arange(6) // 2, 3)
    return shared, others, own, inside, counted, y.at[0].apply(jnp.sin), jnp.diag(y[0])


@case
def sorting(y):
    ties = jnp.round(y)
    ranked = jnp.sort(y, 0), jnp.sort(y), ties.argsort(0), lax.sort((ties[0], W[0]), num_keys=1)
    return ranked, jnp.median(y, 0), lax.top_k(y, 2), jnp.searchsorted(jnp.sort(y[0]), y[1])


@case
def products(y):
    cube, shared = y.reshape(2, 3, 6), W.reshape(2, 3, 6)
    plain = y @ y, y.T @ y, y @ y.T, y[0] @ y, y @ y[0], y[0] @ y[1], jnp.outer(y[0], y[1])
    forms = "abi,aci->abc", "abi,abj->ji", "abi,cbi->bca", "abi,cdj->abcdij", "abi,abi->"
    pairs = (cube, cube**2), (cube, shared), (shared, cube)
    sums = [jnp.einsum(form, *pair) for form in forms for pair in pairs]
    return plain, sums, y @ W, W @ y, y[0] @ W[0], y[:, :0] @ y[:0], jnp.cov(y), jnp.kron(y, y[:2])


@case
def products_of_mixed_types(y):
    narrow, whole = y.astype(jnp.float32), (3 * y).astype(jnp.int8)
    wide = jnp.matmul(whole, whole, preferred_element_type=jnp.int32)
    return wide, whole @ y, np.arange(6) @ y, (y + 1j) @ (y - 2j), narrow.astype(y.dtype) @ W


@case
def filters_and_transforms(y):
    x = y.ravel()
    moving = lax.reduce_window(x, -jnp.inf, lax.max, (4,), (1,), "VALID")
    spectrum = jnp.fft.rfft(x)
    filtered = jnp.convolve(x, W[0], "valid"), jnp.correlate(x, x, "full")
    return moving, filtered, spectrum.real, jnp.abs(spectrum), jnp.interp(y[0], jnp.arange(6), y[1])


@case
def scans(y):
    def page(peak, x):
        return (jnp.maximum(0, peak + x - 0.5),) * 2

    def passed_on(state, x):
        count, a, b, c = state
        return (count + 1, x.sum() + y[0, 0], a, b), (count, c, 1.0)

    def nested(total, row):
        return total + lax.scan(page, total, row)[0], None

    zero = jnp.zeros((), y.dtype)
    return (
        lax.scan(page, 0.0, y[0], reverse=True, unroll=4),
        lax.scan(passed_on, (0, zero, zero, zero), y),
        lax.scan(lambda _, x: (x, x * y[0]), y[0], W.astype(y.dtype)),
        lax.scan(lambda x, _: (x / 2, x), y[0], length=3),
        lax.scan(page, zero, y[0, :0]),
        lax.scan(nested, zero, y)[0],
        lax.associative_scan(jnp.add, y),
    )


@case
def loops(y):
    def halved(state):
        return state[0] + 1, state[1] / 2, state[2] + y[state[0] % 6]

    start = 0, jnp.abs(y[0, 0]) * 50, jnp.zeros(6, y.dtype)
    return (
        lax.while_loop(lambda state: state[0] < 4, halved, start),
        lax.while_loop(lambda state: state[1] > 1, halved, start),
        lax.while_loop(lambda n: n < y[0, 0] * 3, lambda n: n + 1, 0),
        lax.fori_loop(0, y[0].argmax(), lambda k, x: x + y[k], y[0]),
        lax.fori_loop(1, 6, lambda k, x: x.at[k].add(x[k - 1] / 2), y),
    )


@case
def branches(y):
    ways = [lambda x: (x[0], 1), lambda x: (x.sum(0), 2), lambda x: (jnp.ones(6, x.dtype), 3)]
    indices = y[0, :3].argmax(), y[0].argmax() - 2, jnp.arange(2).sum(), jnp.arange(3).sum()
    return (
        [lax.switch(index, ways, y) for index in indices],
        [lax.cond(y[0, 0] > edge, jnp.sqrt, jnp.negative, y) for edge in (-99, 0, 99)],
        lax.cond(y[0, 0] > 0, lambda: 1.0, lambda: 2.0),
        lax.platform_dependent(y, cpu=jnp.sin, default=jnp.cos),
        lax.map(lambda row: lax.cond(row[0] > 0, jnp.cumsum, jnp.sort, row), y),
    )


@case
def a_loop_that_ends_only_in_its_own_branch(y):
    def doublings(x):
        return lax.while_loop(lambda x: x < 100, lambda x: 2 * x, x)

    return lax.cond(y[0, 0] > 0, doublings, jnp.abs, y[0, 0])


@case
def maps(y):
    def score(row):
        return (row - row.mean()) @ y[0] / row.std()

    twice = jax.vmap(jax.vmap(jnp.dot, (0, None)), (None, 1))(y, y)
    return jax.vmap(score, 1)(y), lax.map(score, y), lax.map(score, y, batch_size=4), twice


@case
def calls_and_derivatives(y):
    def loss(x):
        return jnp.sum(jax.nn.softplus(y @ x) * x) + jax.checkpoint(jnp.sin)(x[0])

    solved = jax.scipy.sparse.linalg.cg(lambda x: x + y.T @ (y @ x) / 50, y[0], tol=1e-12)[0]
    return jax.jit(lambda x: (x @ W, 2))(y), jax.grad(loss)(y[0]), jax.nn.relu(y), solved


@case
def random_numbers(y):
    def drawn(key, x):
        key, own = jax.random.split(key)
        return key, x + jax.random.normal(own, dtype=x.dtype)

    key = jax.random.key(1)
    own = jax.random.fold_in(key, y[0].argmax())
    chosen = lax.cond(y[0, 0] > 0, lambda: key, lambda: own)
    return [lax.scan(drawn, k, y[0])[1] for k in (key, chosen)], jax.random.permutation(key, y)


@case
def equations_that_are_nearly_the_same(y):
    return [
        (1 / (jnp.abs(y) * zero), y * k, y.sum(k), y[k:][:3]) for k, zero in enumerate((0.0, -0.0))
    ]


@case
def results_that_all_paths_share(y):
    return 1.5, W, jnp.arange(3), y


@pytest.mark.parametrize("name", CASES)
def test_each_path_gets_its_own_result(name):
    assert_same_on_each_path(CASES[name], normal_paths((6, 6), 6))


@pytest.mark.parametrize("name", ["broadcasting", "scans", "loops", "branches", "padding"])
def test_float32_stays_float32_on_one_path(name):
    assert_same_on_each_path(CASES[name], normal_paths((6, 6), 1).astype(np.float32), 1e-4)


def test_the_cases_use_every_rule():
    with own_settings():
        programs = [jax.make_jaxpr(function)(W).jaxpr for function in CASES.values()]
    used = {equation.primitive.name for program in programs for equation in equations(program)}
    assert {*arrays.RULES, *sums.RULES, *control.RULES, "dot_general"} <= used


def test_a_wrong_rule_is_caught(monkeypatch):
    monkeypatch.setitem(interpreter._RULES, "transpose", lambda equation, x: [x[0].array])
    with pytest.raises(AssertionError):
        assert_same_on_each_path(lambda y: y.T, normal_paths((6, 6), 6))
