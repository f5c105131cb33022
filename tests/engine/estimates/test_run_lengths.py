"""Run lengths, and limits that are set by them."""

import numpy as np
import pytest
import references
from distances import scatter_matches

import calib

RULE = {"horizon": 60, "bandwidth": 12, "start": 18}
FIGURES = ("signal_probability", "arl", "conditional_arl", "median")


@pytest.mark.parametrize("row", references.rows("run_lengths"), ids=lambda row: row["process"])
def test_reference_run_lengths(row):
    found = calib.run_length(**references.design_of(row), limit=row["limit"], paths=2**17)
    for name in FIGURES:
        error = getattr(found, f"{name}_stderr") * (1 + found.paths / row["paths"]) ** 0.5
        assert abs(getattr(found, name) - row[name]) < 4 * error + 0.001
        assert abs(getattr(found, name) - 0.85 * row[name]) > 4 * error + 0.001


def test_a_power_curve_in_observations():
    curve = calib.run_length(
        "uz", a=[0, -10, -30], limit=0.002, horizon=200, zeta=5, kappa=0.3, paths=8192
    )
    shares = calib.run_length("uz", a=-10, limit=0.002, zeta=5, kappa=0.3, paths=8192)
    assert (np.diff(curve.signal_probability) > 0.1).all()
    assert curve.split()[1].arl == pytest.approx(200 * shares.arl)


def test_no_signal_and_signals_at_once():
    never, always = (
        calib.run_length("u2", limit=c, zeta=5, kappa=0.3, paths=1000) for c in (1e3, 1e-9)
    )
    assert (never.signal_probability, never.arl, never.conditional_arl) == (0, 1, None)
    assert "below 0.003" in never.notes[0]
    assert (always.signal_probability, always.median) == (1, 0.3)
    assert always.arl == pytest.approx(0.3, abs=1e-12)


@pytest.mark.parametrize(
    ("process", "design", "name", "target"),
    [
        ("u1", {"zeta": 5, "kappa": 0.3}, "arl", 0.9),
        ("u01", {"zeta": 5, "kappa": 0.3, "theta": 0.5}, "arl", 0.8),
        ("u2", {"zeta": 5, "kappa": 0.3}, "median", 0.7),
        ("u2", {**RULE, "finite": True}, "arl", 50),
    ],
)
def test_a_limit_by_run_length_has_that_run_length(process, design, name, target):
    limit = calib.limit(process, **design, **{name: target}, paths=2**17)
    found = calib.run_length(process, limit=limit.value, **design, paths=2**17, seed=1)
    value, margin = getattr(found, name), 4 * 2**0.5 * getattr(found, f"{name}_stderr")
    assert abs(value - target) < margin < abs(value - 0.95 * target)
    error = np.hypot(limit.alpha_stderr, 2**0.5 * found.signal_probability_stderr)
    assert abs(found.signal_probability - limit.alpha) < 4 * error


def test_the_errors_of_run_lengths_and_their_limits_match_their_scatter():
    design = {"zeta": 5, "kappa": 0.3, "paths": 4096}
    runs = [calib.run_length("u2", limit=0.4, seed=seed, **design) for seed in range(60)]
    limits = [calib.limit("u2", arl=0.9, seed=seed, **design) for seed in range(60)]
    pairs = [[(getattr(r, n), getattr(r, f"{n}_stderr")) for r in runs] for n in FIGURES]
    pairs += [[(r.value, r.stderr) for r in limits], [(r.alpha, r.alpha_stderr) for r in limits]]
    for values, errors in np.transpose(pairs, (0, 2, 1)):
        assert scatter_matches(values, errors) and not scatter_matches(values, errors / 2)


@pytest.mark.parametrize("kappa", [0.6, 1])
def test_with_a_change_before_the_start_a_delay_is_the_run_length_less_theta(kappa):
    found = calib.run_length("u01", limit=0.15, zeta=5, kappa=kappa, theta=0.25, paths=1000)
    assert 0.1 < found.signal_probability < 0.9
    assert found.delay == pytest.approx(found.arl - 0.25)
    assert found.conditional_delay == pytest.approx(found.conditional_arl - 0.25)
