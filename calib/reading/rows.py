"""From a file's bytes to rows of text cells: encodings, line ends, delimiters and workbooks."""

import codecs
import csv
import io
import itertools
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from calib.errors import CalibError
from calib.reading import dates, notation

LARGEST = 100 * 2**20
DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " ", "none": ""}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_COMMENT = re.compile(r"\s*(#(?![A-Z][A-Z/0]+[!?]?\s*([,;\t|]|$))|//|%|sep=.\s*$)")
_OPEN_QUOTE = re.compile(r"""(^|[,;\t|])"([^"]|"")*+$""")
_SAMPLE = 60

Row = tuple[int, list[str]]
"""A row's number in the file, and its cells."""


@dataclass(frozen=True)
class Sheet:
    """The rows that are neither blank nor comments."""

    rows: list[Row]
    delimiter: str | None
    decimal: str | None = None
    notes: tuple[str, ...] = ()


def too_large() -> CalibError:
    return CalibError(
        f"It is larger than {LARGEST // 2**20} MB, the most that is read. Keep only the columns "
        "that you need, or pass an array to calib.monitor in Python."
    )


def decode(data: bytes, encoding: str | None = None, final: bool = True) -> str:
    """The text of a file. Without a mark it is UTF-8 if it can be, and else Windows-1252."""
    head = data[:400]
    guess = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if guess is None and head.count(0) > len(head) / 4:
        guess = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = codecs.getincrementaldecoder(encoding or guess or "utf-8")().decode(data, final)
    except (LookupError, TypeError, AssertionError):
        raise CalibError(f"encoding = {encoding!r} is not known; try cp1250 or utf-8.") from None
    except UnicodeError:
        if encoding or guess:
            raise CalibError(f"It is not valid {encoding or guess}. Give its --encoding.") from None
        # Digits are the same in every code page; only names can come out wrong.
        text = data.decode("cp1252", "replace")
    if not isinstance(text, str) or re.search("[\0-\x08]", text[:4096]):
        raise CalibError("It is not a text file. Unpack it, or save it as CSV or .xlsx.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def kind(cell: str) -> str:
    """What a cell holds: "missing", "number", "date" or "text"."""
    if notation.is_missing(cell):
        return "missing"
    return "number" if notation.is_number(cell) else "date" if dates.is_date(cell) else "text"


def _words(line: str, dated: int) -> list[str]:
    """Cells between spaces; the first `dated` words are one date."""
    words = [word.strip('"') for word in re.findall(r'"[^"]*"|[^ \t]+', line)]
    if dated > 1 and words and any(map(str.isdigit, "".join(words[:dated]))):
        return [" ".join(words[:dated]), *words[dated:]]
    return words


def _split(lines: list[tuple[int, str]], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        words = _words(lines[len(lines) // 2][1], 0)
        spans = [n for n in range(2, min(len(words), 6)) if kind(" ".join(words[:n])) == "date"]
        numeric = all(map(notation.is_number, words))
        dated = 0 if numeric else max(spans, default=0)
        yield from ((number, _words(line, dated)) for number, line in lines)
        return
    reader = csv.reader(
        (line for _, line in lines), delimiter=delimiter or "\x1f", skipinitialspace=True
    )
    try:
        for cells in reader:
            yield lines[reader.line_num - 1][0], [cell.strip() for cell in cells]
    except csv.Error as error:
        row = lines[reader.line_num - 1][0]
        raise CalibError(f"Row {row} is not valid CSV ({error}). Check its quotes.") from None


def commonest_width(rows: list[Row]) -> int:
    return Counter(len(cells) for _, cells in rows).most_common(1)[0][0]


def sample(items: list[Any]) -> list[Any]:
    """Items from all through a list, enough to tell its layout."""
    return items[:: len(items) // _SAMPLE + 1]


def _one_column_or_two(lines: list[tuple[int, str]], delimiter: str, decimal: str | None) -> str:
    """Decide between "1,5" as one number and as two."""
    if decimal:
        return "" if decimal == "comma" or delimiter == " " else delimiter
    first = next(i for i, (_, line) in enumerate(lines) if notation.is_number(line.strip()))
    rows = [cells for _, cells in _split(lines[first : first + 10_000], delimiter)]
    if any(cells[0] == "-0" or re.match(r"0\d", cells[-1]) for cells in rows):
        return ""
    if first:
        header = next(_split(lines[first - 1 : first + 1], delimiter))[1]
        if len(header) == 1 or delimiter == ",":
            return delimiter if len(header) == len(rows[0]) > 1 else ""
    counts = [int(cells[0]) for cells in rows if len(cells) > 1 and cells[0].isdigit()]
    if counts and counts == list(range(counts[0], counts[0] + len(rows))):
        return delimiter
    name = "comma" if delimiter == "," else "space"
    raise CalibError(
        f"Row {lines[first][0]}, {lines[first][1].strip()[:40]!r}, is ambiguous: it may be one "
        f"number or several columns. Give --delimiter none or --delimiter {name}."
    )


def _find_delimiter(lines: list[tuple[int, str]], decimal: str | None) -> str:
    """The delimiter that leaves the largest share of cells understood."""
    some, scores = sample(lines), {}
    for delimiter in DELIMITERS.values():
        rows = list(_split(some, delimiter))
        width = commonest_width(rows)
        if width > 1 or not delimiter:
            kinds = [[kind(cell) for cell in cells] for _, cells in rows if len(cells) == width]
            good = [1 - row.count("text") / width for row in kinds if "number" in row]
            # Tabs and semicolons are never part of a number, so their presence is decisive.
            scores[delimiter] = sum(good) + len(some) * (delimiter in ("\t", ";") and bool(good))
    best = max(scores, key=lambda delimiter: scores[delimiter])
    if best in (",", " ") and scores[""] >= scores[best] > 0:
        return _one_column_or_two(lines, best, decimal)
    return best


def _records(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines, with those that a quoted cell runs across joined into one."""
    numbered = enumerate(text.split("\n"), 1)
    for number, line in numbered:
        if line.count('"') % 2 and _OPEN_QUOTE.search(line) and not _COMMENT.match(line):
            for _, more in itertools.islice(numbered, 50):
                line += " " + more
                if line.count('"') % 2 == 0:
                    break
            else:
                raise CalibError(f"Row {number} opens a quote that is never closed. Close it.")
        yield number, line


def from_text(text: str, delimiter: str | None, decimal: str | None) -> Sheet:
    """The rows of delimited text."""
    lines = [
        (n, line)
        for n, line in _records(text)
        if line.strip(" \t,;|\u00a0") and not _COMMENT.match(line)
    ]
    if not lines:
        raise CalibError("It is empty, apart from any comments. Give a file with a series in it.")
    delimiter = _find_delimiter(lines, decimal) if delimiter is None else delimiter
    rows = [row for row in _split(lines, delimiter) if len(row[1]) == 1 or any(row[1])]
    return Sheet(rows, delimiter, decimal)


def _cell_text(value: Any) -> str:
    return "" if value is None else str(value).strip().removesuffix(" 00:00:00")


def from_workbook(data: bytes, sheet: str | None, decimal: str | None) -> Sheet:
    """The rows of the named sheet of an .xlsx file, or of the first one that has numbers."""
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > LARGEST:
            raise too_large()
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for page in book.worksheets:
                if sheet is None or page.title.casefold() == sheet.casefold():
                    page.reset_dimensions()
                    values = list(page.iter_rows(values_only=True))
                    typed = any(isinstance(value, int | float) for row in values for value in row)
                    rows = [(n, [_cell_text(v) for v in row]) for n, row in enumerate(values, 1)]
                    rows = [row for row in rows if any(row[1]) and not _COMMENT.match(row[1][0])]
                    if typed or any(
                        notation.is_number(c) for _, cells in sample(rows) for c in cells
                    ):
                        width = max(len(cells) for _, cells in rows)
                        rows = [(n, cells + [""] * (width - len(cells))) for n, cells in rows]
                        chosen = sheet is None and len(book.worksheets) > 1
                        notes = (
                            f"Read the sheet {page.title!r}; --sheet chooses another.",
                        ) * chosen
                        return Sheet(rows, None, "point" if typed else decimal, notes)
    except CalibError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a broken file
        raise CalibError(f"It is not a readable .xlsx workbook ({error}). Save it again.") from None
    wanted = f"no sheet {sheet!r}" if sheet else "no sheet"
    raise CalibError(f"It has {wanted} with numbers. Its sheets are: {', '.join(book.sheetnames)}.")
