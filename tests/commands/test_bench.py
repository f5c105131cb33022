"""`calib bench`"""

import json

import jax
import pytest

from calib.commands import workloads
from calib.engine import compiling


def test_saved_bench_reports_go_side_by_side(cli):
    row = {
        "workload": "[red]u1",
        "device": "cpu",
        "dtype": "float32",
        "rtol": 0.001,
        "agrees": None,
    }
    row |= {"paths_per_second": 1e6, "compile_seconds": 1, "seconds": 2, "speedup": 1}
    hardware = {"cpu": "a mock", "cores": 2, "gpus": []}
    report = {"format": "calib-bench-1", "hardware": hardware, "versions": {}, "results": [row]}
    for name, encoding in ("a.json", "utf-8"), ("b.json", "utf-16"):
        (cli.folder / name).write_text(json.dumps(report), encoding)
    printed = cli("bench a.json b.json").stdout
    assert printed.count("[red]u1") == printed.count("no GPU was found") == 2
    (cli.folder / "a.json").write_text(json.dumps(report | {"results": [{}]}))
    assert "not a report" in cli("bench a.json").stderr


def test_the_help_pages_quick_run_has_a_table_and_the_hosts_share(cli, monkeypatch):
    monkeypatch.setattr(workloads, "_QUICK_RTOL", 10)
    # A run forgets the programs that it finds, and the other tests still need theirs.
    monkeypatch.setattr(compiling, "_kept", {})
    monkeypatch.setattr(jax, "clear_caches", lambda: None)
    cli.shell(cli.example("calib bench"))
    rows = json.loads((cli.folder / "here.json").read_text())["results"]
    assert any("table" in row["workload"] for row in rows)
    assert all(0 <= row["host_share"] < 1 and row["agrees"] is not False for row in rows)
    assert (cli.folder / "bench.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("value", "agrees"), [(1.04, True), (1.05, False)])
def test_limits_more_than_three_standard_errors_apart_do_not_agree(monkeypatch, value, agrees):
    def measure(workload, device, dtype):
        return {"value": 1 if dtype == "float32" else value, "stderr": 0.01, "seconds": 1}

    monkeypatch.setattr(workloads, "_measure", measure)
    assert [row["agrees"] for row in workloads.run(quick=True)["results"][:2]] == [None, agrees]
