"""The sheets of an Excel workbook."""

import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any
from zipfile import ZipFile

from calib.errors import CalibError
from calib.reading import notation
from calib.reading.formats import archives
from calib.reading.formats.sheet import Sheet, Size, is_comment, opening
from calib.reading.lists import listed

_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_ROW_STYLE = re.compile(rb'(<row r="\d+") [^>/]*')
_FORMULA_END = rb"(?:</f>|<f [^>]*/>)\s*"
_NO_RESULT = re.compile(_FORMULA_END + rb"(?:<v\s*/>|<v></v>|</c>)")
_ZERO_RESULT = re.compile(_FORMULA_END + rb"<v>0</v>")
_OTHER_RESULT = re.compile(_FORMULA_END + rb"<v>(?!0<)")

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
    return Sheet(rows, points_likely=typed, notes=tuple(notes), title=title)


def _unsaved_results(parts: dict[str, bytes]) -> tuple[Any, ...]:
    """What the formulas that were never calculated show: nothing, or from some programs all 0."""
    pages = [part for name, part in parts.items() if "worksheets/" in name and b"</f>" in part]
    # Excel gives every workbook that it has calculated a chain of its formulas.
    calculated = "xl/calcChain.xml" in parts or any(map(_OTHER_RESULT.search, pages))
    if not calculated and any(map(_ZERO_RESULT.search, pages)):
        return None, 0
    return (None,) if any(map(_NO_RESULT.search, pages)) else ()


def _xlsx_pages(data: bytes) -> Iterator[Page]:
    from openpyxl import load_workbook

    def value(result: Any, source: Any) -> Any:
        is_empty_text = result.data_type == "str"
        if source.data_type == "f" and result.value in unsaved and not is_empty_text:
            return notation.UNSAVED
        return result.value

    archive, plain = ZipFile(io.BytesIO(data)), io.BytesIO()
    parts = archives.members(archive, archive.namelist())
    unsaved = _unsaved_results(parts)
    # openpyxl knows Strict Open XML only by its other names, and would hoard the rows' styles.
    with ZipFile(plain, "w") as copy:
        for name in list(parts):
            part = _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", parts.pop(name))
            copy.writestr(name, _ROW_STYLE.sub(rb"\1", part))
    # It gives either the results or the formulas, so that a sheet may have to be read twice.
    formulas: Any = unsaved and load_workbook(plain, read_only=True)
    for page in load_workbook(plain, read_only=True, data_only=True).worksheets:
        page.reset_dimensions()
        values = page.values
        if unsaved:
            formulas[page.title].reset_dimensions()
            values = (map(value, *row) for row in zip(page, formulas[page.title], strict=True))
        yield page.title, page.sheet_state != "visible", values


def _xls_pages(data: bytes) -> Iterator[Page]:
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise CalibError("It is a workbook with a password. Save it without one.")
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            stamp = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return stamp.time() if cell.value < 1 else stamp
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer():
            return int(cell.value)
        return cell.value

    book = xlrd.open_workbook(None, io.StringIO(), file_contents=data, on_demand=True)
    for page in book:
        yield page.name, page.visibility != 0, (map(value, row) for row in page)
        book.unload_sheet(page.name)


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
    return sheets if len(titles) > 1 else [replace(sheets[0], title="")]
