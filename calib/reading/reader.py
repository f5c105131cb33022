"""Series from a file, or from a pipe as it grows."""

import gc
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

from calib.arguments import checks
from calib.errors import CalibError, concerning
from calib.reading import pipes
from calib.reading.formats import archives, datasets, encodings, signatures, text, workbooks
from calib.reading.formats.sheet import LARGEST, Sheet, Size
from calib.reading.joint import Joint, joined
from calib.reading.layouts import sheets
from calib.reading.layouts.columns import Body
from calib.reading.layouts.selection import Selection
from calib.reading.many import Member, members
from calib.reading.series import AbsentRows, Series, cleaned

_WORKBOOKS = {"zip": "xlsx", "xls": "xls"}


@dataclass(frozen=True)
class Reader(Selection):
    """How to read a file. What is None is found from the file itself."""

    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    drop_missing: bool = False
    reverse: bool = False

    def _from_text(self, content: str) -> Sheet:
        delimiter = self.delimiter
        if delimiter is not None and delimiter not in text.DELIMITERS.values():
            delimiter = text.DELIMITERS[checks.choice("delimiter", delimiter, text.DELIMITERS)]
        return text.from_text(content, delimiter, self.decimal)

    def _from_bytes(self, data: bytes) -> list[Sheet]:
        found = signatures.format_of(data)
        if found in _WORKBOOKS:
            return workbooks.from_workbook(data, _WORKBOOKS[found], self.sheet)
        if self.sheet is not None:
            raise CalibError("It is not a workbook. Leave --sheet out.")
        if found is not None:
            return [datasets.from_dataset(data, found)]
        return [self._from_text(encodings.decode(data, self.encoding))]

    @contextmanager
    def _table(self, path: str, many: bool, having: str | None = None) -> Iterator[Body]:
        """The table in a file. A sheet is preferred for `having` a column of this name."""
        with concerning(path), ExitStack() as stack:
            if gc.isenabled():  # the cycle collector would scan a million rows again and again
                gc.disable()
                stack.callback(gc.enable)
            wanted = self.checked()
            data, notes = archives.unpacked(_content(path))
            sought = replace(wanted, column=wanted.column or having)
            sheet = sheets.chosen(wanted._from_bytes(data), sought)
            if sheet.title:
                stack.enter_context(concerning(f"Sheet {sheet.title!r}"))
            yield sheets.table(replace(sheet, notes=notes + sheet.notes), wanted, many)

    def read(self, path: str) -> Series:
        """The cleaned series in a file."""
        with self._table(path, many=False) as table:
            return cleaned(table.only(), self.drop_missing, self.reverse)

    def read_many(self, path: str) -> list[Member]:
        """Every series in a file, each cleaned or with its refusal."""
        with self._table(path, many=True) as table:
            return members(table.each(), self.drop_missing, self.reverse)

    def read_joint(self, path: str, columns: Sequence[str] = ()) -> Joint:
        """These columns of a file side by side; by default, all that are numeric and no times."""
        with self._table(path, many=True, having=next(iter(columns), None)) as table:
            return joined(table.some(columns), self.drop_missing, self.reverse)

    def follow(
        self, descriptor: int, fewest: int, sift: pipes.Sift = lambda x: x
    ) -> Iterator[Series]:
        """The series so far, whenever a pipe pauses with `fewest` lines or more, and at its end."""
        with concerning("Standard input"):
            if self.reverse or self.sheet:
                raise CalibError("It is read as it comes; --reverse and --sheet need a file.")
            wanted, lines = self.checked(), 0
            for data, ended in pipes.arrivals(descriptor):
                content = encodings.decode(data, self.encoding, final=ended)
                content = content if ended else content[: content.rfind("\n") + 1]
                if ended or content.count("\n") > max(lines, fewest - 1):
                    lines = content.count("\n")
                    try:
                        table = sheets.table(wanted._from_text(content), wanted, many=False)
                        yield cleaned(sift(table.only()), self.drop_missing)
                    except CalibError as refusal:
                        is_early = not pipes.has_begun(content, fewest)
                        if ended or not (is_early or isinstance(refusal, AbsentRows)):
                            raise


def _content(path: str) -> bytes:
    try:
        Size().add(os.path.getsize(path))
        with open(path, "rb") as stream:
            return stream.read(LARGEST + 1)
    except OSError as error:
        raise CalibError(f"It cannot be read: {error.strerror}. Check its name.") from None
