"""Building on a local Dask cluster."""

import os
import re
import signal
import site
import socket
import subprocess
import sys
import threading
import time
import venv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from command_line import Cli
from distributed import Client, LocalCluster
from distributed.core import Status
from recipes import NAMED, values, wait_until

import calib
from calib.tables.building import cluster as building
from calib.tables.building import connection, releases, units

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
}
SHARE_PROGRAMS = "from calib.engine import machine as m; m.cache_folder = m.users_cache_folder()"
RESUMES = "the same command resumes"


def test_a_cluster_that_loses_a_worker_gives_the_local_numbers(recipe, unbroken, own):
    """The workers cannot import the files of the user's statistics."""
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster, Client(cluster) as client:
        start = [
            sys.executable,
            "-m",
            "dask",
            "worker",
            cluster.scheduler_address,
            "--host=127.0.0.1",
        ]
        start += ["--nthreads=1", "--no-nanny", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        start += ["--preload", SHARE_PROGRAMS]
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
            remote = recipe.with_name("own.h5")
            line = f"table build own.toml {NAMED} -o {remote}"
            Cli(own).json(f"{line} --scheduler {cluster.scheduler_address}")
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert left_at_kill[0] > 0
    np.testing.assert_array_equal(values(output), unbroken)
    for group in "peak", "ratio", "heads":
        np.testing.assert_array_equal(values(remote, group), values(own / "own.h5", group))


def test_libraries_from_pythonpath_and_64_bit_arrays_reach_a_worker(tmp_path):
    """A bare Python gets its libraries as a cluster's modules give them, and x64 is on."""
    (tmp_path / "helper.py").write_text(
        "import jax, jax.numpy as jnp, scipy.stats\n"
        "jax.config.update('jax_enable_x64', True)\n"
        "WEIGHTS = jnp.linspace(0.1, 1, 10)\n"
        "def weighted(y):\n"
        "    return jnp.sum(y * WEIGHTS) * scipy.stats.norm.std()\n"
    )
    sending = (
        "import calib, helper, pickle\n"
        "from calib.tables.building import recipe, releases, units\n"
        "own = calib.Statistic(helper.weighted, 'noise', 'upper')\n"
        "(placed,) = units.plan(recipe.read_recipe('r.toml', own), 'cpu')\n"
        "import cloudpickle\n"
        "open('task', 'wb').write(cloudpickle.dumps(releases.sealed([placed.unit])[0]))\n"
    )
    working = "import pickle; print(pickle.load(open('task', 'rb'))()[1]['value'].item())"
    (tmp_path / "r.toml").write_text("paths = 4096\n[[grid]]\nhorizon = 10")
    venv.create(tmp_path / "bare", symlinks=os.name != "nt")
    folders = [str(Path(calib.__file__).parents[1]), *site.getsitepackages()]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}

    def run(code):
        line = [tmp_path / "bare" / "bin" / "python", "-c", code]
        return subprocess.check_output(line, cwd=tmp_path, env=environment, text=True)

    run(sending)
    (tmp_path / "helper.py").unlink()
    assert (tmp_path / "task").stat().st_size < 100_000
    assert float(run(working)) == pytest.approx(1.645 * 3.85**0.5, rel=0.1)


def test_a_statistic_that_cannot_be_pickled_is_named(local, tmp_path):
    lock, recipe = threading.Lock(), tmp_path / "r.toml"
    recipe.write_text("[[grid]]\nhorizon = 10")
    locked = calib.Statistic(lambda y: y.max() + lock.locked(), "noise", "upper")
    with pytest.raises(calib.CalibError, match=r"cannot be sent.*lock"):
        calib.build_table(
            recipe, tmp_path / "t.h5", statistics=locked, scheduler=local.scheduler_address
        )


@pytest.mark.parametrize("more", [[], ["--dry-run"]])
def test_an_empty_address_is_refused(cli, recipe, more):
    done = cli(["table", "build", "r.toml", "-o", "t.h5", "--scheduler", "", *more])
    assert done.returncode == 2 and "scheduler is empty" in done.stderr
    with pytest.raises(calib.CalibError, match="scheduler is empty"):
        calib.build_table(recipe, cli.folder / "t.h5", scheduler=" ")
    assert list(cli.folder.iterdir()) == [recipe]


@dataclass(frozen=True)
class Errand:
    """A unit that needs no simulation."""

    name: str
    seconds: float = 0.2


def run_errand(errand):
    time.sleep(errand.seconds)
    return {"preallocate": os.environ.get("XLA_PYTHON_CLIENT_PREALLOCATE")}


ERRANDS = [Errand(f"errand{number}") for number in range(4)]


@pytest.fixture
def local(monkeypatch):
    """Two workers in this process, and a build that is soon out of patience."""
    monkeypatch.setattr(building, "_IDLE_SECONDS", 3)
    monkeypatch.setattr(building, "_ANSWER_SECONDS", 10)
    monkeypatch.setattr(units, "run", run_errand)
    options = {"processes": False, "protocol": "tcp", "threads_per_worker": 1, "memory_limit": 0}
    with LocalCluster(n_workers=2, **options, **LOOPBACK) as cluster:
        yield cluster


def pause(worker):
    worker.loop.add_callback(setattr, worker, "status", Status.paused)


