"""A series from a file, or from a pipe as it grows."""

import gc
import os
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from calib.errors import CalibError, concerning
from calib.reading import columns, rows
from calib.reading.series import Series, cleaned
from calib.spec import checks

_PAUSE_SECONDS = 0.05
_PATIENCE_SECONDS = 0.5


@dataclass(frozen=True)
class Reader:
    """How to read a file. What is None is found from the file itself."""

    column: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    drop_missing: bool = False
    reverse: bool = False

    def _decimal(self) -> str | None:
        mark = {".": "point", ",": "comma"}.get(self.decimal or "", self.decimal)
        return None if mark is None else checks.choice("decimal", mark, ("point", "comma"))

    def _from_text(self, text: str) -> rows.Sheet:
        delimiter = self.delimiter
        if delimiter is not None and delimiter not in rows.DELIMITERS.values():
            delimiter = rows.DELIMITERS[checks.choice("delimiter", delimiter, rows.DELIMITERS)]
        return rows.from_text(text, delimiter, self._decimal())

    def _series(self, sheet: rows.Sheet) -> Series:
        return cleaned(columns.to_series(sheet, self.column), self.drop_missing, self.reverse)

    def read(self, path: str) -> Series:
        """The cleaned series in a file."""
        with concerning(path), _uncollected():
            try:
                if os.path.getsize(path) > rows.LARGEST:
                    raise rows.too_large()
                with open(path, "rb") as stream:
                    data = stream.read(rows.LARGEST + 1)
            except OSError as error:
                raise CalibError(f"It cannot be read: {error.strerror}. Check its name.") from None
            if len(data) > rows.LARGEST:
                raise rows.too_large()
            if data.startswith(b"PK\x03\x04"):
                return self._series(rows.from_workbook(data, self.sheet, self._decimal()))
            if self.sheet is not None:
                raise CalibError("It is not a workbook. Leave --sheet out.")
            return self._series(self._from_text(rows.decode(data, self.encoding)))

    def follow(self, descriptor: int, fewest: int) -> Iterator[Series]:
        """The series so far, whenever a pipe pauses with `fewest` lines or more, and at its end."""
        with concerning("Standard input"):
            if self.reverse or self.sheet:
                raise CalibError("It is read as it comes; --reverse and --sheet need a file.")
            lines = 0
            for data, ended in _arrivals(descriptor):
                text = rows.decode(data, self.encoding, final=ended)
                text = text if ended else text[: text.rfind("\n") + 1]
                if ended or text.count("\n") > max(lines, fewest - 1):
                    lines = text.count("\n")
                    yield self._series(self._from_text(text))


@contextmanager
def _uncollected() -> Iterator[None]:
    """Pause the cycle collector, which would scan a million rows again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _arrivals(descriptor: int) -> Iterator[tuple[bytes, bool]]:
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
            if len(data) > rows.LARGEST:
                raise rows.too_large()
            if not chunk or time.monotonic() > deadline or len(data) > enough:
                break
            try:
                chunk = chunks.get(timeout=_PAUSE_SECONDS)
            except queue.Empty:
                break
        yield bytes(data), not chunk
        if not chunk:
            return
