"""A series from a file, or from a pipe as it grows."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from calib.errors import CalibError, concerning
from calib.reading import pipes
from calib.reading.formats import archives, datasets, encodings, signatures, text, workbooks
from calib.reading.formats.sheet import LARGEST, Sheet, too_large
from calib.reading.series import Series, cleaned
from calib.reading.layouts import columns, selection
from calib.reading.layouts.frame import AbsentRows
from calib.reading.times import spacing
from calib.spec import checks

_WORKBOOKS = {"zip": "xlsx", "xls": "xls"}
_FREQUENCY_SYNONYMS = {"annual": "yearly", "semiannual": "half-yearly"}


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
    where: tuple[str, ...] = ()
    """Conditions on the rows, each as NAME=VALUE."""
    frequency: str | None = None
    missing: tuple[str, ...] = ()
    """The marks, numbers or text, that stand for a missing value."""

    def _decimal(self) -> str | None:
        mark = {".": "point", ",": "comma"}.get(self.decimal or "", self.decimal)
        return None if mark is None else checks.choice("decimal", mark, ("point", "comma"))

    def _selection(self) -> selection.Selection:
        frequency = self.frequency
        if frequency is not None:
            frequency = _FREQUENCY_SYNONYMS.get(frequency.lower(), frequency)
            frequency = checks.choice("frequency", frequency, spacing.STEPS)
        return selection.Selection(
            column=self.column,
            where=[selection.condition(condition) for condition in self.where],
            frequency=frequency,
            decimal=self._decimal(),
            missing=tuple(mark.strip() for mark in self.missing),
        )

    def _from_text(self, content: str) -> Sheet:
        delimiter = self.delimiter
        if delimiter is not None and delimiter not in text.DELIMITERS.values():
            delimiter = text.DELIMITERS[checks.choice("delimiter", delimiter, text.DELIMITERS)]
        return text.from_text(content, delimiter, self._decimal())

    def _from_bytes(self, data: bytes) -> Sheet:
        found = signatures.format_of(data)
        if found in _WORKBOOKS:
            return workbooks.from_workbook(data, _WORKBOOKS[found], self.sheet)
        if self.sheet is not None:
            raise CalibError("It is not a workbook. Leave --sheet out.")
        if found is not None:
            return datasets.from_dataset(data, found)
        return self._from_text(encodings.decode(data, self.encoding))

    def _series(self, sheet: Sheet, wanted: selection.Selection) -> Series:
        return cleaned(columns.to_series(sheet, wanted), self.drop_missing, self.reverse)

    def read(self, path: str) -> Series:
        """The cleaned series in a file."""
        with concerning(path), _uncollected():
            wanted = self._selection()
            data, notes = archives.unpacked(_content(path))
            sheet = self._from_bytes(data)
            return self._series(replace(sheet, notes=notes + sheet.notes), wanted)

    def follow(self, descriptor: int, fewest: int) -> Iterator[Series]:
        """The series so far, whenever a pipe pauses with `fewest` lines or more, and at its end."""
        with concerning("Standard input"):
            if self.reverse or self.sheet:
                raise CalibError("It is read as it comes; --reverse and --sheet need a file.")
            wanted, lines = self._selection(), 0
            for data, ended in pipes.arrivals(descriptor):
                content = encodings.decode(data, self.encoding, final=ended)
                content = content if ended else content[: content.rfind("\n") + 1]
                if ended or content.count("\n") > max(lines, fewest - 1):
                    lines = content.count("\n")
                    try:
                        yield self._series(self._from_text(content), wanted)
                    except AbsentRows:  # the selected rows may be yet to come
                        if ended:
                            raise


def _content(path: str) -> bytes:
    try:
        if os.path.getsize(path) > LARGEST:
            raise too_large()
        with open(path, "rb") as stream:
            return stream.read(LARGEST + 1)
    except OSError as error:
        raise CalibError(f"It cannot be read: {error.strerror}. Check its name.") from None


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
