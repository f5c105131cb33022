"""The exact law against reference values, closed forms and literal simulation."""

import math

import numpy as np
import oracles
import pytest
import references
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special

import calib

EXACT = {"kappa": 1, "source": "exact"}
KPSS = {"process": "u2", "zeta": 1, "kernel": "flat", "detrend": "mean", **EXACT}


def test_the_reference_limits_are_met_to_five_digits():
    for design, rows in references.limits("exact"):
        found = calib.limit(**design, alpha=[row["alpha"] for row in rows], source="exact")
        for row, one in zip(rows, found.split(), strict=True):
            assert abs(one.value - row["value"]) < row["stderr"] + one.stderr, row
            assert 0 < one.stderr < 5e-6 * one.value


def cramer_von_mises_above(x):
    """Smirnov's series; each integral is over the angle that removes its singular ends."""

    def term(angle, k):
        y = math.pi * (2 * k - 0.5 - math.cos(angle) / 2)
        return math.sin(angle) * math.exp(-x * y * y / 2) / math.sqrt(-y * math.sin(y))

    terms = (integrate.quad(term, 0, math.pi, (k,), epsabs=0, epsrel=1e-10) for k in range(1, 6))
    return sum((-1) ** k * value for k, (value, _) in enumerate(terms))


def cramer_von_mises_below(x):
    """The first term of Anderson and Darling's series; the second is exp(−3/x) times smaller."""
    y = 1 / (16 * x)
    return math.exp(-y) * special.kv(0.25, y) / (math.pi * math.sqrt(x))


@pytest.mark.parametrize(
    ("tail", "oracle", "statistics"),
    [
        ("upper", cramer_von_mises_above, [0.3, 1, 2, 3.3, 4]),
        ("lower", cramer_von_mises_below, [0.0055, 0.0066, 0.02, 0.05]),
    ],
)
def test_kpss_pvalues_are_not_clipped(tail, oracle, statistics):
    found = calib.pvalue(statistic=statistics, tail=tail, **KPSS)
    assert (abs(found.value - [oracle(x) for x in statistics]) < found.stderr).all()
    assert (found.stderr < 1e-5 * found.value).all() and found.value.min() < 1e-8


def test_an_explosive_root_gives_a_cauchy_law_of_width_1e_minus_8():
    """X is e^(at) Z up to a share e^(−a), whose first-order effect is a normal divided by Z."""
    alpha = np.array([0.01, 0.25, 0.5, 0.75, 0.99])
    design = {"process": "uz", "a": 20, "zeta": 1, "kernel": "flat", **EXACT}
    limits = calib.limit(alpha=alpha, **design).value
    assert limits[2] == pytest.approx(1 / 20**2, rel=1e-7)
    standard = 2 * (limits - limits[2]) / (limits[3] - limits[1])
    np.testing.assert_allclose(standard, np.tan(np.pi * (alpha - 0.5)), rtol=1e-3)


def test_a_numerator_of_rank_one_keeps_its_square_root_tail():
    """The kernel sees only the constant P(θ), so P(statistic < c) is proportional to √c."""
    found = calib.pvalue("u10", [1e-18, 1e-10], theta=0.5, zeta=5, **EXACT)
    assert found.value[0] / found.value[1] == pytest.approx(1e-4, rel=1e-7)


@pytest.mark.parametrize(
    ("process", "more"),
    [
        ("uz", {"a": -8, "detrend": "running-linear", "kernel": "gaussian"}),
        ("u01", {"theta": 0.3, "detrend": "running-mean"}),
        ("u10", {"theta": 0.7, "detrend": "linear", "kernel": "laplace"}),
        ("u1", {"detrend": "mean", "kernel": lambda z: 1.0 * (z < 0.6) + 1.0 * (z < 1.2)}),
    ],
)
def test_fits_and_own_kernels_agree_with_the_midpoint_rule(process, more):
    limit = calib.limit(process, zeta=3, tail="lower", alpha=0.2, **more, **EXACT).value
    kernel = more.get("kernel", "epanechnikov")
    design = (
        oracles.KERNELS.get(kernel, kernel),
        more["detrend"],
        more.get("a", 0),
        more.get("theta"),
    )
    forms = (oracles._quadratic_forms(process, 3, *design, cells) for cells in (200, 400, 800))
    below = [oracles._imhof(np.linalg.eigvalsh(q - limit * d), 0) for q, d in forms]
    # These weights cancel the midpoint rule's errors of order 1 / cells and 1 / cells².
    assert np.dot([1 / 3, -2, 8 / 3], below) == pytest.approx(0.2, abs=1e-5)


