"""Which tables there are: the user's first, then the shipped ones."""

import os
from collections.abc import Iterator
from functools import cache, lru_cache

from calib.errors import CalibError
from calib.statistics import built_in
from calib.steland.processes import MONITORED
from calib.tables.table import Table


def shipped_path(process: str) -> str:
    """A process's shipped table: inside the package in a wheel, beside it in a checkout."""
    package = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    inside = os.path.join(package, "tables", "shipped")
    folder = inside if os.path.isdir(inside) else os.path.join(os.path.dirname(package), "tables")
    return os.path.join(folder, f"{process}.h5")


@cache
def shipped(process: str) -> Table:
    return Table(shipped_path(process))


@lru_cache(maxsize=16)
def _unchanged(path: str, identity: tuple[int, ...]) -> Table:
    return Table(path)


def _current(path: str) -> Table:
    """A user's table, read again whenever the file has changed."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return Table(path)
    return _unchanged(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))


def _user_paths(named: tuple[str, ...]) -> list[str]:
    listed = os.environ.get("CALIB_TABLES")
    return [*named, *filter(None, listed.split(os.pathsep))] if listed else [*named]


def users(named: tuple[str, ...]) -> list[Table]:
    """The user's tables, in order. All must be readable."""
    return list(map(_current, _user_paths(named)))


def search(process: str, named: tuple[str, ...]) -> Iterator[tuple[Table, bool]]:
    """The tables to try for a process, in order, and whether each is the user's."""
    for table in users(named):
        yield table, True
    if process in MONITORED:
        yield shipped(process), False


def paths(names: tuple[str, ...]) -> list[str]:
    """Files by name, where a process stands for its shipped table; all tables if none is named."""
    if not names:
        return [*_user_paths(()), *map(shipped_path, MONITORED)]
    for name in names:
        if name.lower() in built_in.NAMES and not os.path.exists(name):
            raise CalibError(
                f"No table of {name} is shipped, and no file has that name. `calib limit {name}` "
                "simulates it, and `calib table build` makes a table."
            )
    return [shipped_path(n.lower()) if n.lower() in MONITORED else n for n in names]
