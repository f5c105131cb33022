"""Standard errors, stopping rules, bounds and atoms."""

import numpy as np
import oracles
import pytest
from distances import scatter_matches

import calib

USUAL = {"zeta": 5, "kappa": 0.3, "source": "simulate"}
SEEDS = 100


def check_coverage(runs, exact):
    """Intervals of 1.96 standard errors cover it 95% of the time, as they would not at 2/3."""
    z = np.abs([(run.value - exact) / run.stderr for run in runs])
    misses = (abs((factor * z < 1.96).mean() - 0.95) for factor in (1, 1.5))
    assert next(misses) < 3 * (0.95 * 0.05 / len(z)) ** 0.5 < next(misses)


@pytest.mark.parametrize(
    ("process", "exact", "options"),
    [
        ("u1", 0.00763657, {"paths": 4096}),
        ("u2", 1.7385, {"paths": 4096}),
        ("u2", 1.7385, {"rtol": 0.003}),
    ],
)
def test_standard_errors_cover_the_exact_value(process, exact, options):
    request = {**USUAL, "kappa": 1, **options}
    check_coverage([calib.limit(process, seed=s, **request) for s in range(SEEDS)], exact)


@pytest.mark.parametrize(("process", "limit"), [("u1", 0.00763657), ("u2", 1.7385)])
def test_standard_errors_cover_the_exact_pvalue(process, limit):
    request = {**USUAL, "kappa": 1, "paths": 4096}
    check_coverage([calib.pvalue(process, limit, seed=s, **request) for s in range(SEEDS)], 0.05)


def test_several_levels_share_one_simulation():
    together = calib.limit("u1", alpha=[0.01, 0.05, 0.1], paths=20_001, **USUAL)
    alone = calib.limit("u1", paths=20_001, **USUAL)
    assert (together.value[1], together.paths[1]) == (alone.value, 20_001)


def test_rtol_is_met_and_the_seed_decides_the_answer():
    first, again, other = (calib.limit("u1", rtol=0.003, seed=s, **USUAL) for s in (0, 0, 1))
    assert first.stderr <= 0.003 * first.value
    assert first.value == again.value != other.value


@pytest.mark.parametrize(
    ("process", "statistic", "bound"),
    [("u2", 500, "<"), ("u2", 0, ">"), ("u1", 0, "<"), ("u1", 9, ">")],
)
def test_a_pvalue_beyond_the_sample_is_a_bound(process, statistic, bound):
    found = calib.pvalue(process, statistic, paths=5000, **USUAL)
    assert (found.bound, found.value) == (bound, 3 / 5000 if bound == "<" else 1 - 3 / 5000)


def test_an_atom_is_found_exactly_and_named():
    """Before θ, u01 less its mean is a constant, and the statistic is the same on every path."""
    found = calib.limit("u01", theta=0.9, detrend="mean", alpha=0.99, paths=2**14, **USUAL)
    ages = (np.arange(10_000) + 0.5) / 10_000
    exact = np.mean(0.75 * (1 - ages**2) * (0.9 - ages / 5) ** 2) / 0.9**2
    assert found.value == pytest.approx(exact, rel=1e-4)
    assert "atom" in found.notes[0]


def test_shared_tilted_paths_have_honest_errors_in_both_tails():
    """At κ = 1 the oracle gives the level that each limit really has."""
    levels = np.array([0.01, 0.05, 0.5, 0.99])
    request = {"zeta": np.array([[[2]], [[5]]]), "kappa": np.array([[0.4], [1]]), "alpha": levels}
    runs = [calib.limit("u1", paths=2**14, seed=seed, **request) for seed in range(30)]
    values, errors = (
        np.array([getattr(r, name)[1, 1] for r in runs]) for name in ("value", "stderr")
    )
    assert scatter_matches(values, errors) and not scatter_matches(values, errors / 2)
    margins = 4 * errors.mean(axis=0) / 30**0.5 + 0.001 * values.mean(axis=0)
    for level, mean, margin in zip(levels, values.mean(axis=0), margins, strict=True):
        low, high = (oracles.probability_below(mean + d, "u1", zeta=5) for d in (-margin, margin))
        assert low < level < high and not low < 0.9 * level


def test_a_tiny_pvalue_is_a_quick_bound_unless_rtol_is_given():
    rule = {"finite": True, "horizon": 20, "bandwidth": 4, "start": 6}
    statistic = calib.limit("u2", alpha=0.0001, paths=2**19, **rule).value * 1.03
    quick, asked = (calib.pvalue("u2", statistic, rtol=rtol, **rule) for rtol in (None, 0.3))
    assert (quick.bound, asked.bound) == ("<", None)
    assert asked.value - 3 * asked.stderr < quick.value < 0.001
    assert quick.paths < 10**5 < asked.paths
