"""Table or simulation."""

import numpy as np
import pytest
from distances import distance

import calib
from calib.arguments.settings import Settings
from calib.engine.estimates import quantiles
from calib.engine.simulation import Simulation


def test_the_source_follows_the_request():
    design = {"process": "u2", "zeta": 5, "kappa": 0.3}
    assert [calib.limit(**design, rtol=rtol).source for rtol in (0.01, 0.0004)] == [
        "table",
        "simulate",
    ]
    assert calib.limit(**design, paths=1000).source == "simulate"
    assert calib.limit(**design, alpha=[0.05, 0.0009]).source.tolist() == ["table", "simulate"]
    assert calib.limit(**design, variance_ratio=2).value == 2 * calib.limit(**design).value


@pytest.mark.parametrize("line", ["limit u1", "pvalue u2 2.9"])
def test_a_lookup_imports_nothing_heavy(cli, line):
    done, modules = cli.imports(f"{line} --zeta 5 --kappa 0.3")
    assert "from a table" in done.stdout and "h5py" in modules
    assert not modules & {"jax", "scipy", "matplotlib", "rich"}


def test_a_coarse_answer_that_is_slow_to_simulate_stops_at_1_percent_and_says_so(
    version1, monkeypatch
):
    monkeypatch.setattr(quantiles, "_PATIENCE_SECONDS", 0)
    found = calib.limit("uz", a=-4, zeta=60, kappa=0.8, tables=version1)
    assert Settings().tolerance < found.stderr / found.value <= 0.01
    assert found.source == "simulate" and "give rtol" in found.notes[0]


def test_only_the_coarse_elements_of_a_request_may_stop_early(version1, monkeypatch):
    monkeypatch.setattr(quantiles, "_PATIENCE_SECONDS", 0)
    found = calib.limit("uz", a=[-4, -40], zeta=[60, 2], kappa=0.8, tables=version1)
    coarse, uncovered = found.stderr / found.value
    assert uncovered <= Settings().tolerance < coarse <= 0.01


def test_a_coarse_answer_is_simulated_unless_the_request_is_large_or_says_otherwise(version1):
    request = {"process": "uz", "zeta": 60, "kappa": 0.8, "tables": version1}
    tabled = calib.limit(a=-4, source="table", **request)
    redone = calib.limit(a=[-4] * 100, **request)
    assert tabled.stderr > 0.02 * tabled.value and "coarse" in tabled.notes[0]
    assert (redone.source, redone.notes) == ("simulate", ())
    assert (redone.stderr <= 0.01 * redone.value).all()
    for kept in (
        calib.limit(a=[-4] * 101, **request),
        calib.limit("u1", zeta=8, kappa=0.3, tables=version1, rtol=0.1),
    ):
        assert kept.source == "table" and "coarse" in kept.notes[0]


@pytest.mark.parametrize(
    ("design", "statistics"),
    [
        ({"process": "u2", "zeta": 5, "kappa": 0.3}, np.linspace(0.3, 3, 10)),
        ({"process": "df", "horizon": 25, "detrend": "mean"}, np.linspace(0, -3, 10)),
    ],
)
def test_the_pvalues_of_one_design_share_their_paths(design, statistics, monkeypatch):
    runs, accumulate = [], Simulation.accumulate
    monkeypatch.setattr(Simulation, "accumulate", lambda *a: runs.append(a) or accumulate(*a))
    together = calib.pvalue(statistic=statistics, paths=2**14, **design)
    # A limit process takes a first look, to choose its grid.
    assert len(runs) == 1 + ("zeta" in design) and (np.diff(together.value) < 0).all()
    alone = calib.pvalue(statistic=statistics[5], paths=2**14, seed=1, **design)
    assert distance(together.split()[5], alone) < 4 < distance(together.split()[3], alone)
