"""The folder of compiled programs. Its entries are code, so only the user's own are trusted.

Nothing here raises: an entry that is missing, damaged or foreign is compiled again.
"""

import hashlib
import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

from calib.engine import machine

MOST_BYTES = 64 * 2**20
_SUFFIX = ".program"
_DIGEST_BYTES = 32


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "getuid"):
        # On Windows a user's cache folder is closed to others already.
        return True
    return status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def folder() -> Path | None:
    """The folder, if one is kept and nobody else can write to it."""
    path = machine.cache_folder
    if path is not None:
        with suppress(OSError):
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            path.mkdir(mode=0o700, exist_ok=True)
            if _is_private(path.stat()):
                return path
    return None


def _path(where: Path, name: str) -> Path:
    return where / (hashlib.sha256(name.encode()).hexdigest() + _SUFFIX)


def _digest(name: str, data: bytes) -> bytes:
    return hashlib.sha256(name.encode() + data).digest()


def read(name: str) -> bytes | None:
    """What was written under this name, if it is still whole."""
    if (where := folder()) is None:
        return None
    path = _path(where, name)
    try:
        status = path.lstat()
        if not (stat.S_ISREG(status.st_mode) and _is_private(status)):
            return None
        with path.open("rb") as stream:
            digest, data = stream.read(_DIGEST_BYTES), stream.read(MOST_BYTES)
    except OSError:
        return None
    with suppress(OSError):
        path.touch()
    return data if digest == _digest(name, data) else None


def drop(name: str) -> None:
    """Remove an entry that has proved useless."""
    if (where := folder()) is not None:
        with suppress(OSError):
            _path(where, name).unlink()


def write(name: str, data: bytes) -> None:
    """Keep `data`, and drop the entries that have gone unused longest until the rest fit."""
    if (where := folder()) is None:
        return
    with suppress(OSError):
        descriptor, temporary = tempfile.mkstemp(_SUFFIX, dir=where)
        with open(descriptor, "wb") as stream:
            stream.write(_digest(name, data) + data)
        os.replace(temporary, _path(where, name))
    with suppress(OSError):
        entries = [(path.lstat(), path) for path in where.glob(f"*{_SUFFIX}")]
        total = 0
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime_ns):
            total += status.st_size
            if total > MOST_BYTES:
                path.unlink()
