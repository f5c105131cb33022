"""The folder beside a table in which a build keeps its lock and its finished units."""

import errno
import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from filelock import FileLock, SoftFileLock, Timeout

from calib.errors import CalibError
from calib.tables.files import write_whole
from calib.tables.layout import Arrays

_NO_LOCKS = {errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL}
"""What network and FUSE file systems answer when they have no locks."""
_DIGEST_BYTES = 32


def _digest(name: str, data: bytes) -> bytes:
    """It ends a unit's file. The archive's own checksums hold only for what is read to its end."""
    return hashlib.sha256(name.encode() + data).digest()


class Workspace:
    """Finished units, by name. A unit from another recipe or version has another name."""

    def __init__(self, output: Path) -> None:
        self.output = output
        self.folder = output.with_name(output.name + ".work")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder. The system releases the lock even if the process is killed."""
        self.folder.mkdir(exist_ok=True)
        lock = FileLock(self.folder / "lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            remedy = "Wait for it, or choose another output."
            if isinstance(lock, SoftFileLock):
                # Where it can, filelock stands in for missing locks with a file that may be stale.
                remedy += f" If no build is running, delete {lock.lock_file}."
            raise CalibError(f"Another build is writing {self.output}. {remedy}") from None
        except (OSError, NotImplementedError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise OSError(
                    error.errno, f"The build cannot take its lock: {error.strerror}", lock.lock_file
                ) from None
            self._remove_if_unused()
            raise CalibError(
                f"The file system of {self.output} has no file locks, which keep two builds apart "
                f"({error}). Build on a local disk, and copy the table there."
            ) from None
        try:
            yield
        finally:
            lock.release()
            self._remove_if_unused()

    def _remove_if_unused(self) -> None:
        if not any(self.folder.glob("*.npz")):
            with suppress(OSError):
                (self.folder / "lock").unlink(missing_ok=True)
                self.folder.rmdir()

    def load(self, name: str) -> Arrays | None:
        """A finished unit, or None if it is absent or fails its checksum and must be run again."""
        try:
            saved = (self.folder / f"{name}.npz").read_bytes()
        except FileNotFoundError:
            return None
        data, digest = saved[:-_DIGEST_BYTES], saved[-_DIGEST_BYTES:]
        if digest != _digest(name, data):
            return None
        with np.load(io.BytesIO(data)) as archive:
            return dict(archive)

    def save(self, name: str, arrays: Arrays) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)  # type: ignore[arg-type]
        data = buffer.getvalue()
        write_whole(self.folder / f"{name}.npz", data + _digest(name, data))

    def clear(self) -> None:
        """Remove what builds have written here, and nothing else."""
        for path in (*self.folder.glob("?" * 32 + ".npz"), *self.folder.glob(".*.tmp")):
            path.unlink()
