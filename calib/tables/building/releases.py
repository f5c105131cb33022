"""Keeps work from a worker with another release of calib, which would die of unpickling it.

The workers are asked before any work is sent. For those that join later, or did not answer, each
unit travels as bytes that only a worker of this release unpickles.
"""

import os
import pickle
import re
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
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


def run_sealed(work: bytes) -> Arrays:
    """On a worker: unpickle a unit, and simulate it."""
    # JAX reads this when it first uses a GPU, and would otherwise take three quarters of it.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    from calib.engine.jax_settings import own_settings

    # Otherwise a JAX array of 64-bit numbers that a statistic reads would be rounded to 32.
    with own_settings():
        unit = pickle.loads(work)
    return units.run(unit)


def _task(work: bytes | None) -> Callable[[], Reply]:
    release = __version__

    # Dask sends a nested function by value, so that a worker needs nothing of calib to load it.
    def task() -> Reply:
        try:
            from calib.version import __version__ as own
        except ImportError:
            return "no calib", None
        if not work or own != release:
            return f"calib {own}", None
        from calib.tables.building import releases

        return f"calib {own}", releases.run_sealed(work)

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


@cache
def _installed_in(folder: str) -> frozenset[str]:
    """The packages and modules that pip, or its like, has installed into a folder."""
    records = (dist.read_text("RECORD") or "" for dist in metadata.distributions(path=[folder]))
    lines = (line for record in records for line in record.splitlines())
    return frozenset(re.split("[/.,]", line)[0] for line in lines)


def _is_a_library(name: str, file: str) -> bool:
    """Whether a module is installed: in Python's own folders, or in one that PYTHONPATH adds."""
    usual = sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()
    package, path = name.partition(".")[0], Path(file)
    if package == "calib" or package in sys.stdlib_module_names or file.startswith(usual):
        return True
    homes = (
        part.parent for part in (path, *path.parents) if part.name.partition(".")[0] == package
    )
    return path.suffix != ".py" or any(package in _installed_in(str(home)) for home in homes)


@contextmanager
def _own_code_by_value() -> Iterator[None]:
    """Have pickles carry the code of modules that are not installed, which no worker can import."""
    import cloudpickle  # type: ignore[import-untyped]

    done = cloudpickle.list_registry_pickle_by_value()
    own = [
        module
        for name, module in list(sys.modules.items())
        if isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str)
        and name == module.__name__
        and name not in done
        and not _is_a_library(name, file)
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
            return [_task(cloudpickle.dumps(unit)) for unit in todo]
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
