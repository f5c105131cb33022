"""Writing files so that a kill or a full disk never damages what is already there."""

import os
import uuid
from pathlib import Path

from calib.errors import CalibError


def check_target(path: Path, force: bool) -> None:
    """Refuse, before any work, a path that cannot or may not be written."""
    if path.is_dir():
        raise CalibError(f"{path} is a folder. Give the name of a file.")
    if not path.parent.is_dir():
        raise CalibError(f"The folder {path.parent} does not exist. Create it first.")
    if not os.access(path.parent, os.W_OK):
        raise CalibError(f"The folder {path.parent} cannot be written to. Choose another.")
    if path.exists() and not force:
        raise CalibError(f"{path} already exists. Give another name, or --force to replace it.")


def write_whole(path: Path, data: bytes, force: bool = True, scratch: Path | None = None) -> None:
    """Write a file completely or not at all. `scratch` must be on the same file system."""
    temporary = (scratch or path.parent) / f".{uuid.uuid4().hex}.tmp"
    try:
        with open(temporary, "xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        check_target(path, force)
        os.replace(temporary, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)
