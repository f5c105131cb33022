"""The shipped tables, and the lookups that they serve."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import references
import shipped
from distances import distance
from hypothesis import given
from hypothesis import strategies as st

import calib
from calib.tables import catalog

DENSITIES = ["epanechnikov", "gaussian", "triangular", "biweight", "laplace"]
FITS = ["mean", "linear", "running-mean", "running-linear"]
STDERR = {"u1": 0.0015, "u2": 0.0008, "uz": 0.007, "u01": 0.0015, "u10": 0.01}
"""The 90th percentile of a lookup's relative error at α = 0.05 and 0.1; twice that at 0.01."""
KINDS = [
    *({"process": p, "kernel": k} for p in ("u1", "u2") for k in DENSITIES),
    *(
        {"process": p, "kernel": k, "detrend": d}
        for p in ("u1", "u2")
        for k in DENSITIES[:2]
        for d in FITS
    ),
    *({"process": "uz", "kernel": k, "a": a} for k in DENSITIES for a in (-30, -7.3, 5)),
    *(
        {"process": p, "kernel": k, "theta": t}
        for p in ("u01", "u10")
        for k in DENSITIES[:2]
        for t in (0.1, 0.43, 0.9)
    ),
    *({"process": p, "detrend": "running-mean", "theta": 0.43} for p in ("u01", "u10")),
    *({"process": "uz", "detrend": "running-mean", "a": a} for a in (-30, 2.8, 3, 4.5, 5)),
]
ZETAS, KAPPAS, ALPHAS = st.floats(1, 50), st.floats(0.05, 1), st.floats(0.001, 0.999)


@pytest.mark.parametrize("process", STDERR)
def test_each_table_is_its_recipes_and_as_accurate_as_promised(process):
    path = Path(catalog.shipped_path(process))
    assert calib.open_table(path).recipe == path.with_suffix(".toml").read_text()
    for alpha, factor in (0.01, 2), (0.05, 1), (0.1, 1):
        found = [
            calib.limit(**shipped.designs(process, kind, 2000), alpha=alpha, source="table")
            for kind in shipped.kinds(process)
        ]
        errors = [one.stderr / one.value for one in found]
        assert np.percentile(errors, 90) <= factor * STDERR[process]


@pytest.mark.parametrize("process", ["u1", "u2"])
def test_the_nodes_of_the_rules_own_tables_meet_their_rtol(process):
    with h5py.File(catalog.shipped_path(process)) as file:
        for group in file.values():
            relative = (group["stderr"][()] / group["value"][()])[..., group["alpha"][()] == 0.05]
            early = relative[..., group["kappa"][()] <= 0.5, :]
            assert (early <= {"u1": 0.003, "u2": 0.0015}[process]).all()


def test_the_tables_fit_in_20_mb():
    assert sum(Path(catalog.shipped_path(process)).stat().st_size for process in STDERR) < 20e6


def test_the_tables_meet_the_reference_values():
    caught = set()
    for design, rows in references.limits("exact", "simulated"):
        for row in rows:
            found = calib.limit(**design, alpha=row["alpha"], source="table")
            allowance = references.allowance(found.stderr, row)
            assert abs(found.value - row["value"]) < allowance, row
            wrong = calib.limit(**design, alpha=1.2 * row["alpha"], source="table")
            if abs(wrong.value - row["value"]) > allowance:
                caught.add(design["process"])
    # Any of the tables would fail if its levels were off by a fifth.
    assert caught == set(STDERR)


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: " ".join(map(str, kind.values())))
def test_the_whole_range_is_covered_and_monotone_in_kappa_and_alpha(kind):
    zeta, kappa, alpha = np.ix_(
        [1, 2.7, 17.3, 50], np.linspace(0.05, 1, 70), np.linspace(0.001, 0.999, 40)
    )
    found = calib.limit(**kind, zeta=zeta, kappa=kappa, alpha=alpha, source="table")
    rising = np.log(found.value) * (1 if found.design.tail == "lower" else -1)
    assert np.diff(rising, axis=1).min() > -1e-9
    assert np.diff(rising, axis=2).min() > 0


