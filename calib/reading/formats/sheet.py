"""Rows of text cells, which every format is turned into."""

import re
from collections import Counter
from dataclasses import dataclass, field

from calib.errors import CalibError
from calib.reading import notation
from calib.reading.times import spellings

LARGEST = 100 * 2**20
_COMMENT = re.compile(r"\s*(#|//|%|sep=.\s*$)")
_CELL_END = re.compile(r"[,;\t|]")
_HASH_CELL = re.compile(r"#{3,}|#[A-Z][A-Z/0]+")

Row = tuple[int, list[str]]
"""A row's number in the file, and its cells."""


@dataclass(frozen=True)
class Sheet:
    """The rows that are neither blank nor comments."""

    rows: list[Row]
    delimiter: str | None = None
    points_likely: bool = False
    """Whether the format suggests that 1.234 has a decimal point."""
    comment: list[str] = field(default_factory=list)
    """The cells of a comment that may name the columns."""
    has_header: bool = False
    """Whether the format says that the first row is the header, and all the others are data."""
    notes: tuple[str, ...] = ()


def too_large() -> CalibError:
    return CalibError(
        f"It is larger than {LARGEST // 2**20} MB, the most that is read, packed or unpacked. Keep "
        "only the columns that you need, or pass an array to calib.monitor in Python."
    )


def needs_extra(name: str) -> CalibError:
    return CalibError(
        f"It is {name}, which needs the formats extra: pip install '.[formats]' in the checkout. "
        "Or save it as CSV."
    )


def is_comment(line: str) -> bool:
    """A spreadsheet's errors begin with # too, but are cells."""
    if not _COMMENT.match(line):
        return False
    first = _CELL_END.split(line.strip(), maxsplit=1)[0].strip()
    return not (_HASH_CELL.fullmatch(first) or notation.is_error(first.split(" ")[0]))


def kind(cell: str) -> str:
    """What a cell holds: "missing", "number", "date" or "text"."""
    if notation.is_missing(cell):
        return "missing"
    if notation.is_number(cell):
        return "number"
    return "date" if spellings.is_time(cell) else "text"


def cell_at(row: Row, column: int) -> str:
    return row[1][column] if column < len(row[1]) else ""


def commonest_width(rows: list[Row]) -> int:
    return Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
