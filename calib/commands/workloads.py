"""Fixed workloads, timed on each kind of device in both precisions."""

import json
import os
import platform
import time
from importlib import metadata
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from calib.arguments import checks
from calib.arguments.settings import Progress, make_settings
from calib.engine import machine, simulations
from calib.errors import CalibError
from calib.laws import make_law
from calib.maths.arrays import Tensor
from calib.statistics.least_squares import ols
from calib.statistics.statistic import Statistic
from calib.version import __version__

if TYPE_CHECKING:
    from calib.engine.estimates.estimate import Run

FORMAT = "calib-bench-1"


def adf(y: Tensor, *, lags: int = 4) -> Tensor:
    """The augmented Dickey–Fuller t-value with a constant, as a user would write it."""
    steps = y[1:] - y[:-1]
    earlier = [steps[lags - j : -j] for j in range(1, lags + 1)]
    return ols(steps[lags:], [y[lags:-1], np.ones(len(steps) - lags), *earlier]).tvalues[0]


WORKLOADS: dict[str, dict[str, Any]] = {
    "u1": {"process": "u1", "rtol": 0.001},
    "u2": {"process": "u2", "rtol": 0.0002},
    "u1 table": {
        "process": "u1",
        "zeta": np.array([1, 1.5, 2, 3, 4, 6])[:, None],
        "kappa": np.linspace(0.1, 0.8, 15),
        "rtol": 0.003,
    },
    "u1 zeta=50": {"process": "u1", "zeta": 50, "rtol": 0.0025},
    "u1 running-mean": {"process": "u1", "detrend": "running-mean", "rtol": 0.0025},
    "u2 finite N=250": {"process": "u2", "finite": True, "horizon": 250, "rtol": 0.0015},
    "ADF 4 lags N=250": {
        "process": Statistic(adf, "random-walk", "lower"),
        "horizon": 250,
        "rtol": 0.0005,
    },
}
_QUICK_WORKLOADS, _QUICK_RTOL = 3, 2.5
_TEXTS = ("workload", "device", "dtype")
_NUMBERS = ("rtol", "paths_per_second", "compile_seconds", "seconds", "speedup")


def _timed(workload: dict[str, Any]) -> tuple["Run", float]:
    """The first limit of a workload, and the time that all of them took."""
    is_process = isinstance(workload["process"], str)
    options = {"zeta": 5, "kappa": 0.3, **workload} if is_process else workload
    law, settings = make_law(workload["process"], options), make_settings(options)
    laws = law.elements(law.shape())
    start = time.perf_counter()
    found = simulations.limits(laws, np.full(len(laws), checks.DEFAULT_ALPHA), settings)
    return cast("Run", found[0]), time.perf_counter() - start


def _measure(workload: dict[str, Any], device: str, dtype: str) -> dict[str, Any]:
    from calib.engine import compiling

    compiling.forget()
    before = compiling.seconds_spent
    found, seconds = _timed({**workload, "device": device, "dtype": dtype})
    compile_seconds = compiling.seconds_spent - before
    seconds -= compile_seconds
    return {
        "rtol": workload["rtol"],
        "value": float(found.value),
        "stderr": float(found.stderr),
        "paths": found.paths,
        "paths_per_second": found.paths / seconds,
        "compile_seconds": compile_seconds,
        "seconds": seconds,
        "host_share": found.host_share,
    }


def run(quick: bool = False, progress: Progress | None = None) -> dict[str, Any]:
    """The report: hardware, versions, and a row for each workload, device and precision."""
    from calib.engine import devices

    found = devices.select("auto")
    gpus = [device.device_kind for device in found if device.platform != "cpu"]
    chosen = list(WORKLOADS.items())[: _QUICK_WORKLOADS if quick else None]
    kinds = ["cpu", "gpu"] if gpus else ["cpu"]
    setups = [(device, dtype) for device in kinds for dtype in ("float32", "float64")]
    rows: list[dict[str, Any]] = []
    for name, workload in chosen:
        workload = {**workload, "rtol": workload["rtol"] * (_QUICK_RTOL if quick else 1)}
        measured = {}
        for device, dtype in setups:
            if progress:
                progress(len(rows), len(chosen) * len(setups))
            row = measured[device, dtype] = _measure(workload, device, dtype)
            first = measured["cpu", "float32"]
            error = (row["stderr"] ** 2 + first["stderr"] ** 2) ** 0.5
            row["speedup"] = measured["cpu", dtype]["seconds"] / row["seconds"]
            row["agrees"] = (
                None if row is first else abs(row["value"] - first["value"]) <= 3 * error
            )
            rows.append({"workload": name, "device": device, "dtype": dtype, **row})
    versions = {name: metadata.version(name) for name in ("jax", "jaxlib", "numpy")}
    return {
        "format": FORMAT,
        "hardware": {"cpu": machine.processor(), "cores": os.cpu_count(), "gpus": gpus},
        "versions": {"calib": __version__, "python": platform.python_version(), **versions},
        "results": rows,
    }


def load(path: str) -> dict[str, Any]:
    """A report saved from `calib bench --json`, also by a shell that writes UTF-16."""
    try:
        with open(path, "rb") as stream:
            report = json.loads(stream.read(2**20))
        sound = (
            report["format"] == FORMAT
            and isinstance(report["versions"], dict)
            and report["hardware"].keys() >= {"cpu", "cores", "gpus"}
            and all(isinstance(name, str) for name in report["hardware"]["gpus"])
            and len(report["results"]) > 0
            and all(isinstance(row[key], str) for row in report["results"] for key in _TEXTS)
            and all(0 <= row[key] < 1e300 for row in report["results"] for key in _NUMBERS)
            and all(0 <= row.get("host_share", 0) <= 1 for row in report["results"])
            and all(row["agrees"] in (None, True, False) for row in report["results"])
        )
    except OSError as error:
        raise CalibError(f"The report {path} cannot be read: {error.strerror}.") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        sound = False
    if not sound:
        raise CalibError(f"{path} is not a report. Save one with `calib bench --json > FILE`.")
    return dict(report)