def test_workers_leave_a_gpus_memory_alone_and_may_take_long(local, monkeypatch):
    monkeypatch.setenv("XLA_PYTHON_CLIENT_PREALLOCATE", "")
    monkeypatch.delenv("XLA_PYTHON_CLIENT_PREALLOCATE")
    slow = Errand("slow", building._IDLE_SECONDS + 1)
    found = list(building.run_all([slow], local.scheduler_address))
    assert found == [(slow, {"preallocate": "false"})]


def test_the_build_stops_when_the_last_worker_has_died(local):
    running = building.run_all(ERRANDS, local.scheduler_address)
    next(running)
    local.scale(0)
    wait_until(lambda: not local.scheduler.workers)
    with pytest.raises(OSError, match=f"last worker has died.*{RESUMES}"):
        list(running)


def test_the_build_stops_when_the_workers_fall_silent(local, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(units, "run", lambda _: released.wait(60))
    for worker in local.workers.values():
        worker.loop.add_callback(worker.periodic_callbacks["heartbeat"].stop)
    try:
        with pytest.raises(OSError, match=f"stopped working.*{RESUMES}"):
            list(building.run_all(ERRANDS, local.scheduler_address))
    finally:
        released.set()


def test_paused_workers_are_reported_and_stop_the_build(local):
    for worker in local.workers.values():
        pause(worker)
    with (
        pytest.warns(UserWarning, match="is paused.*--memory-limit 0"),
        pytest.raises(OSError, match=f"paused.*--memory-limit 0.*{RESUMES}"),
    ):
        list(building.run_all(ERRANDS, local.scheduler_address))


def test_the_units_of_a_paused_worker_go_to_the_others(local, monkeypatch):
    def run_and_pause(errand):
        pause(local.workers[0])
        return run_errand(errand)

    monkeypatch.setattr(units, "run", run_and_pause)
    with pytest.warns(UserWarning, match="is paused"):
        found = [unit.name for unit, _ in building.run_all(ERRANDS, local.scheduler_address)]
    assert sorted(found) == [errand.name for errand in ERRANDS]


def test_a_failure_on_a_worker_is_named(local, monkeypatch):
    monkeypatch.setattr(units, "run", lambda _: __import__("absent_on_this_worker"))
    with pytest.raises(OSError, match=f"ModuleNotFoundError.*version of calib.*{RESUMES}"):
        list(building.run_all(ERRANDS, local.scheduler_address))


def test_a_worker_of_another_release_is_named_and_gets_no_work(local, monkeypatch):
    monkeypatch.setattr("calib.version.__version__", "0.1.0")
    words = f"runs calib {releases.__version__}, but the worker tcp://127.* has calib 0.1.0"
    with pytest.raises(calib.CalibError, match=words):
        list(building.run_all(ERRANDS, local.scheduler_address))
    assert not local.scheduler.n_tasks


@dataclass(frozen=True)
class Unreadable(Errand):
    """A unit as another release sees it."""

    def __reduce__(self):
        return __import__, ("absent_in_that_release",)


def test_a_worker_of_another_release_that_was_not_asked_unpickles_nothing(local, monkeypatch):
    monkeypatch.setattr("calib.version.__version__", "0.1.0")
    monkeypatch.setattr(releases, "compare", lambda _: None)
    with pytest.raises(calib.CalibError, match=r"one of the workers has calib 0\.1\.0"):
        list(building.run_all([Unreadable("errand")], local.scheduler_address))


@pytest.mark.parametrize(
    ("scheme", "answer", "words"),
    [
        ("tcp", None, "no reply within"),
        ("tcp", b"", "dask scheduler"),
        ("tcp", b"HTTP/1.1 400 Bad Request\r\n\r\n", "dask scheduler"),
        ("tls", None, "no certificates.*distributed.comm.tls"),
        ("unknown", None, "unknown address scheme"),
    ],
)
def test_a_port_without_a_scheduler_gets_one_line(cli, recipe, monkeypatch, scheme, answer, words):
    def reply():
        with listener.accept()[0] as caller:
            caller.sendall(answer)

    monkeypatch.setattr(connection, "SECONDS", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        if answer is not None:
            threading.Thread(target=reply, daemon=True).start()
        address = f"{scheme}://127.0.0.1:{listener.getsockname()[1]}"
        done = cli(f"table build r.toml -o t.h5 --scheduler {address}")
    assert done.returncode == 2
    assert re.fullmatch(f"Error: No Dask scheduler answers at {address} .*{words}.*\n", done.stderr)


@pytest.mark.parametrize("death", [signal.SIGKILL, signal.SIGTERM])
def test_a_dead_scheduler_ends_the_command_with_one_line(cli, recipe, death):
    card = cli.folder / "scheduler.json"
    start = [sys.executable, "-m", "dask", "scheduler", "--host=127.0.0.1", "--port=0"]
    start += ["--no-dashboard", "--dashboard-address=127.0.0.1:0", f"--scheduler-file={card}"]
    with subprocess.Popen(start, stderr=subprocess.DEVNULL) as scheduler:
        try:
            wait_until(card.exists)
            with Client(scheduler_file=str(card)) as client:
                address = client.scheduler.address
                running = cli.start(f"table build r.toml -o t.h5 --scheduler {address}")
                wait_until(
                    lambda: client.run_on_scheduler(
                        lambda dask_scheduler: len(dask_scheduler.tasks)
                    )
                )
            scheduler.send_signal(death)
            _, printed = running.communicate(timeout=120)
        finally:
            scheduler.kill()
    assert running.returncode == 1
    assert printed.count("\n") == 1, printed
    assert "scheduler" in printed and RESUMES in printed
