"""Fixed workloads, timed on each kind of device in both precisions."""

import json
import os
import platform
import time
from importlib import metadata
from pathlib import Path
from typing import Any

from calib import api
from calib.errors import CalibError
from calib.results import Limit
from calib.spec.settings import Progress
from calib.version import __version__

FORMAT = "calib-bench-1"
WORKLOADS: dict[str, dict[str, Any]] = {
    "u1": {"process": "u1", "rtol": 0.001},
    "u2": {"process": "u2", "rtol": 0.0002},
    "u1 zeta=50": {"process": "u1", "zeta": 50, "rtol": 0.0025},
    "u1 running-mean": {"process": "u1", "detrend": "running-mean", "rtol": 0.0025},
    "u2 finite N=250": {"process": "u2", "finite": True, "horizon": 250, "rtol": 0.0015},
}
_QUICK_WORKLOADS, _QUICK_RTOL = 2, 2.5
_TEXTS = ("workload", "device", "dtype")
_NUMBERS = ("rtol", "paths_per_second", "compile_seconds", "seconds", "speedup")


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor() or platform.machine()


def _timed(**request: Any) -> tuple[Limit, float]:
    start = time.perf_counter()
    found = api.limit(**{"zeta": 5, "kappa": 0.3, "source": "simulate", **request})
    return found, time.perf_counter() - start


def _measure(workload: dict[str, Any], device: str, dtype: str) -> dict[str, Any]:
    import jax

    jax.clear_caches()
    tiny = {**workload, "rtol": None, "paths": 1024, "device": device, "dtype": dtype}
    compile_seconds = _timed(**tiny)[1] - _timed(**tiny)[1]
    found, seconds = _timed(**workload, device=device, dtype=dtype)
    return {
        "rtol": workload["rtol"],
        "value": found.value,
        "stderr": found.stderr,
        "paths": found.paths,
        "paths_per_second": found.paths / seconds,
        "compile_seconds": max(compile_seconds, 0),
        "seconds": seconds,
    }


def run(quick: bool = False, progress: Progress | None = None) -> dict[str, Any]:
    """The report: hardware, versions, and a row for each workload, device and precision."""
    from calib.engine import devices

    gpus = [gpu.device_kind for gpu in devices.gpus()]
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
        "hardware": {"cpu": _processor(), "cores": os.cpu_count(), "gpus": gpus},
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
            and all(row["agrees"] in (None, True, False) for row in report["results"])
        )
    except OSError as error:
        raise CalibError(f"The report {path} cannot be read: {error.strerror}.") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        sound = False
    if not sound:
        raise CalibError(f"{path} is not a report. Save one with `calib bench --json > FILE`.")
    return dict(report)
