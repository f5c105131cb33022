"""Bad requests, the shape of results, and the command line's manners."""

import dataclasses
import os
import pickle
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import calib
from calib.digits import compact, plus_minus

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


@pytest.mark.parametrize(
    "line",
    [
        "limit u1 --zeta 5 --kappa 0.3 --alpha 5",
        "limit u1 --zeta nan --kappa 0.3",
        "limit u1 --zeta five --kappa 0.3",
        "limit u1 --zeta 200 --kappa 0.01 --paths 1e11",
        "limit u01 --zeta 5 --kappa 0.3 --theta 0.5 --tail lower",
        "runlength u1 --zeta 5 --kappa 0.3 --limit -1",
        "runlength u1 --zeta 5 --kappa 0.3 --limit 1 --plot nowhere/x.png",
        "study --detect unit-root --horizon 250 --zeta 5 --kappa 0.3 --phi 1.1",
        "limt u1",
    ],
)
def test_a_bad_command_exits_2_before_jax_is_imported(cli, line):
    done, modules = cli.imports(line)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count("Error: ") == 1 and "Traceback" not in done.stderr
    assert "numpy" in modules and "jax" not in modules


def test_json_has_a_line_for_each_level_and_carries_the_design(cli):
    lines = cli.json(
        "limit U1 --horizon 250 --bandwidth 50 --start 75 --kernel Gaussian "
        "--alpha 0.01 --alpha 0.1"
    )
    assert [line["alpha"] for line in lines] == [0.01, 0.1]
    assert {"zeta": 5, "kappa": 0.3, "kernel": "gaussian", "source": "table"}.items() <= lines[
        0
    ].items()
    assert 0 < lines[0]["stderr"] < lines[0]["value"] < lines[1]["value"] < lines[0]["paths"]


def test_results_are_frozen_and_travel():
    one, many = (calib.limit("u1", zeta=zeta, kappa=0.3) for zeta in (5, [5, 6]))
    assert float(one) == one.value == pytest.approx(many.value[0], rel=1e-12)
    assert pickle.loads(pickle.dumps(one)) == one
    with pytest.raises(dataclasses.FrozenInstanceError):
        one.value = 1
    with pytest.raises(ValueError, match="read-only"):
        many.value[0] = 1


def test_digits_follow_the_error():
    assert plus_minus(0.00199473, 3.1e-6) == "0.001995 ± 0.000003"
    assert compact(2.39362, 0.0015) == "2.3936(15)"
    assert compact(12345.6, 310) == "12300(300)"


@pytest.mark.skipif(sys.platform == "win32", reason="needs a terminal and signals")
def test_a_long_run_shows_a_bar_on_a_terminal_and_ends_cleanly_on_ctrl_c(cli):
    ours, theirs = os.openpty()
    command = [*cli.command, *["limit", "u1", "--zeta", "5", "--kappa", "0.3", "--paths", "1e9"]]
    environment = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=theirs, env=environment
    ) as running:
        os.close(theirs)
        seen, deadline = b"", time.monotonic() + 120
        while b"left" not in seen and time.monotonic() < deadline:
            seen += os.read(ours, 4096)
        running.send_signal(signal.SIGINT)
        while b"Interrupted" not in seen:
            seen += os.read(ours, 4096)
        assert (running.wait(30), running.stdout.read()) == (130, b"")
    os.close(ours)
    assert b"simulating" in seen and b"Traceback" not in seen
