"""The bytes of a pipe, as they arrive."""

import os
import queue
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from calib.reading import notation
from calib.reading.formats.sheet import CELL_END, Size, is_comment
from calib.reading.series import Series

Sift = Callable[[Series], Series]
"""From all the lines so far to those that count."""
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
    data, chunk = bytearray(), b"any"
    while chunk:
        # A writer that never pauses must not put off the verdict, nor fill the memory.
        wait, deadline, enough = None, 0.0, 2 * len(data) + 2**20
        with suppress(queue.Empty):
            while chunk and len(data) <= enough and (not wait or time.monotonic() < deadline):
                if isinstance(arrived := chunks.get(timeout=wait), OSError):
                    raise arrived
                data += (chunk := arrived)
                Size().add(len(data))
                wait, deadline = _PAUSE_SECONDS, deadline or time.monotonic() + _PATIENCE_SECONDS
        yield bytes(data), not chunk
