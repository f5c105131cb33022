"""The command line's exit status, JSON and progress."""

import os
import signal
import subprocess
import sys
import time

import pytest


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
