"""`calib monitor`, on a file and on a pipe."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from series import changing
from statsmodels.datasets import macrodata

import calib

GOOD = list(changing(100))


def test_the_command_needs_no_jax_and_the_examples_are_what_they_say(cli):
    for name in "inflation", "change":
        (cli.folder / name).write_text(cli(f"example {name}").stdout)
    done, modules = cli.imports("monitor inflation --detect unit-root")
    assert "Signal of a unit root at observation" in done.stdout
    assert not modules & {"jax", "scipy", "matplotlib"}
    inflation, change = (
        pd.read_csv(cli.folder / name, comment="#") for name in ("inflation", "change")
    )
    assert inflation.infl.tolist() == macrodata.load_pandas().data.infl[1:].tolist()
    errors = change.y - np.where(np.arange(250) < 100, 0.8, 1) * change.y.shift(fill_value=0)
    assert errors.values == pytest.approx(np.random.default_rng(0).standard_normal(250), abs=1e-5)


def test_a_pipe_reports_the_signal_while_it_is_still_open(cli):
    y = changing()
    batch = calib.monitor(y, "unit-root")
    with cli.start("monitor - --detect unit-root --horizon 250 --json") as running:
        np.savetxt(running.stdin, y[: batch.signal_at], header="y", comments="")
        running.stdin.flush()
        assert running.wait(120) == 0
        found = json.loads(running.stdout.read())
    assert found["signal_at"] == batch.signal_at
    assert found["statistic"][1:] == pytest.approx(batch.statistic[1 : batch.signal_at])


def test_a_pipe_that_ends_early_is_still_running(cli):
    text = io.StringIO()
    np.savetxt(text, GOOD[:20])
    (found,) = cli.json("monitor - --detect unit-root --horizon 250", input=text.getvalue())
    assert (found["running"], found["observations"], found["statistic"][0]) == (True, 20, None)
    assert "horizon is missing" in cli("monitor - --detect unit-root", input="1").stderr


def test_a_calibrated_pipe_gives_the_limits_of_the_whole_series(cli):
    text = "".join(f"{value}\n" for value in GOOD)
    (found,) = cli.json(
        "monitor - --detect unit-root --horizon 100 --calibrate --seed 2", input=text
    )
    batch = calib.monitor(GOOD, "unit-root", calibrate=True, seed=2)
    assert (found["source"], found["signal_at"]) == ("calibrate", batch.signal_at)
    assert found["limits"][29:] == pytest.approx(batch.limits[29 : len(found["limits"])])
