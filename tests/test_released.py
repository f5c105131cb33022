"""What release 7d64c09 offered keeps working, and what it wrote keeps opening."""

import json
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest

import calib

FOLDER = Path(__file__).parent / "fixtures" / "7d64c09"
RECORD = runpy.run_path(str(FOLDER / "record.py"))
PRINTED = json.loads((FOLDER / "results.json").read_text())


@pytest.fixture
def unpickled():
    return pickle.loads((FOLDER / "results.pickle").read_bytes())


def test_every_name_argument_and_option_is_still_there():
    released = (FOLDER / "interface.txt").read_text().splitlines()
    assert len(released) > 400
    assert set(released) - set(RECORD["interface"]()) == set()


def test_every_json_key_is_still_printed_with_its_type():
    for name, result in RECORD["results"]().items():
        printed = result.to_dict()
        for key, value in PRINTED[name].items():
            assert type(printed[key]) is type(value), (name, key)


@pytest.mark.parametrize("name", PRINTED)
def test_a_pickled_result_opens_whole(unpickled, name):
    result, expected = unpickled[name], dict(PRINTED[name])
    if name == "monitoring":
        # Its p-value is found on first use, from the tables that are shipped now.
        assert abs(result.pvalue - expected.pop("pvalue")) <= 4 * expected.pop("pvalue_stderr")
    assert expected.items() <= result.to_dict().items()
    assert "design: process" in repr(result)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_a_pickled_monitor_carries_on(unpickled):
    live, series = unpickled["monitor"], RECORD["SERIES"]
    assert (live.observations, live.running, live.limit) == (
        30,
        True,
        PRINTED["monitoring"]["limit"],
    )
    for n, value in enumerate(series[30:], 31):
        live.update(value, label=f"{1990 + n}")
    expected = PRINTED["monitoring"]
    assert (live.signal_at, live.signal_label) == (
        expected["signal_at"],
        f"{1990 + live.signal_at}",
    )
    np.testing.assert_allclose(live.statistic, np.array(expected["statistic"], float), rtol=1e-7)


def test_a_bench_report_loads(cli):
    report = FOLDER / "bench.json"
    assert cli.json(f"bench {report}") == [json.loads(report.read_text())]
    assert cli(f"bench {report}").stdout.count("float64") == 2


def test_a_recipe_still_describes_its_table(cli, version1):
    table = calib.open_table(version1)
    (plan,) = cli.json(f"table build {version1.with_suffix('.toml')} --dry-run")
    assert plan.keys() >= {"values", "bytes", "units", "seconds"}
    sizes = [
        [len(v) for v in grid.values() if type(v) is list] for grid in table.to_dict()["grids"]
    ]
    assert plan["values"] == sum(map(np.prod, sizes))
