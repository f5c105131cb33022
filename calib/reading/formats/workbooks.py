"""The rows of one sheet of an Excel workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from calib.errors import CalibError
from calib.reading import notation
from calib.reading.formats.sheet import Row, Sheet, is_comment, needs_extra
from calib.reading.lists import listed

_FEWEST_NUMBERS = 4
"""A sheet with fewer is taken for a cover, if another has more."""
_FORMULA_END = rb"(?:</f>|<f [^>]*/>)\s*"
_NO_RESULT = re.compile(_FORMULA_END + rb"(?:<v\s*/>|<v></v>|</c>)")
_ZERO_RESULT = re.compile(_FORMULA_END + rb"<v>0</v>")
_OTHER_RESULT = re.compile(_FORMULA_END + rb"<v>(?!0<)")


class Page(NamedTuple):
    """A sheet that has not been read yet."""

    title: str
    hidden: bool
    values: Callable[[], list[list[Any]]]


def _cell_text(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return notation.Exact(value)
    return "" if value is None else str(value).strip().removesuffix(" 00:00:00")


def _rows(page: Page) -> list[Row]:
    rows = [(n, [_cell_text(value) for value in row]) for n, row in enumerate(page.values(), 1)]
    rows = [row for row in rows if any(row[1]) and not is_comment(row[1][0])]
    width = max((len(cells) for _, cells in rows), default=0)
    return [(number, cells + [""] * (width - len(cells))) for number, cells in rows]


def _numbers(rows: list[Row]) -> int:
    """How many cells hold numbers, counted up to the fewest that matter."""
    cells = (cell for _, row in rows for cell in row if cell)
    numbers = (cell for cell in cells if cell == notation.UNSAVED or notation.is_number(cell))
    return len(list(islice(numbers, _FEWEST_NUMBERS)))


def _chosen(pages: list[Page], wanted: str | None) -> Sheet:
    """The named sheet, or the first visible one that has numbers."""
    if wanted is None:
        eligible = [page for page in pages if not page.hidden]
    else:
        eligible = [page for page in pages if page.title.casefold() == wanted.casefold()]
    most, title, rows = 0, "", list[Row]()
    for page in eligible:
        found = _rows(page)
        if _numbers(found) > most:
            most, title, rows = _numbers(found), page.title, found
        if most == _FEWEST_NUMBERS:
            break
    if not rows:
        titles = [f"{page.title} (hidden)" if page.hidden else page.title for page in pages]
        which = "no visible sheet" if wanted is None else f"no sheet {wanted!r}"
        raise CalibError(
            f"It has {which} with numbers. Its sheets, for --sheet, are: {listed(titles)}."
        )
    notes = []
    if wanted is None and len(pages) > 1:
        notes.append(f"Read the sheet {title!r}; --sheet chooses another.")
    if unsaved := next((number for number, cells in rows if notation.UNSAVED in cells), None):
        notes.append(f"Passed over formulas without saved results, first in row {unsaved}.")
    typed = any(isinstance(cell, notation.Exact) for _, cells in rows for cell in cells)
    return Sheet(rows, points_likely=typed, notes=tuple(notes))


def _unsaved_results(data: bytes) -> tuple[Any, ...]:
    """What the formulas that were never calculated show: nothing, or from some programs all 0."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    parts = [archive.read(name) for name in archive.namelist() if "worksheets/" in name]
    parts = [part for part in parts if b"</f>" in part]
    # Excel gives every workbook that it has calculated a chain of its formulas.
    calculated = "xl/calcChain.xml" in archive.namelist() or any(map(_OTHER_RESULT.search, parts))
    if not calculated and any(map(_ZERO_RESULT.search, parts)):
        return None, 0
    return (None,) if any(map(_NO_RESULT.search, parts)) else ()


def _formulas(data: bytes, title: str) -> Any:
    import openpyxl

    page = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[title]
    page.reset_dimensions()
    return page


def _xlsx_values(data: bytes, page: Any, unsaved: tuple[Any, ...]) -> list[list[Any]]:
    page.reset_dimensions()
    if not unsaved:
        return list(page.iter_rows(values_only=True))

    def value(result: Any, source: Any) -> Any:
        is_empty_text = result.data_type == "str"
        if source.data_type == "f" and result.value in unsaved and not is_empty_text:
            return notation.UNSAVED
        return result.value

    # openpyxl gives either the results or the formulas, so that the sheet must be read twice.
    rows = zip(page.iter_rows(), _formulas(data, page.title).iter_rows(), strict=True)
    return [list(map(value, results, sources)) for results, sources in rows]


def _xlsx_pages(data: bytes) -> Iterator[Page]:
    import openpyxl

    unsaved = _unsaved_results(data)
    for page in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        values = partial(_xlsx_values, data, page, unsaved)
        yield Page(page.title, page.sheet_state != "visible", values)


def _xls_values(page: Any) -> list[list[Any]]:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            stamp = xlrd.xldate_as_datetime(cell.value, page.book.datemode)
            return stamp.time() if cell.value < 1 else stamp
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer():
            return int(cell.value)
        return cell.value

    return [list(map(value, row)) for row in page.get_rows()]


def _xls_pages(data: bytes) -> Iterator[Page]:
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise CalibError("It is a workbook with a password. Save it without one.")
    try:
        import xlrd
    except ImportError:
        raise needs_extra("an Excel 97-2003 workbook (.xls)") from None
    for page in xlrd.open_workbook(file_contents=data, logfile=io.StringIO()).sheets():
        yield Page(page.name, page.visibility != 0, partial(_xls_values, page))


def from_workbook(data: bytes, suffix: str, wanted: str | None) -> Sheet:
    """The rows of an "xlsx" or "xls" workbook."""
    pages = _xlsx_pages(data) if suffix == "xlsx" else _xls_pages(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            return _chosen(list(pages), wanted)
    except CalibError:
        raise
    except Exception as error:  # neither library has one error class for a broken file
        raise CalibError(
            f"It is not a readable .{suffix} workbook ({error}). Save it again."
        ) from None
