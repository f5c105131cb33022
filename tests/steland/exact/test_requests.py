"""source = "exact" from Python, the shell and the monitor."""

import json

import numpy as np
import oracles
import pytest

import calib
from calib.steland.exact import law

EXACT = {"kappa": 1, "source": "exact"}
KPSS = "u2 --zeta 1 --kappa 1 --kernel flat --detrend mean --source exact"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"kappa": 0.3}, "needs kappa = 1.*kappa = 0.3"),
        ({"kappa": [1, 0.999999999]}, "needs kappa = 1.*kappa = 0.999999999"),
        ({"finite": True, "horizon": 100}, "finite cannot apply"),
        ({"arl": 0.9}, "not by arl"),
        ({"median": 0.9}, "not by median"),
        ({"paths": 10_000}, "'exact' simulates nothing, so paths"),
        ({"paths": 10}, "'exact' simulates nothing, so paths"),
        ({"steps": 100}, "simulates nothing.*steps"),
        ({"dtype": "float64"}, "simulates nothing.*dtype"),
        ({"device": "gpu"}, "simulates nothing.*gpu"),
        ({"alpha": np.full(30_000, 0.05)}, "Ask in parts"),
        ({"process": "u01", "theta": 0.9, "kernel": lambda z: 1.0 * (z > 0.6)}, "degenerate"),
    ],
)
def test_what_has_no_exact_law_is_refused_by_name(changes, words):
    with pytest.raises(calib.CalibError, match=words):
        calib.limit(**{"process": "u1", "zeta": 5, **EXACT, **changes})


def test_arrays_broadcast_to_the_single_answers():
    steps = []
    zeta, alpha = np.array([[2.0], [7.0]]), np.array([0.01, 0.1])
    grid = calib.limit("u2", zeta=zeta, alpha=alpha, progress=lambda *s: steps.append(s), **EXACT)
    singles = [calib.limit("u2", zeta=z, alpha=a, **EXACT) for z in (2, 7) for a in alpha]
    assert grid.split() == singles and steps[-1] == (4, 4)
    assert (grid.source, grid.paths.tolist(), grid.notes) == ("exact", [[0, 0], [0, 0]], ())


def test_an_answer_short_of_five_digits_says_so(monkeypatch):
    request = {"process": "uz", "a": -100, "zeta": 5, "statistic": 2e-5, **EXACT}
    right = calib.pvalue(**request)
    monkeypatch.setattr(law, "_MOST_NORMALS", 0)
    monkeypatch.setattr(law.mesh, "_A_PER_CELL", 1000)
    coarse = calib.pvalue(**request)
    assert not right.notes and "five significant digits" in coarse.notes[0]
    assert right.stderr < abs(coarse.value - right.value) < coarse.stderr
    with pytest.raises(calib.CalibError, match="above rtol"):
        calib.pvalue(**request, rtol=1e-4)


def test_the_commands_answer_without_jax_and_refuse_without_scipy(cli):
    done, modules = cli.imports(f"limit {KPSS}")
    assert "upper limit 0.46136" in done.stdout and "from the exact law" in done.stdout
    assert "scipy" in modules and "jax" not in modules
    done, modules = cli.imports("limit u1 --zeta 5 --kappa 0.3 --source exact")
    assert done.returncode == 2 and not modules & {"scipy", "jax"}
    (found,) = cli.json(f"pvalue {KPSS} 0.46136")
    assert (found["source"], found["paths"], found["bound"]) == ("exact", 0, None)
    assert found["value"] == pytest.approx(0.05, abs=1e-6)


def test_batch_takes_the_source_as_a_default(cli):
    design = {"process": "u2", "zeta": 1, "kappa": 1, "kernel": "flat", "detrend": "mean"}
    requests = [design | {"kappa": 0.5}, design | {"command": "pvalue", "statistic": [0.74346, 9]}]
    done = cli("batch --source exact", input="\n".join(map(json.dumps, requests)))
    refusal, answer = map(json.loads, done.stdout.splitlines())
    assert "needs kappa = 1" in refusal["error"]
    assert answer["value"] == pytest.approx([0.01, 1e-10], rel=1e-4)
    assert answer["bound"] == [None, "<"]


def test_a_monitor_that_starts_at_its_horizon_is_the_kpss_test():
    y = np.random.default_rng(0).standard_normal(200).cumsum()
    rule = {"kernel": "flat", "zeta": 1, "detrend": "mean", "source": "exact"}
    found = calib.monitor(y, "unit-root", start=200, lags=13, **rule)
    kpss = oracles.statistic(y, 200, 200, "flat", "mean", lags=13)
    direct = calib.pvalue("u2", kpss, kappa=1, **rule)
    assert found.pvalue == pytest.approx(direct.value, rel=1e-9) and found.source == "exact"
    with pytest.raises(calib.CalibError, match="a start at the horizon"):
        calib.monitor(y, "unit-root", **rule)
