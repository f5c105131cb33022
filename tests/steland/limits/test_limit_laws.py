"""Simulated limits and p-values against values that were found another way."""

import numpy as np
import oracles
import pytest
import references

import calib

USUAL = {"zeta": 5, "kappa": 0.3, "source": "simulate"}
QUICK = [*references.limits("exact")[::5], *references.limits("simulated")]


def z_score(first, second):
    return np.abs(first.value - second.value) / np.hypot(first.stderr, second.stderr)


@pytest.mark.parametrize(
    ("design", "rows"),
    [pytest.param(*case, id=references.label(case[0])) for case in QUICK],
)
def test_reference_values(design, rows):
    found = calib.limit(**design, alpha=[row["alpha"] for row in rows], paths=2**16)
    for value, stderr, row in zip(found.value, found.stderr, rows, strict=True):
        assert abs(value - row["value"]) < references.allowance(stderr, row)
        assert stderr < 0.03 * value
        assert abs(value - 1.25 * row["value"]) > references.allowance(stderr, row)


@pytest.mark.parametrize("detrend", ["running-mean", "running-linear"])
def test_a_rough_supremum_rejects_the_maximum_over_a_grid(detrend):
    """On 192 points a bandwidth the maximum falls 3 to 4% short, and so passes too rarely."""
    found = calib.limit("u2", detrend=detrend, alpha=0.25, paths=2**16, **USUAL)
    motion = np.random.default_rng(1).standard_normal((8000, 960)).cumsum(axis=1) / 960**0.5
    passed = oracles.running_u2_maxima(motion, 5, 0.3, detrend) > found.value
    assert passed.mean() < 0.25 - 4 * (0.25 * 0.75 / len(passed)) ** 0.5


@pytest.mark.parametrize("source", ["simulate", "table"])
@pytest.mark.parametrize(
    ("process", "detrend", "published", "relative_error"),
    [
        # The Cramér–von Mises law, from SciPy; arch's 10⁸ paths; egcm's 40,000 series of 500.
        ("u2", "mean", [0.34730, 0.46136, 0.74346], 0),
        ("u2", "linear", [0.1193, 0.1479, 0.2175], 0.0005),
        ("u1", "mean", [0.01425, 0.01010, 0.00545], 0.012),
        ("u1", "linear", [0.00438, 0.00341, 0.00220], 0.012),
    ],
)
def test_published_kpss_and_breitung_values(process, detrend, published, relative_error, source):
    point = {"kernel": "flat", "zeta": 1, "kappa": 1, "alpha": [0.1, 0.05, 0.01]}
    found = calib.limit(process, detrend=detrend, source=source, **point)
    error = np.hypot(found.stderr, relative_error * found.value)
    margin = 4 * error + 0.001 * found.value
    assert (np.abs(found.value - published) < margin).all()
    assert (np.abs(1.1 * found.value - published) > margin).any()


def cosine(z):
    return np.pi / 4 * np.cos(np.pi * z / 2) if abs(z) < 1 else 0.0


@pytest.mark.parametrize(
    ("process", "options", "alpha"),
    [
        ("u1", {"zeta": 4, "kernel": cosine}, 0.05),
        ("u1", {"zeta": 2.5, "kernel": "laplace", "detrend": "running-linear"}, 0.002),
        ("u2", {"zeta": 4, "kernel": "biweight", "detrend": "running-mean"}, 0.7),
        ("uz", {"zeta": 2, "a": 3.3, "detrend": "mean"}, 0.3),
        ("u01", {"zeta": 2, "theta": 0.37, "detrend": "linear"}, 0.1),
        ("u10", {"zeta": 2, "theta": 0.83, "kernel": "triangular"}, 0.0001),
    ],
)
def test_the_exact_law_at_kappa_1(process, options, alpha):
    found = calib.limit(process, kappa=1, alpha=alpha, tail="lower", paths=2**18, **options)
    margin = 4 * found.stderr + 0.001 * found.value
    low, high = (
        oracles.probability_below(found.value + d, process, **options) for d in (-margin, margin)
    )
    assert alpha / 2 < low < alpha < high


