"""A user's function on one array of data."""

import threading
from collections.abc import Callable

import jax
import numpy as np
from jax import Array, Device
from jax.extend import core

from calib.engine import devices
from calib.engine.functions import freezing
from calib.engine.functions.lapack import without_stacks
from calib.engine.functions.tracing import UNTRACEABLE, Traced, explained

_MOST_KEPT = 64
_LOCK = threading.Lock()
_compiled: dict[str, Callable[[Array], list[Array]]] = {}


def _device(kind: str) -> Device:
    """One series is too little work for a GPU, which is used only if it is asked for."""
    return (devices.cpus() if kind == "auto" and devices.cpus() else devices.select(kind))[0]


def _run(closed: core.ClosedJaxpr, key: str, y: Array) -> np.ndarray:
    """A program is compiled once: step by step, a long one would take seconds."""
    with _LOCK:
        if key not in _compiled:
            _compiled[key] = jax.jit(without_stacks(core.jaxpr_as_fun(closed)))
            if len(_compiled) > _MOST_KEPT:
                del _compiled[next(iter(_compiled))]
        function = _compiled[key]
    return np.asarray(function(y)[0])


def of_traced(
    function: Traced, data: np.ndarray, device: str, name: str, expectation: str
) -> np.ndarray:
    """The function as it was traced, on these data."""
    with explained(name, expectation), jax.default_device(_device(device)):
        return _run(function.closed, function.digest, jax.numpy.asarray(data))


def evaluated(
    function: Callable[[Array], Array], data: np.ndarray, device: str, name: str, expectation: str
) -> np.ndarray:
    """The function as it is now, on these data."""
    with explained(name, expectation), jax.default_device(_device(device)):
        y = jax.numpy.asarray(data)
        try:
            program = freezing.frozen(function, jax.ShapeDtypeStruct(y.shape, y.dtype))
        except UNTRACEABLE:
            # It cannot be simulated, but it may well run on data.
            with freezing.afresh():
                return np.asarray(function(y))
        return _run(program.closed, program.fingerprint, y)
