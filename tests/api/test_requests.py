"""Bad requests."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import calib

USUAL = {"zeta": 5, "kappa": 0.3}
COUNTS = {"zeta": None, "kappa": None, "horizon": 250, "bandwidth": 50, "start": 75}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"zeta": float("nan")}, "zeta = nan.*1 to 200.*finite"),
        ({"kappa": float("inf")}, "kappa = inf.*0.01 to 1"),
        ({"zeta": [2, 0.5]}, "zeta = 0.5"),
        ({"zeta": "5"}, "not a usable number"),
        ({"zeta": True}, "not a usable number"),
        ({"zeta": 10**400}, "not a usable number"),
        ({"kappa": None}, "kappa is missing"),
        ({"alpha": 5}, r"alpha = 5.*0.0001 to 0.9999.*0\.05"),
        ({"alpha": []}, "not a usable number"),
        ({"kernel": "Epanechnikow"}, "Did you mean 'epanechnikov'"),
        ({"kernel": lambda z: -z}, "non-negative"),
        ({"kernel": lambda z: z.missing}, "kernel function failed"),
        ({"process": "u3"}, "u1, u2, uz, u01, u10"),
        ({"a": -5}, "means nothing for u1"),
        ({"process": "uz"}, "uz needs a"),
        ({"process": "u2", "theta": 0.5}, "without a drift"),
        ({"process": "u2", "drift_slope": 1}, "drift_slope needs theta"),
        ({"process": "u01", "theta": 0.5, "tail": "lower"}, "degenerate"),
        ({"process": "u01", "theta": 0.3 - 1e-9, "tail": "lower"}, "degenerate"),
        ({"horizon": 250, "bandwidth": 25}, "zeta = 5 contradicts horizon / bandwidth = 10"),
        ({"bandwidth": 25}, "horizon is missing"),
        ({"finite": True, "horizon": 101}, "not a whole number"),
        ({"finite": True, "horizon": 10**6}, "10,000"),
        ({**COUNTS, "finite": True, "steps": 100}, "means nothing for a finite"),
        ({**COUNTS, "process": "u2", "finite": True, "lags": 75}, "as long as the sample"),
        ({"lags": 4}, "lags = 4 means nothing"),
        ({"paths": 500, "alpha": 0.001}, "too few.*10,000"),
        ({"paths": 1000, "rtol": 0.01}, "Give one"),
        ({"rtol": 1e-7}, "days"),
        ({"zeta": 200, "kappa": 0.01, "paths": 10**11}, "days"),
        ({"process": "uz", "a": -200, "steps": 8}, "cannot resolve"),
        ({"zeta": [2, 3], "kappa": [0.1, 0.2, 0.3]}, "do not broadcast"),
        ({"kapa": 0.3}, "Did you mean 'kappa'"),
        ({"arl": 0.9, "alpha": 0.05}, "only one"),
        ({"arl": 0.2}, "between 0.30007 and 0.99993"),
        ({**COUNTS, "median": 250}, "observations.*between 75 and 250"),
        ({"source": "table", "paths": 10_000}, "simulates nothing"),
    ],
)
def test_a_bad_request_names_its_cause(changes, words):
    with pytest.raises(calib.CalibError, match=words) as caught:
        calib.limit(**{"process": "u1", **USUAL, **changes})
    assert isinstance(caught.value, ValueError)


ANYTHING = st.one_of(
    st.none(),
    st.booleans(),
    st.floats(),
    st.integers(),
    st.text(max_size=5),
    st.lists(st.floats(), max_size=2),
    st.just({}),
)
KEYS = [
    "process",
    "zeta",
    "kappa",
    "alpha",
    "kernel",
    "horizon",
    "start",
    "a",
    "tail",
    "seed",
    "rtol",
    "finite",
    "tables",
    "lags",
]


@given(st.dictionaries(st.sampled_from(KEYS), ANYTHING, min_size=1, max_size=2))
def test_any_request_gets_a_number_or_a_calib_error(changes):
    try:
        found = calib.limit(**{"process": "u2", **USUAL, "source": "table", **changes})
    except calib.CalibError as error:
        assert str(error).endswith((".", "?", "simulate"))
    else:
        assert np.all(np.isfinite(found.value) & (found.value > 0))
