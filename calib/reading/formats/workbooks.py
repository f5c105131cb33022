"""The sheets of an Excel workbook."""

import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any
from zipfile import ZipFile

from calib.arguments.wording import listed
from calib.errors import CalibError
from calib.reading import notation
from calib.reading.formats import archives
from calib.reading.formats.rows import Rows
from calib.reading.formats.sheet import Sheet, Size, is_comment, opening

_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_ROW_STYLE = re.compile(rb'(<row r="\d+") [^>/]*')
_FORMULA = rb'<c\b(?=(?:[^>]*( r="\w+"))?)(?![^>]*t="str")[^>]*>\s*<f\b(?:[^>]*/>|[^<]*</f>)\s*'
_OTHER_RESULT = re.compile(rb"(?:</f>|<f [^>]*/>)\s*<v>(?!0?<)")
_UNSAVED = rb'<c\1 t="e"><v>%s</v></c>' % notation.UNSAVED.encode()

Page = tuple[str, bool, Iterable[Iterable[Any]]]
"""A sheet's title, whether it is hidden, and its values, which have not been read yet."""


def _cell_text(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return notation.Exact(value)
    return "" if value is None else str(value).strip().removesuffix(" 00:00:00")


def _sheet(title: str, values: Iterable[Iterable[Any]], size: Size) -> Sheet:
    rows = []
    for number, row in enumerate(values, 1):
        cells = list(map(_cell_text, row))
        size.add(sum(map(len, cells)), max(len(cells), 1))
        while cells and not cells[-1]:
            cells.pop()
        if cells and not is_comment(cells[0]):
            rows.append((number, cells))
    width = max((len(cells) for _, cells in rows), default=0)
    for _, cells in rows:
        size.add(cells=width - len(cells))
        cells += [""] * (width - len(cells))
    unsaved = [number for number, cells in rows if notation.UNSAVED in cells]
    notes = [f"Passed over formulas without saved results, first in row {n}." for n in unsaved[:1]]
    typed = any(isinstance(cell, notation.Exact) for _, cells in rows for cell in cells)
    return Sheet(Rows.of(rows), points_likely=typed, notes=tuple(notes), title=title)


def _plain_copy(archive: ZipFile) -> io.BytesIO:
    """A workbook as openpyxl needs it: not Strict, without styled rows, which it would hoard."""
    parts, plain = archives.members(archive, archive.namelist()), io.BytesIO()
    # A formula that was never calculated shows nothing, or from some programs 0, as do all the
    # others then. Excel gives every workbook that it has calculated a chain of its formulas.
    calculated = "xl/calcChain.xml" in parts or any(map(_OTHER_RESULT.search, parts.values()))
    unsaved = _FORMULA + rb"(?:<v\s*/>|<v>%s</v>)?\s*</c>" % (b"" if calculated else b"0?")
    with ZipFile(plain, "w") as copy:
        for name in list(parts):
            part = _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", parts.pop(name))
            part = re.sub(unsaved, _UNSAVED, part) if b"</f>" in part else part
            copy.writestr(name, _ROW_STYLE.sub(rb"\1", part))
    return plain


def _xlsx_pages(data: bytes) -> Iterator[Page]:
    from openpyxl import load_workbook

    plain = _plain_copy(ZipFile(io.BytesIO(data)))
    for page in load_workbook(plain, read_only=True, data_only=True).worksheets:
        page.reset_dimensions()
        yield page.title, page.sheet_state != "visible", page.values


def _xls_pages(data: bytes) -> Iterator[Page]:
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise CalibError("It is a workbook with a password. Save it without one.")
    import pandas

    options, size = {"logfile": io.StringIO(), "on_demand": True}, Size()
    file = pandas.ExcelFile(io.BytesIO(data), "xlrd", engine_kwargs=options)
    for page in file.book:
        size.add(cells=page.nrows * page.ncols)
        table = file.parse(page.name, header=None, dtype=object, na_filter=False)
        yield page.name, page.visibility != 0, table.to_numpy()


def from_workbook(data: bytes, suffix: str, wanted: str | None) -> list[Sheet]:
    """Of an "xlsx" or "xls" workbook, the named sheet or the visible ones, if they have numbers."""
    sheets, titles, size = [], [], Size()
    with opening(f".{suffix} workbook"):
        for title, hidden, values in _xlsx_pages(data) if suffix == "xlsx" else _xls_pages(data):
            titles.append(f"{title} (hidden)" if hidden else title)
            if not hidden if wanted is None else title.casefold() == wanted.casefold():
                sheets.append(_sheet(title if wanted is None else "", values, size))
    if not any(sheet.has_numbers(1) for sheet in sheets):
        which = "no visible sheet" if wanted is None else f"no sheet {wanted!r}"
        raise CalibError(
            f"It has {which} with numbers. Its sheets, for --sheet, are: {listed(titles)}."
        )
    # A sheet that is blank, or holds only a chart or comments, has no rows.
    return [
        sheet if len(titles) > 1 else replace(sheet, title="") for sheet in sheets if sheet.rows
    ]
