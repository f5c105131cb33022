"""From text to numbered lines, and from lines to cells, in little memory."""

import re
from collections.abc import Iterator
from itertools import chain, repeat

import numpy as np

from calib.errors import CalibError
from calib.reading import notation
from calib.reading.formats.rows import Row, Rows
from calib.reading.formats.sheet import CELL_END, is_comment
from calib.reading.lists import sample

_OPEN_QUOTE = re.compile(r"""(^|[,;\t|])\s*"([^"]|"")*+$""")
_BLANKS = " \t,;|\u00a0"
_STRETCH = 2**20
"""So many characters are split at a time."""
_SHORT = 8
"""Pieces that are shorter than this on average tend to repeat."""
_LONG_CELL = 50
"""A quoted cell of more lines than this may be rows of data between two stray quotes."""


def _stretches(text: str, separator: str) -> Iterator[list[str]]:
    start = 0
    while start <= len(text):
        stop = text.find(separator, start + _STRETCH)
        stop = len(text) if stop < 0 else stop
        found = text[start:stop].split(separator)
        is_short = stop - start < _SHORT * len(found)
        yield list(map(dict[str, str]().setdefault, found, found)) if is_short else found
        start = stop + 1


def pieces(text: str, separator: str) -> Iterator[str]:
    """The text between separators. A string takes 50 bytes more, so equal short ones share one."""
    return chain.from_iterable(_stretches(text, separator))


def _are_data(lines: list[str]) -> bool:
    some = [CELL_END.split(line.strip(_BLANKS))[-1].strip(' "') for line in sample(lines)]
    return 2 * sum(map(notation.is_number, some)) > len(some)


def _joined(number: int, line: str, following: Iterator[tuple[int, str]]) -> str:
    """A line that ends inside quotes, and those after it up to the one that does not."""
    parts, cell_start = [line], 1
    for _, more in following:
        parts.append(more)
        if quotes := more.count('"'):
            if len(parts) - cell_start > _LONG_CELL and _are_data(parts[cell_start:]):
                break
            if quotes % 2:
                return " ".join(parts)
            cell_start = len(parts) if '"' in more.replace('""', "") else cell_start
    raise CalibError(f"Row {number} opens a quote that is never closed. Close it.")


def _records(text: str) -> Iterator[Row]:
    numbered = enumerate(pieces(text, "\n"), 1)
    for number, line in numbered:
        is_open = line.count('"') % 2 and _OPEN_QUOTE.search(line) and not is_comment(line)
        yield number, [_joined(number, line, numbered) if is_open else line]


def filled_lines(text: str) -> Rows:
    """The lines that are not blank, each as one cell. Those in one quoted cell are joined."""
    if '"' in text:
        lines = Rows.of(_records(text))
    else:
        numbers = np.arange(1, text.count("\n") + 2, dtype=np.int32)
        lines = Rows.of_columns(numbers, [pieces(text, "\n")])
    return lines[np.fromiter(map(str.strip, lines.column(0), repeat(_BLANKS)), bool, len(lines))]
