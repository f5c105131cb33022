"""From delimited text to rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, repeat

import numpy as np

from calib.errors import CalibError
from calib.reading import notation
from calib.reading.formats import printed
from calib.reading.formats.lines import filled_lines, pieces
from calib.reading.formats.rows import Row, Rows
from calib.reading.formats.sheet import Sheet, Size, is_comment, kind
from calib.reading.lists import sample
from calib.reading.times import words as time_words

DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " ", "none": ""}
_WORD = re.compile(r'"[^"]*"|[^ \t]+')
_NO_DELIMITER = "\x1f"
_DEEPEST_HEADER = 20
_HASHES = re.compile(r"\s*#{3,}\s*")
_SHARED_CELLS = 2**16
"""Equal cells share one string, if they are among so many of the latest."""
_COMMENT_MARKS = ("#", "//", "%", "sep=")


def _words_in_a_date(words: list[str], header: list[str]) -> int:
    """How many of a row's first words are one date; 1 if there is none of several words."""
    if all(map(notation.is_number, words)):
        return 1
    spans = [n for n in range(2, min(len(words), 6)) if kind(" ".join(words[:n])) == "date"]
    # Under "year month sales", the 12 of "2001 Jan 12" is no day.
    named = [n for n in spans if len(header) >= n and all(map(time_words.role, header[:n]))]
    return max(named or spans, default=1)


def _words(line: str) -> list[str]:
    if line.isascii() and '"' not in line:
        return line.split()
    return [word.strip('"') for word in _WORD.findall(line)]