@pytest.mark.parametrize("detrend", ["none", "running-mean"])
def test_scaling_identity(detrend):
    """P(R ≤ x) at (ζ, κ) is the signal probability at (ζx, κ/x)."""
    limit, x = (0.004 if detrend == "none" else 1e-4), 0.65
    whole = calib.run_length("u1", limit=limit, zeta=8, kappa=0.3, detrend=detrend, paths=2**16)
    part = calib.pvalue(
        "u1", limit, zeta=8 * x, kappa=0.3 / x, detrend=detrend, paths=2**16, seed=1
    )
    by_then = np.interp(x, whole.times, whole.cdf)
    error = np.hypot(whole.signal_probability_stderr, part.stderr)
    assert abs(by_then - part.value) < 4 * error < whole.signal_probability - part.value


def test_shared_paths_give_the_limits_of_separate_ones():
    zeta, theta = np.array([[2.0], [8.0]]), np.array([[0.8], [0.2]])
    shared = calib.limit("u10", zeta=zeta, theta=theta, kappa=[0.31, 1], alpha=0.2, paths=2**16)
    for one in shared.split():
        design = one.design.to_dict()
        assert z_score(one, calib.limit(**design, alpha=0.2, paths=2**16, seed=1)) < 4


def test_uz_at_0_is_u1():
    walk, near = calib.limit("u1", **USUAL), calib.limit("uz", a=[0, -1], seed=1, **USUAL)
    assert (z_score(near, walk) < 4).tolist() == [True, False]


@pytest.mark.parametrize(
    ("process", "options"),
    [
        ("u1", {}),
        ("u2", {"lags": 1, "drift_slope": 12, "theta": 0.4, "detrend": "linear"}),
        ("uz", {"a": -5, "detrend": "running-mean"}),
    ],
)
def test_a_long_finite_sample_approaches_the_limit(process, options):
    common = {"zeta": 2, "kappa": 0.5, "alpha": 0.2, "paths": 2**14}
    finite = calib.limit(process, finite=True, horizon=3000, **common, **options)
    options = {key: value for key, value in options.items() if key != "lags"}
    limits = calib.limit(process, seed=1, **common | {"alpha": [0.2, 0.16]}, **options)
    assert (z_score(finite, limits) < 4).tolist() == [True, False]


def test_the_variance_ratio_scales_u2_and_a_drift_function_equals_the_ramp():
    plain, scaled = (calib.limit("u2", variance_ratio=v, paths=4096, **USUAL) for v in (1, 3))
    assert scaled.value == pytest.approx(3 * plain.value, rel=1e-4)
    ramp = calib.limit("u2", drift_slope=20, theta=0.5, detrend="running-linear", **USUAL)
    drift = calib.limit(
        "u2", drift=lambda s: 10 * max(s - 0.5, 0) ** 2, detrend="running-linear", **USUAL
    )
    assert z_score(ramp, drift) < 4


def test_a_straight_drift_is_removed_by_every_fit():
    for detrend in "mean", "running-linear":
        drifts = (lambda s: 0 * s), (lambda s: 5 * s)
        plain, moved = (
            calib.limit("u2", drift=d, detrend=detrend, paths=4096, **USUAL) for d in drifts
        )
        assert moved.value == pytest.approx(plain.value, rel=1e-3)


def test_results_say_when_the_grid_may_be_biased():
    assert "bias may exceed" in calib.limit("u1", steps=8, paths=1000, **USUAL).notes[0]
    rough = calib.limit("u2", tail="lower", detrend="running-mean", paths=1000, **USUAL)
    assert "bias may exceed" in rough.notes[0]
    assert calib.limit("u1", paths=1000, **USUAL).notes == ()


def test_paths_start_at_kappa_and_u01_is_0_up_to_theta():
    found = calib.sample_paths("u01", zeta=5, kappa=0.3137, theta=0.6181, paths=37)
    assert (found.s[0], found.s[-1], len(found.values)) == (0.3137, 1, 37)
    assert 0.6181 in found.s
    assert (found.values[:, found.s <= 0.6181] == 0).all()
    assert (found.values[:, found.s > 0.63] > 0).all()


def test_rounding_of_the_grid_at_theta_changes_nothing():
    """Here κ + (θ − κ) is one rounding above θ. Before θ the process is 0, so κ cannot matter."""
    kappa, theta = 0.09495678358060772, 0.8422687221197659
    assert kappa + (theta - kappa) > theta
    request = {"zeta": 1.336, "theta": theta, "paths": 4096}
    rounded, clean = (calib.limit("u01", kappa=k, **request) for k in (kappa, 0.5))
    assert z_score(rounded, clean) < 4
