"""Compiles each shape of program once: in this process, and in the cache folder if one is kept."""

import hashlib
import os
import pickle
import platform
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, cast

import jax
import jaxlib
import numpy as np
from jax import Device
from jax.experimental import serialize_executable
from jax.sharding import make_single_device_sharding
from jax.stages import Compiled, Wrapped

from calib.engine import fusing, machine, program_cache
from calib.engine.jax_settings import own_settings

Options = dict[str, Any]
"""XLA takes whole numbers too, which JAX's own annotation leaves out."""
GPU_OPTIONS: Options = {"xla_gpu_dot_merger_threshold_mb": 2**16}
"""Products that share an operand are merged at any size, so that it is read once."""
_CPU_OPTIONS: Options = {
    "xla_cpu_parallel_codegen_split_count": 2,
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
"""The first shortens the time to compile, and the second speeds up long loops. The third keeps a
step on its thread, since every core has a call of its own."""
_LOOP_OPTIONS: Options = fusing.OPTIONS | {"xla_cpu_multi_thread_eigen": False}
_MOST_KEPT = 256
seconds_spent = 0.0
"""How long this process has spent on compiling, and on loading what was compiled before."""
_LOCK = threading.Lock()
_from_jaxs_cache = threading.Event()
_kept: dict[tuple[object, ...], Compiled] = {}


@cache
def _surroundings() -> str:
    """All that compiled code depends on, apart from the program's shape and its device."""
    sources = sorted(Path(__file__).parent.parent.rglob("*.py"))
    code = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    flags = sorted(item for item in os.environ.items() if item[0].startswith(("XLA_FLAGS", "JAX_")))
    versions = jax.__version__, jaxlib.__version__, np.__version__, platform.python_version()
    return repr((code, versions, flags, platform.platform(), machine.processor_identity()))


@cache
def _options(device: Device, loops: bool) -> Options:
    """Those of the compiler's options for this device that this release of XLA knows."""
    shape = jax.ShapeDtypeStruct((), np.float32, sharding=make_single_device_sharding(device))
    trivial, known = jax.jit(lambda x: x).lower(shape), {}
    for_cpu = (
        _CPU_OPTIONS | {"xla_cpu_use_fusion_emitters": loops} | (_LOOP_OPTIONS if loops else {})
    )
    for name, value in (for_cpu if device.platform == "cpu" else GPU_OPTIONS).items():
        with suppress(RuntimeError, ValueError):
            trivial.compile({name: value})
            known[name] = value
    return known


@contextmanager
def _compiling() -> Iterator[None]:
    """One thread at a time, under the engine's settings, and counted in `seconds_spent`."""
    global seconds_spent
    with _LOCK, own_settings():
        start = time.perf_counter()
        yield
        seconds_spent += time.perf_counter() - start


def _notice(event: str, **_: str | int) -> None:
    if event == "/jax/compilation_cache/cache_hits":
        _from_jaxs_cache.set()


jax.monitoring.register_event_listener(_notice)


def _compile_and_store(name: str, compile_it: Callable[[], Compiled]) -> Compiled:
    _from_jaxs_cache.clear()
    executable = compile_it()
    # A program that JAX took from its own persistent cache serialises without its machine code.
    if not _from_jaxs_cache.is_set():
        with suppress(Exception):
            program_cache.write(name, pickle.dumps(serialize_executable.serialize(executable)))
    return executable


class _Loaded:
    """Stands in for a program from the cache folder, and compiles it anew if it fails to run."""

    def __init__(self, name: str, loaded: Compiled, compile_it: Callable[[], Compiled]) -> None:
        self._name, self._loaded, self._compile_it = name, loaded, compile_it
        self._fresh: Compiled | None = None

    def __call__(self, *arguments: object) -> object:
        if self._fresh is None:
            with suppress(Exception):
                return jax.block_until_ready(self._loaded(*arguments))
            with _compiling():
                if self._fresh is None:
                    program_cache.drop(self._name)
                    self._fresh = _compile_and_store(self._name, self._compile_it)
        return self._fresh(*arguments)

    def __getattr__(self, name: str) -> object:
        return getattr(self._fresh or self._loaded, name)


def _load_or_compile(name: str, device: Device, compile_it: Callable[[], Compiled]) -> Compiled:
    """The cache only ever saves time: whatever goes wrong with it, the program is compiled."""
    if program_cache.folder() is None:
        return compile_it()
    hardware = device.id, device.device_kind, device.client.platform_version
    name = repr((name, hardware, _surroundings()))
    if (stored := program_cache.read(name)) is not None:
        with suppress(Exception):
            code, takes, gives = pickle.loads(stored)
            loaded = serialize_executable.deserialize_and_load(
                code, takes, gives, device.client, [device]
            )
            return cast(Compiled, _Loaded(name, loaded, compile_it))
        program_cache.drop(name)
    return _compile_and_store(name, compile_it)


def compiled(
    function: Wrapped, device: Device, *arguments: object, loops: bool = False, **static: object
) -> Compiled:
    """A jitted function, compiled for this device and for arguments shaped like these.

    XLA's older code generator for a CPU compiles in half the time, but does not vectorise an update
    in place. A function whose work is in `loops` of such updates gets the newer one.
    """
    leaves, structure = jax.tree.flatten(arguments)
    shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
    key = function, device, structure, shapes, tuple(static.items())

    def compile_it() -> Compiled:
        sharding = make_single_device_sharding(device)
        abstract = [jax.ShapeDtypeStruct(*shape, sharding=sharding) for shape in shapes]
        lowered = function.lower(*jax.tree.unflatten(structure, abstract), **static)
        return lowered.compile(_options(device, loops))

    # A program that is ready must not wait while another thread compiles.
    if (ready := _kept.get(key)) is not None:
        return ready
    with _compiling():
        if key not in _kept:
            home = function.__module__, function.__name__  # type: ignore[attr-defined]
            name = repr((*home, str(structure), shapes, static))
            _kept[key] = _load_or_compile(name, device, compile_it)
            if len(_kept) > _MOST_KEPT:
                del _kept[next(iter(_kept))]
        return _kept[key]


def forget() -> None:
    """Drop the programs that this process holds, so that compiling can be timed."""
    with _LOCK:
        _kept.clear()
    jax.clear_caches()