@pytest.mark.parametrize("detrend", ["none", "running-mean", "linear"])
def test_a_drift_with_a_jump_agrees_with_simulated_series(detrend):
    def drift(s):
        return 1.5 * (s > 0.5) + np.sin(5 * s)

    n, paths, alpha = 500, 8000, np.array([0.1, 0.5, 0.9])
    times = np.arange(1, n + 1) / n
    noise = np.random.default_rng(0).standard_normal((n, paths)) * math.sqrt(2 / n)
    steps = noise + np.diff(drift(times), prepend=0)[:, None]
    weights = np.array([oracles.KERNELS["gaussian"](2 * (1 - t)) for t in times]) * 2 / n
    q = weights @ np.cumsum(oracles.residuals(steps, detrend), axis=0) ** 2
    design = {"zeta": 2, "kernel": "gaussian", "detrend": detrend, "variance_ratio": 2, **EXACT}
    errors = np.sqrt(alpha * (1 - alpha) / paths)

    def largest_z(**more):
        limits = calib.limit("u2", alpha=alpha, **design, **more).value
        return (abs((q[:, None] > limits).mean(axis=0) - alpha) / errors).max()

    assert largest_z(drift=drift) < 4 < largest_z()


def test_a_drift_that_is_faster_than_the_mesh_keeps_its_variance():
    """With little noise Q is normal: ∫μ² + 2σ ∫μB, where ∫μB has the variance ∫(∫ₜ¹ μ)² dt."""
    frequency, sigma = 2 * math.pi * 400, 1e-3
    design = {"zeta": 1, "kernel": "flat", "variance_ratio": sigma**2, **EXACT}
    found = calib.limit(
        "u2", drift=lambda s: 1e5 * np.cos(frequency * s), alpha=special.ndtr([-1, 1]), **design
    )
    deviation = 2 * sigma * 1e5 / frequency / math.sqrt(2)
    assert (found.value[0] - found.value[1]) / 2 == pytest.approx(deviation, rel=1e-3)


@st.composite
def designs(draw):
    process = draw(st.sampled_from(["u1", "u2", "uz", "u01", "u10"]))
    more = {"theta": draw(st.floats(0.01, 0.99))} if process in ("u01", "u10") else {}
    return {
        "process": process,
        "zeta": draw(st.floats(1, 200)),
        "kernel": draw(st.sampled_from(list(oracles.KERNELS))),
        "detrend": draw(st.sampled_from(["none", "mean", "running-linear"])),
        **({"a": draw(st.floats(-50, 8))} if process == "uz" else more),
        **EXACT,
    }


@settings(max_examples=12)
@given(designs(), st.floats(0.0001, 0.9999))
def test_the_two_tails_of_a_limit_are_alpha_and_the_rest(design, alpha):
    limit = calib.limit(alpha=alpha, tail="lower", **design)
    ends = [limit.value - limit.stderr, limit.value + limit.stderr]
    above = calib.pvalue(statistic=ends, tail="upper", **design)
    assert above.value[1] - above.stderr[1] < 1 - alpha < above.value[0] + above.stderr[0]


@pytest.mark.parametrize("process", ["u1", "u2"])
def test_statistics_beyond_the_law_give_bounds(process):
    found = calib.pvalue(process, [0, 1e-300, 1e-12, 1e3, 1e308], zeta=5, tail="lower", **EXACT)
    assert found.bound.tolist() == ["<"] * 3 + [">"] * 2
    assert found.value.tolist() == [1e-10] * 3 + [1 - 1e-8] * 2