def least_rise_with_alpha(design):
    """Of the limit, at each of these designs, over levels far closer together than the nodes."""
    alpha = 1 / (1 + np.geomspace(999, 1 / 998, 300))[:, None]
    found = calib.limit(**design, alpha=alpha, source="table")
    return (
        np.diff(np.log(found.value), axis=0) * (1 if found.design.tail == "lower" else -1)
    ).min()


@pytest.mark.parametrize("process", STDERR)
def test_every_shipped_surface_rises_strictly_with_alpha(process):
    for kind in shipped.kinds(process):
        assert least_rise_with_alpha(shipped.designs(process, kind, 20)) > 0, kind


def test_a_law_that_is_nearly_an_atom_rises_strictly_with_alpha():
    """Here the cubics of two levels cross."""
    a, zeta, kappa = [4.81, 4.92, 4.85], [27.9, 8.8, 8.8], [0.11, 0.07, 0.11]
    design = {"process": "uz", "detrend": "running-mean", "a": a, "zeta": zeta, "kappa": kappa}
    assert least_rise_with_alpha(design) > 0


@given(st.sampled_from(KINDS), ZETAS, KAPPAS, ALPHAS)
def test_pvalue_inverts_limit_and_arrays_equal_scalars(kind, zeta, kappa, alpha):
    kind = {**kind, "source": "table"}
    one = calib.limit(**kind, zeta=zeta, kappa=kappa, alpha=alpha)
    zetas = [zeta, *range(3, 14)]
    many = calib.limit(**kind, zeta=zetas, kappa=kappa, alpha=alpha)
    assert (many.value[0], many.stderr[0]) == pytest.approx((one.value, one.stderr), rel=1e-9)
    back = calib.pvalue(statistic=one.value, zeta=zeta, kappa=kappa, **kind)
    assert (back.value, back.bound, back.source) == (pytest.approx(alpha, rel=1e-6), None, "table")
    every = calib.pvalue(statistic=many.value, zeta=zetas, kappa=kappa, **kind)
    assert every.value == pytest.approx(alpha, rel=1e-6)


@pytest.mark.parametrize(
    ("process", "statistic", "value", "bound"),
    [
        ("u1", 1e-9, 0.001, "<"),
        ("u1", 9, 0.999, ">"),
        ("u2", 99, 0.001, "<"),
        ("u2", 0, 0.999, ">"),
    ],
)
def test_a_pvalue_past_the_table_is_a_bound(process, statistic, value, bound):
    found = calib.pvalue(process, statistic, zeta=5, kappa=0.3)
    assert (found.value, found.bound) == (value, bound)


def test_the_error_is_honest_where_kappa_is_kept_monotone():
    """Here the cubic in ζ overshoots at a middling κ, before a flat stretch."""
    design = {"process": "u1", "detrend": "mean", "zeta": 3.1, "kappa": 1}
    one, many = (calib.limit(**design, alpha=alpha) for alpha in (0.9983, [0.9983] * 20))
    fresh = calib.limit(**design, alpha=0.9983, paths=2**17)
    assert distance(one, fresh) < 3 < distance(calib.limit(**design, alpha=0.995), fresh)
    assert many.stderr[0] == pytest.approx(one.stderr)


def test_an_overshoot_at_an_early_corner_leaves_the_later_starts_alone():
    design = {"process": "uz", "detrend": "running-mean", "a": 4.95, "zeta": 14, "kappa": 0.62}
    found = calib.limit(**design, alpha=[0.8, 0.9, 0.98], source="table")
    fresh = calib.limit(**design, alpha=[0.8, 0.9, 0.98], paths=2**15)
    assert distance(found, fresh) < 3 < distance(replace(found, value=1.01 * found.value), fresh)
    assert (found.stderr < 0.002 * found.value).all()
