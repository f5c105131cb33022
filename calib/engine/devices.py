"""Which devices to use, and how much work to give one at a time."""

import os

import jax
from jax import Device

from calib.errors import CalibError
from calib.spec.settings import REPLICATES

_CPU_CACHE_BYTES = 2**23
_GPU_FALLBACK_BYTES = 2**31


def gpus() -> list[Device]:
    """The local GPUs; none if JAX has no GPU backend."""
    try:
        return jax.local_devices(backend="gpu")
    except RuntimeError:
        return []


def select(device: str) -> list[Device]:
    """All local devices of the kind asked for; `auto` prefers GPUs."""
    found = gpus() if device != "cpu" else []
    if device == "gpu" and not found:
        raise CalibError(
            "device = 'gpu', but JAX finds no GPU. With an NVIDIA driver in place, install the "
            "CUDA extra from the checkout: pip install '.[cuda13]' (or '.[cuda12]' for older "
            "drivers). Or choose device 'cpu'."
        )
    return found or jax.local_devices(backend="cpu")


def streams(devices: list[Device]) -> int:
    """Batches to keep in flight: one a core on a CPU, two a GPU so that it never waits."""
    if devices[0].platform != "cpu":
        return 2 * len(devices)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(min(cores or 1, 16), len(devices))


def batch_size(device: Device, bytes_per_path: int) -> int:
    """Paths of each replicate in a batch: a power of two.

    A CPU takes the replicates in turn, and is fastest when one fits its cache. A GPU takes them
    all at once, and each batch in flight may have a quarter of its free memory.
    """
    if device.platform == "cpu":
        fitting, low, high = _CPU_CACHE_BYTES // bytes_per_path, 64, 512
        low = min(low, max(2**25 // bytes_per_path, 1))
    else:
        stats = device.memory_stats() or {}
        free = stats.get("bytes_limit", _GPU_FALLBACK_BYTES) - stats.get("bytes_in_use", 0)
        fitting, low, high = free // (4 * REPLICATES * bytes_per_path), 1, 2**15
    return 1 << (min(max(fitting, low), high).bit_length() - 1)


def is_out_of_memory(error: Exception) -> bool:
    """Whether a device refused an allocation."""
    return "RESOURCE_EXHAUSTED" in str(error) or "out of memory" in str(error).lower()
