"""Keeps work from a worker with another release of calib, which would die of unpickling it.

The workers are asked before any work is sent. For those that join later, or did not answer, each
unit travels as bytes that only a worker of this release unpickles.
"""

import os
import pickle
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING

from calib.errors import CalibError
from calib.tables.building import connection, units
from calib.tables.building.units import Unit
from calib.tables.layout import Arrays
from calib.version import __version__

if TYPE_CHECKING:
    from distributed import Client

Reply = tuple[str, Arrays | None]
"""What a worker has installed, in words, and what it found if that is this release."""


def _run(unit: Unit) -> Arrays:
    # JAX reads this when it first uses a GPU, and would otherwise take three quarters of it.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    return units.run(unit)


def _task(work: bytes | None) -> Callable[[], Reply]:
    release = __version__

    # Dask sends a nested function by value, so that a worker needs nothing of calib to load it.
    def task() -> Reply:
        try:
            from calib.version import __version__ as own
        except ImportError:
            return "no calib", None
        found = pickle.loads(work)() if work and own == release else None
        return f"calib {own}", found

    return task


def _check(installed: dict[str, str]) -> None:
    others = [
        f"{name} has {what}" for name, what in installed.items() if what != f"calib {__version__}"
    ]
    if others:
        raise CalibError(
            f"This build runs calib {__version__}, but {', and '.join(others)}. Install the same "
            "release on every worker, and restart it."
        )


def compare(client: "Client") -> None:
    """Refuse a cluster on which a worker has another release."""
    with suppress(OSError, CancelledError):
        replies = client.run(_task(None), on_error="ignore", callback_timeout=connection.SECONDS)
        _check({f"the worker {name}": reply[0] for name, reply in sorted(replies.items())})


@contextmanager
def _own_code_by_value() -> Iterator[None]:
    """Have pickles carry the code of modules that are not installed, which no worker can import."""
    import cloudpickle  # type: ignore[import-untyped]

    installed = sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()
    done = cloudpickle.list_registry_pickle_by_value()
    own = [
        module
        for name, module in list(sys.modules.items())
        if isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str)
        and not file.startswith(installed)
        and name.partition(".")[0] != "calib"
        and name == module.__name__
        and name not in done
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def sealed(todo: list[Unit]) -> list[Callable[[], Reply]]:
    """Tasks that run the units on a worker of this release, and on any other do nothing."""
    import cloudpickle

    try:
        with _own_code_by_value():
            return [_task(cloudpickle.dumps(partial(_run, unit))) for unit in todo]
    except (pickle.PicklingError, TypeError) as error:
        raise CalibError(
            f"A statistic cannot be sent to the workers: {error}. Let its function read only "
            "numbers, arrays and other functions, or build without a scheduler."
        ) from None


def opened(reply: Reply) -> Arrays | None:
    """What a sealed unit gave."""
    installed, found = reply
    _check({"one of the workers": installed})
    return found