def _worded(lines: Rows) -> Iterator[Row]:
    """The words of each line, with those of a date, or a number and its flag, as one cell."""
    texts, shared = lines.column(0), lru_cache(_SHARED_CELLS)(str)
    typical = _words(texts[len(texts) // 2]) if texts else []
    top = map(_words, texts[:_DEEPEST_HEADER])
    wordy = (words for words in top if not any(map(notation.is_number, words)))
    header = next((words for words in wordy if len(words) == len(typical)), [])
    width, dated = len(typical), _words_in_a_date(typical, header)
    for number, words in zip(lines.numbers, map(_words, texts), strict=True):
        if len(words) == width + 1 > 2 and notation.is_flagged(" ".join(words[-2:])):
            words[-2:] = [" ".join(words[-2:])]
        if dated > 1 and (words == header or any(map(str.isdigit, "".join(words[:dated])))):
            words[:dated] = [" ".join(words[:dated])]
        yield number, list(map(shared, words))


def _split_at_spaces(lines: Rows) -> Rows:
    if found := printed.calendar(lines):
        place, rows = found
        return Rows.of(chain(_worded(lines[: place.start]), rows, _worded(lines[place.stop :])))
    return Rows.of(_worded(lines))


def _parsed(lines: Rows, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines.column(0), delimiter=delimiter, skipinitialspace=True)
    stripped = lru_cache(_SHARED_CELLS)(str.strip)
    try:
        for written in reader:
            cells = list(map(stripped, written))
            if len(cells) == 1 or any(cells):
                yield lines.numbers[reader.line_num - 1], cells
    except csv.Error as error:
        row = lines.numbers[reader.line_num - 1]
        raise CalibError(f"Row {row} is not valid CSV ({error}). Check its quotes.") from None


def _split(lines: Rows, delimiter: str) -> Rows:
    if delimiter == " ":
        return _split_at_spaces(lines)
    delimiter, texts = delimiter or _NO_DELIMITER, lines.column(0)
    # Most files have neither quotes nor padding, and are split much faster without the parser.
    whole = delimiter.join(texts)
    pads = [pad for pad in " \t\f" if pad in whole]
    padded = any(pad + delimiter in whole or delimiter + pad in whole for pad in pads)
    if not whole.isascii() or '"' in whole or padded or whole != whole.strip():
        return Rows.of(_parsed(lines, delimiter))
    widths = 1 + np.fromiter(map(str.count, texts, repeat(delimiter)), np.int32, len(texts))
    is_split = (widths > 1).any()
    return Rows.of_cells(lines.numbers, widths, pieces(whole, delimiter)) if is_split else lines


def _one_column_or_two(lines: Rows, delimiter: str, decimal: str | None) -> str:
    """Decide between "1,5" as one number and as two."""
    if decimal:
        return "" if decimal == "comma" or delimiter == " " else delimiter
    first = next(i for i, (_, (line,)) in enumerate(lines) if notation.is_number(line.strip()))
    rows = [cells for _, cells in _split(lines[first : first + 10_000], delimiter)]
    if any(cells[0] == "-0" or re.match(r"0\d", cells[-1]) for cells in rows):
        return ""
    if first:
        header = _split(lines[first - 1 : first + 1], delimiter)[0][1]
        if len(header) == 1 or delimiter == ",":
            return delimiter if len(header) == len(rows[0]) > 1 else ""
    counts = [int(cells[0]) for cells in rows if len(cells) > 1 and cells[0].isdigit()]
    if counts and counts == list(range(counts[0], counts[0] + len(rows))):
        return delimiter
    name = "comma" if delimiter == "," else "space"
    raise CalibError(
        f"Row {lines[first][0]}, {lines[first][1][0].strip()[:40]!r}, is ambiguous: it may be one "
        f"number or several columns. Give --delimiter none or --delimiter {name}."
    )


def _score(lines: Rows, delimiter: str) -> float | None:
    """How much of the lines is understood when they are split so; None if they are not split."""
    marks = " \t" if delimiter == " " else delimiter
    if delimiter and not any(mark in line for line in lines.column(0) for mark in marks):
        return None
    try:
        rows = _split(lines, delimiter)
    except CalibError:  # such as a row of a wide table, taken for one huge cell
        return None
    kinds = [(len(cells), [kind(cell) for cell in sample(cells)]) for _, cells in rows]
    numbers: Counter[int] = Counter()
    for length, row in kinds:
        numbers[length] += row.count("number")
    # Titles can outnumber the rows of a wide table, but they hold fewer numbers.
    width = max(numbers, key=lambda length: numbers[length], default=0)
    is_unsplit = delimiter and (width == 1 or not numbers[width])
    if not rows or (is_unsplit and rows.commonest_width() == 1):
        return None
    whole = [row for length, row in kinds if length == width and "number" in row]
    score = sum(1 - row.count("text") / len(row) for row in whole)
    # Tabs and semicolons are never part of a number, so their presence is decisive.
    return score + len(lines) if whole and width > 1 and delimiter in ("\t", ";") else score


def _find_delimiter(lines: Rows, decimal: str | None) -> str:
    """The delimiter that leaves the largest share of cells understood."""
    if printed.calendar(lines):
        return " "
    tried = {delimiter: _score(lines.sample(), delimiter) for delimiter in DELIMITERS.values()}
    scores = {delimiter: score for delimiter, score in tried.items() if score is not None}
    best = max(scores, key=lambda delimiter: scores[delimiter], default="")
    if best in (",", " ") and scores.get("", 0) >= scores[best] > 0:
        return _one_column_or_two(lines, best, decimal)
    return best


def _without_rules(rows: Rows, comments: set[int]) -> Rows:
    """A line of #### is a value too wide for its cell only where a lone value could stand."""
    one_column, firsts = rows.sample().commonest_width() == 1, rows.column(0)
    hashed = np.fromiter(map(_HASHES.fullmatch, firsts), bool, len(rows)) & (rows.widths == 1)
    kept = np.ones(len(rows), bool)
    for row in np.flatnonzero(hashed)[::-1].tolist():
        number, is_last = int(rows.numbers[row]), row == len(rows) - 1
        beside_comment = number - 1 in comments or number + 1 in comments
        above_text = not is_last and (not kept[row + 1] or kind(firsts[row + 1]) == "text")
        kept[row] = one_column and not (beside_comment or above_text)
    return rows[kept]


def from_text(text: str, delimiter: str | None, decimal: str | None) -> Sheet:
    """The rows of delimited text."""
    Size().add(cells=text.count("\n"))
    lines, comments = filled_lines(text), {}
    if any(mark in text for mark in _COMMENT_MARKS):
        marked = np.fromiter(map(is_comment, lines.column(0)), bool, len(lines))
        comments, lines = {number: line for number, (line,) in lines[marked]}, lines[~marked]
    if delimiter in (None, " ") and (vector := printed.vector(lines)):
        return Sheet(vector, " ", points_likely=True)
    delimiter = _find_delimiter(lines, decimal) if delimiter is None else delimiter
    rows = _split(lines, delimiter)
    if rows and "###" in text:
        rows = _without_rules(rows, set(comments))
    if not rows:
        raise CalibError("It is empty, apart from any comments. Give a file with a series in it.")
    above = comments.get(rows[0][0] - 1, "").lstrip("#%/ \t")
    comment = [cell.strip() for cell in above.split(delimiter.strip(" ") or None)]
    return Sheet(rows, delimiter, points_likely=delimiter == ",", comment=comment)
