"""`calib bench`"""

import json

from calib.commands import workloads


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


def test_a_quick_run_has_a_table_and_the_hosts_share(monkeypatch):
    monkeypatch.setattr(workloads, "_QUICK_RTOL", 10)
    rows = workloads.run(quick=True)["results"]
    assert any("table" in row["workload"] for row in rows)
    assert all(0 <= row["host_share"] < 1 and row["agrees"] is not False for row in rows)
