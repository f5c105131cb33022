"""Rows of text cells, which every format is turned into, and the limit on their size."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice

from calib.errors import CalibError
from calib.reading import notation
from calib.reading.formats.rows import Rows
from calib.reading.times import spellings

LARGEST = 100 * 2**20
_CELL_BYTES = 8
_COMMENT = re.compile(r"\s*(#|//|%|sep=.\s*$)")
CELL_END = re.compile(r"[,;\t|]")
_HASH_CELL = re.compile(r"#{3,}|#[A-Z][A-Z/0]+")


@dataclass(frozen=True)
class Sheet:
    """The rows that are neither blank nor comments."""

    rows: Rows
    delimiter: str | None = None
    points_likely: bool = False
    """Whether the format suggests that 1.234 has a decimal point."""
    comment: list[str] = field(default_factory=list)
    """The cells of a comment that may name the columns."""
    has_header: bool = False
    """Whether the format says that the first row is the header, and all the others are data."""
    notes: tuple[str, ...] = ()
    title: str = ""
    """Its name, if it has not been chosen yet among those of a workbook."""

    def has_numbers(self, count: int) -> bool:
        cells = (cell for _, row in self.rows for cell in row if cell)
        numbers = (cell for cell in cells if cell == notation.UNSAVED or notation.is_number(cell))
        return len(list(islice(numbers, count))) == count


@dataclass
class Size:
    """What has been unpacked so far. It is refused as soon as it passes the limit."""

    used: int = 0

    def add(self, size: int = 0, cells: int = 0) -> None:
        self.used += size + cells * _CELL_BYTES
        if self.used > LARGEST:
            raise CalibError(
                f"It is larger than {LARGEST // 2**20} MB, the most that is read, packed or "
                "unpacked; empty cells count too. Keep only the rows and columns that you need, "
                "or pass an array to calib.monitor in Python."
            )


@contextmanager
def opening(name: str) -> Iterator[None]:
    """Turn a library's failure to read a kind of file into a refusal."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except CalibError:
        raise
    except ImportError:
        raise CalibError(
            f"To read this {name}, install the formats extra: pip install '.[formats]' in the "
            "checkout. Or save it as CSV."
        ) from None
    except Exception as error:  # no library has one error class for a broken file
        raise CalibError(f"It is not a readable {name} ({error}). Fetch or save it anew.") from None


def is_comment(line: str) -> bool:
    """A spreadsheet's errors begin with # too, but are cells."""
    if not _COMMENT.match(line):
        return False
    first = CELL_END.split(line.strip(), maxsplit=1)[0].strip()
    return not (_HASH_CELL.fullmatch(first) or notation.is_error(first.split(" ")[0]))


def kind(cell: str) -> str:
    """What a cell holds: "missing", "number", "date" or "text"."""
    if notation.is_missing(cell):
        return "missing"
    if notation.is_number(cell):
        return "number"
    return "date" if spellings.is_time(cell) else "text"
