"""Building tables: recipes, interruptions, rivals and clusters."""

import errno
import os
import subprocess
import sys
import time

import h5py
import numpy as np
import pytest

import calib
from calib.building import units
from calib.building.workspace import Workspace

RECIPE = """seed = 3
paths = 60_000

[[grid]]
process = "u2"
detrend = "mean"
kernel = ["epanechnikov", "biweight"]
zeta = [2, 2.1, 2.2, 2.3, 2.4, 2.5]
kappa = [0.3, 0.5]
alpha = [0.05, 0.1]
"""


def values(path):
    with h5py.File(path) as file:
        return file["u2/value"][()]


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    (folder / "r.toml").write_text(RECIPE)
    return values(calib.build_table(folder / "r.toml", folder / "t.h5").path)


@pytest.fixture
def recipe(tmp_path):
    (tmp_path / "r.toml").write_text(RECIPE)
    return tmp_path / "r.toml"


def test_units_are_seeded_by_what_they_are(recipe, unbroken):
    changed = RECIPE.replace('["epanechnikov", "biweight"]', '"biweight"').replace(
        "2, 2.1, 2.2, 2.3, 2.4, 2.5", "2.5, 2.1"
    )
    recipe.write_bytes(changed.replace("\n", "\r\n").encode("utf-8-sig"))
    table = calib.build_table(recipe, recipe.with_suffix(".h5"))
    assert (values(table.path)[0] == unbroken[1][:, [1, 5]]).all()
    assert (table.recipe, table.seed) == (changed, 3)
    assert sorted(path.name for path in recipe.parent.iterdir()) == ["r.h5", "r.toml"]


def test_a_killed_build_spares_the_old_table_and_resumes(cli, recipe, unbroken, monkeypatch):
    output, work = cli.folder / "t.h5", cli.folder / "t.h5.work"
    output.write_bytes(b"the old table")
    with cli.start("table build r.toml -o t.h5 --force") as running:
        wait_until(lambda: len(list(work.glob("*.npz"))) >= 2)
        running.kill()
    assert output.read_bytes() == b"the old table"
    saved = sorted(work.glob("*.npz"))
    saved[0].write_bytes(saved[0].read_bytes()[:100])
    run, rerun = units.run, []
    monkeypatch.setattr(units, "run", lambda unit: rerun.append(unit) or run(unit))
    calib.build_table(recipe, output, force=True)
    assert len(rerun) == 12 - len(saved) + 1
    assert (values(output) == unbroken).all()


def test_a_full_disk_spares_the_old_table_and_the_finished_units(recipe, unbroken, monkeypatch):
    output, synced = recipe.with_suffix(".h5"), []
    output.write_bytes(b"the old table")

    def filling(descriptor):
        synced.append(descriptor)
        if len(synced) == 13:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", filling)
    with pytest.raises(OSError, match=r"No space.*r\.h5"):
        calib.build_table(recipe, output, force=True)
    assert output.read_bytes() == b"the old table"
    monkeypatch.setattr(units, "run", None)
    assert (values(calib.build_table(recipe, output, force=True).path) == unbroken).all()


def test_a_second_build_and_an_existing_table_are_refused(cli, recipe):
    with Workspace(cli.folder / "t.h5").locked():
        rival = cli("table build r.toml -o t.h5")
    assert rival.returncode == 2 and "Another build" in rival.stderr
    (cli.folder / "t.h5").write_text("mine")
    assert "--force" in cli("table build r.toml -o t.h5").stderr
    assert "recipe itself" in cli("table build r.toml -o r.toml --force").stderr
    assert ((cli.folder / "t.h5").read_text(), recipe.read_text()) == ("mine", RECIPE)


def test_a_dry_run_sizes_the_build_and_writes_nothing(cli, recipe):
    (plan,) = cli.json("table build r.toml -o t.h5 --dry-run")
    assert (plan["values"], plan["units"]) == (48, 12) and plan["seconds"] > 0
    recipe.write_text(RECIPE.replace('"mean"', '"running-mean"'))
    assert cli.json("table build r.toml --dry-run")[0]["units"] == 2
    assert list(cli.folder.iterdir()) == [recipe]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("kappa =", "kapa =", "grid 1.*'kapa'.*'kappa'"),
        ("seed", "sead", "'sead'.*'seed'"),
        ("0.3, 0.5", "0.3, 5", "kappa = 5"),
        ("0.3, 0.5", "0.3, 0.3", "kappa lists 0.3 twice"),
        ("0.3, 0.5", "", "kappa is an empty list"),
        ("0.3, 0.5", '"0.3"', "kappa = '0.3'"),
        ('"u2"', '"uz"', "uz needs a"),
        ('process = "u2"', "", "process is missing"),
        ('"u2"', '"u01"\ntheta = 0.4\ntail = ["lower"]', "tail"),
        ("60_000", "100", "paths = 100 is too few"),
        ("[[grid]]", "[grid]", "double brackets"),
        ("= 3", "3", "not valid TOML.*line 1"),
    ],
)
def test_a_wrong_recipe_is_refused_by_its_key(recipe, old, new, words):
    recipe.write_text(RECIPE.replace(old, new))
    with pytest.raises(calib.CalibError, match=words):
        calib.build_table(recipe, recipe.with_suffix(".h5"))
    assert list(recipe.parent.iterdir()) == [recipe]


def test_a_cluster_that_loses_a_worker_gives_the_local_numbers(recipe, unbroken):
    from distributed import Client, LocalCluster

    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with LocalCluster(n_workers=0, **loopback) as cluster, Client(cluster) as client:
        start = [
            sys.executable,
            "-m",
            "dask",
            "worker",
            cluster.scheduler_address,
            "--host=127.0.0.1",
        ]
        start += ["--nthreads=1", "--no-nanny", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        workers = [
            subprocess.Popen(start, cwd=recipe.parent, stderr=subprocess.DEVNULL) for _ in range(2)
        ]
        left_at_kill = []

        def kill_one(done, total):
            if not left_at_kill:
                workers[0].kill()
                left_at_kill.append(total - done)

        try:
            client.wait_for_workers(2, timeout=200)
            output = recipe.with_suffix(".h5")
            calib.build_table(
                recipe, output, scheduler=cluster.scheduler_address, progress=kill_one
            )
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert left_at_kill[0] > 0
    np.testing.assert_array_equal(values(output), unbroken)
