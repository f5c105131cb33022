"""The bytes of a pipe, as they arrive."""

import os
import queue
import threading
import time
from collections.abc import Iterator

from calib.reading.formats.sheet import LARGEST, too_large

_PAUSE_SECONDS = 0.05
_PATIENCE_SECONDS = 0.5


def arrivals(descriptor: int) -> Iterator[tuple[bytes, bool]]:
    """All the bytes so far, and whether they are the last, each time the writer pauses."""
    chunks: queue.Queue[bytes | OSError] = queue.Queue(64)

    def pump() -> None:
        try:
            while chunk := os.read(descriptor, 2**16):
                chunks.put(chunk)
            chunks.put(b"")
        except OSError as error:
            chunks.put(error)

    threading.Thread(target=pump, daemon=True).start()
    data = bytearray()
    while True:
        chunk = chunks.get()
        # A writer that never pauses must not put off the verdict, nor fill the memory.
        deadline, enough = time.monotonic() + _PATIENCE_SECONDS, 2 * len(data) + 2**20
        while True:
            if isinstance(chunk, OSError):
                raise chunk
            data += chunk
            if len(data) > LARGEST:
                raise too_large()
            if not chunk or time.monotonic() > deadline or len(data) > enough:
                break
            try:
                chunk = chunks.get(timeout=_PAUSE_SECONDS)
            except queue.Empty:
                break
        yield bytes(data), not chunk
        if not chunk:
            return
