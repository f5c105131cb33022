"""The bytes of a pipe, as they arrive."""

import os
import queue
import threading
import time
from collections.abc import Iterator

from calib.reading import notation
from calib.reading.formats.sheet import CELL_END, Size, is_comment

_PAUSE_SECONDS = 0.05
_PATIENCE_SECONDS = 0.5
_LONGEST_PREAMBLE = 1000


def has_begun(text: str, fewest: int) -> bool:
    """Whether `fewest` lines of data have come, and outnumber any titles and headers."""
    lines = [line for line in text.split("\n") if line.strip() and not is_comment(line)]
    cells = ([*CELL_END.split(line), line.split()[-1]] for line in lines)
    numeric = (any(notation.is_number(cell.strip(' "')) for cell in row) for row in cells)
    return len(lines) > _LONGEST_PREAMBLE or sum(numeric) >= max(fewest, 0.6 * len(lines))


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
            Size().add(len(data))
            if not chunk or time.monotonic() > deadline or len(data) > enough:
                break
            try:
                chunk = chunks.get(timeout=_PAUSE_SECONDS)
            except queue.Empty:
                break
        yield bytes(data), not chunk
        if not chunk:
            return
