"""Building on a local Dask cluster."""

import subprocess
import sys

import numpy as np
from recipes import values

import calib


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
