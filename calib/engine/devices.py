"""Which devices to use, why there may be none, and how much work to give one at a time."""

import logging
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

import jax
from jax import Device

from calib.arguments.settings import REPLICATES
from calib.errors import CalibError
from calib.maths.sizes import power_of_two

_CPU_CACHE_BYTES, _CPU_MOST_BYTES = 2**23, 2**26
_CPU_BATCH = 256
_GPU_FALLBACK_BYTES = 2**31
_POINTS = (2**9, 2**13)
"""Of each replicate in a batch, if they fit. Each size must be compiled, and so there are few."""
_CPU_CALL_BYTES, _GPU_CALL_BYTES = 2**22, 2**29
_STARTING = threading.Lock()


class _Start(NamedTuple):
    process: int
    complaints: tuple[str, ...]


@cache
def _start() -> _Start:
    """Start JAX's backends, and keep what it would print or raise about a GPU's plugin."""
    complaints = []

    def kept(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            cause = record.exc_info[1] if record.exc_info else None
            complaints.append(str(cause or record.msg))
        return record.levelno < logging.WARNING

    logger = logging.getLogger("jax._src.xla_bridge")
    logger.addFilter(kept)
    try:
        jax.local_devices()
    except (RuntimeError, AssertionError) as error:
        # The CPU starts before any plugin, and serves from the next call on.
        complaints.append(str(error) or "none of the platforms in JAX_PLATFORMS is there")
    finally:
        logger.removeFilter(kept)
    return _Start(os.getpid(), tuple(" ".join(text.split()) for text in complaints))


def check_not_forked() -> None:
    """Before any use of JAX: note which process starts it, and refuse a fork of that process."""
    with _STARTING:
        started = _start()
    if started.process != os.getpid():
        raise CalibError(
            "This process was forked from one that had already simulated, or computed a statistic, "
            "and JAX would hang in it. Start workers with multiprocessing.get_context('spawn'), or "
            "fork before the first simulation."
        )


def _local(backend: str) -> list[Device]:
    check_not_forked()
    try:
        return jax.local_devices(backend=backend)
    except (RuntimeError, AssertionError):
        return []


def gpus() -> list[Device]:
    """The local GPUs; none if JAX has no GPU backend."""
    return _local("gpu")


def cpus() -> list[Device]:
    """The local CPUs; none if JAX_PLATFORMS leaves them out."""
    return _local("cpu")


def gpu_trouble() -> str:
    """What JAX reported when it started, as a sentence; nothing if all went well."""
    complaints = _start().complaints
    return f" JAX reports: {'; '.join(complaints).rstrip('.')}." if complaints else ""


def select(device: str) -> list[Device]:
    """All local devices of the kind asked for; `auto` prefers GPUs."""
    if device != "cpu" and (found := gpus()):
        return found
    if device == "gpu":
        raise CalibError(
            f"device = 'gpu', but JAX finds no GPU.{gpu_trouble()} With an NVIDIA driver in place, "
            "install the CUDA extra from the checkout: pip install '.[cuda13]' (or '.[cuda12]' "
            "for older drivers). Or choose device 'cpu'."
        )
    if not (found := cpus()):
        raise CalibError(
            f"JAX cannot use the CPU.{gpu_trouble()} Unset JAX_PLATFORMS, or add cpu to it."
        )
    if device == "auto" and gpu_trouble():
        warnings.warn(
            f"No GPU could be started, so the CPU is used.{gpu_trouble()} Mend the driver or the "
            "plugin, or choose device 'cpu'.",
            stacklevel=1,
        )
    return found


def streams(devices: list[Device]) -> int:
    """Calls to keep in flight: one a core on a CPU, two a GPU so that it never waits."""
    if devices[0].platform != "cpu":
        return 2 * len(devices)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(min(cores or 1, 16), len(devices))


def largest_batch(device: Device, bytes_per_path: int, summaries: int = 1) -> int:
    """The most paths of a batch: a power of two.

    A CPU is fastest when a batch fits its cache, but each batch also reads a tally for each
    summary. On a GPU, each batch in flight may have a quarter of what JAX counts as free.
    """
    if device.platform == "cpu":
        fitting = min(_CPU_CACHE_BYTES // bytes_per_path, _CPU_BATCH)
        worthwhile = min(max(summaries, _CPU_BATCH // 2), 2 * _CPU_BATCH)
        return power_of_two(max(fitting, min(worthwhile, _CPU_MOST_BYTES // bytes_per_path)))
    stats = device.memory_stats() or {}
    free = stats.get("bytes_limit", _GPU_FALLBACK_BYTES) - stats.get("bytes_in_use", 0)
    return power_of_two(min(free // (4 * bytes_per_path), REPLICATES * _POINTS[-1]))


def points_for(needed: int) -> int:
    """A replicate's points in a batch: no more than are `needed`, unless those are very few."""
    return max((size for size in _POINTS if size <= needed), default=_POINTS[0])


def replicates_together(devices: list[Device], is_cpu: bool, bytes_each: int) -> int:
    """How many replicates share a call, if it returns so many bytes for each: a power of two.

    Each core, or each GPU, gets one group of them. If their number does not divide that of the
    replicates, each gets several smaller groups, so that they finish together.
    """
    workers = streams(devices) if is_cpu else len(devices)
    groups = 4 * workers if REPLICATES % workers else workers
    fitting = (_CPU_CALL_BYTES if is_cpu else _GPU_CALL_BYTES) // max(bytes_each, 1)
    return power_of_two(min(REPLICATES // groups, fitting))


class DeviceFull(MemoryError):
    """A device refused an allocation."""


@contextmanager
def watching_memory() -> Iterator[None]:
    """Raise `DeviceFull` for a refused allocation, whichever of its error types JAX uses."""
    try:
        yield
    except (RuntimeError, ValueError, MemoryError) as error:
        text = str(error).lower()
        signs = "resource_exhausted", "out of memory", "out_of_memory", "alloc_failed", "bad_alloc"
        if not (isinstance(error, MemoryError) or any(sign in text for sign in signs)):
            raise
        raise DeviceFull(
            "The device has no room for the program and even its smallest batch. Free its memory, "
            "or choose device 'cpu'."
        ) from error


def is_cpu(device: str) -> bool:
    """Whether a request for this kind of device gets the CPU."""
    return select(device)[0].platform == "cpu"
