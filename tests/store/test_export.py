"""Slices of a table for print."""

import csv
import json

import calib

NODE = {"zeta": 5, "kappa": 0.3}


def test_export_has_only_supported_digits_in_every_format(cli, version1):
    line = f"table export {version1} --process u1 --kernel gaussian "
    line += "--alpha 0.05 --zeta 4,5 --kappa 0.3,0.5"
    exact = calib.limit("u1", kernel="gaussian", tables=version1, **NODE)
    row = list(csv.DictReader(cli(line).stdout.splitlines()))[2]
    assert (row["zeta"], row["kappa"], row["process"]) == ("5", "0.3", "u1")
    assert abs(float(row["value"]) - exact.value) < exact.stderr / 3
    assert len(row["value"]) == len(row["stderr"]) and int(row["stderr"][2:]) < 20
    assert json.loads(cli(f"{line} --format json").stdout)[2]["value"] == float(row["value"])
    cell = f"{row['value']}({int(row['stderr'][2:])})"
    assert f"| 5 | {cell} |" in cli(f"{line} --format markdown").stdout
    assert cli(f"{line} -o t.tex").returncode == 0
    assert f"$5$ & {cell} & " in (cli.folder / "t.tex").read_text()
    assert "--force" in cli(f"{line} -o t.tex").stderr
    assert "No limits are tabled for zeta = 9" in cli(f"{line} --zeta 9").stderr


def test_a_redirected_export_is_utf8_under_a_windows_code_page(cli, version1):
    line = f"table export {version1} --process u1 --kernel gaussian --alpha 0.05"
    for name in "markdown", "latex":
        piped = cli(f"{line} --format {name}", env={"PYTHONIOENCODING": "cp1252"}).stdout
        cli(f"{line} --format {name} -o {name}")
        assert piped == (cli.folder / name).read_text("utf-8")
    assert "ζ" in (cli.folder / "markdown").read_text("utf-8")
