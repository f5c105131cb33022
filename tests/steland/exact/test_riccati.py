"""Far tails of hard designs against a method with no mesh and no eigenvalues.

E exp(sT), for T = ∫ w (P + μ)² − c X², solves a Riccati equation backwards from time 1.
"""

import itertools

import numpy as np
import pytest
from oracles import KERNELS
from scipy import integrate

import calib


def log_transform(s, c, process, zeta, kernel, a=0, theta=0.5, variance_ratio=1, drift_slope=0):
    """log E exp(sT), by a value function exp(y′My + k) of the state y = (X, P, 1)."""
    weight = KERNELS.get(kernel, kernel)
    driven = 1 if process == "u2" else 0

    def derivative(t, flat, alive):
        m = flat[len(s) :].reshape(-1, 3, 3)
        total = np.array([0, 1, drift_slope * max(t - theta, 0) ** 2 / 2])
        cost = zeta * weight(zeta * (1 - t)) * np.outer(total, total)
        motion = np.zeros((3, 3))
        if process != "u2" and alive:
            motion[:2, 0], cost[0, 0] = (a, 1), -c
        variance = variance_ratio * alive
        noise = 2 * variance * m[:, :, driven, None] * m[:, None, driven, :]
        change = s[:, None, None] * cost + motion.T @ m + m @ motion + noise
        return -np.concatenate([variance * m[:, driven, driven], change.ravel()])

    state = np.zeros(10 * len(s), complex)
    for late, early in itertools.pairwise(sorted({1, theta, 1 - 1 / zeta, 0}, reverse=True)):
        alive = {"u01": early >= theta, "u10": late <= theta}.get(process, True)
        state = integrate.solve_ivp(
            derivative,
            (late, early),
            state,
            "DOP853",
            [early],
            args=(alive,),
            rtol=1e-10,
            atol=1e-12,
        ).y[:, 0]
    return state[: len(s)] + state[len(s) :].reshape(-1, 3, 3)[:, 2, 2] - s * c * (process == "u2")


def tail_probability(c, crossing, design):
    """Every `crossing` of the tail's sign where the transform is finite gives this integral."""
    u = np.arange(0.04, 12, 0.08)
    s = crossing + abs(crossing) / 5 * (1j * np.sinh(u) + (np.cosh(u) - 1) / 3)
    ds = abs(crossing) / 5 * (1j * np.cosh(u) + np.sinh(u) / 3)
    total = 0
    for part in np.split(np.arange(len(u)), 6):
        terms = np.exp(log_transform(s[part], c, **design)) * ds[part] / s[part]
        total += terms.imag.sum()
        if abs(terms[-1]) < 1e-11 * abs(total):
            return np.sign(crossing) * total * 0.08 / np.pi
    raise AssertionError("The contour is too short.")


# Each statistic has a probability near 1e-8. The crossing is negative for a lower tail.
CASES = [
    ("uz", 5, "epanechnikov", {"a": -200}, 3.237e-6, -1.1e9),
    ("uz", 3, "triangular", {"a": 4}, 1.78e-5, -1.9e6),
    ("u1", 200, "gaussian", {}, 3.448e-9, -4.2e9),
    ("u1", 200, "biweight", {}, 0.4855, 1200),
    ("u01", 50, "epanechnikov", {"theta": 0.99}, 0.001394, 3.9e9),
    ("u10", 3, "gaussian", {"theta": 0.43}, 1.68e-5, -1.2e8),
    ("u10", 24, "laplace", {"theta": 0.01}, 0.00487, 1.2e9),
    ("u2", 200, "epanechnikov", {}, 2.316e-5, -5.4e5),
    ("u2", 5, "gaussian", {"drift_slope": 30, "theta": 0.4, "variance_ratio": 2}, 0.02342, -230),
    ("u2", 2, "laplace", {"drift_slope": 300, "theta": 0.4, "variance_ratio": 0.5}, 353, 0.39),
]


@pytest.mark.parametrize(("process", "zeta", "kernel", "more", "statistic", "crossing"), CASES)
def test_stderr_bounds_the_error_of_a_tiny_pvalue(process, zeta, kernel, more, statistic, crossing):
    design = {"process": process, "zeta": zeta, "kernel": kernel, **more}
    tail = "lower" if crossing < 0 else "upper"
    found = calib.pvalue(statistic=statistic, kappa=1, tail=tail, source="exact", **design)
    assert abs(found.value - tail_probability(statistic, crossing, design)) < found.stderr
    assert found.stderr < 1e-5 * found.value < 1e-12
