"""From delimited text to rows of cells."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from operator import itemgetter

from calib.errors import CalibError
from calib.reading import notation
from calib.reading.formats.sheet import Row, Sheet, Size, commonest_width, is_comment, kind
from calib.reading.lists import sample
from calib.reading.times import words as time_words

DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " ", "none": ""}
_OPEN_QUOTE = re.compile(r"""(^|[,;\t|])"([^"]|"")*+$""")
_WORD = re.compile(r'"[^"]*"|[^ \t]+')
_NO_DELIMITER = "\x1f"
_DEEPEST_HEADER = 20
_HASHES = re.compile(r"\s*#{3,}\s*")
_COMMENT_MARKS = ("#", "//", "%", "sep=")


def _words_in_a_date(words: list[str], header: list[str]) -> int:
    """How many of a row's first words are one date; 1 if there is none of several words."""
    if all(map(notation.is_number, words)):
        return 1
    spans = [n for n in range(2, min(len(words), 6)) if kind(" ".join(words[:n])) == "date"]
    # Under "year month sales", the 12 of "2001 Jan 12" is no day.
    named = [n for n in spans if len(header) >= n and all(map(time_words.role, header[:n]))]
    return max(named or spans, default=1)


def _split_at_spaces(lines: list[tuple[int, str]]) -> list[Row]:
    rows = [(n, [word.strip('"') for word in _WORD.findall(line)]) for n, line in lines]
    typical = rows[len(rows) // 2][1]
    wordy = (row for _, row in rows[:_DEEPEST_HEADER] if not any(map(notation.is_number, row)))
    header = next((words[:] for words in wordy if len(words) == len(typical)), [])
    width, dated = len(typical), _words_in_a_date(typical, header)
    for _, words in rows:
        if len(words) == width + 1 > 2 and notation.is_flagged(" ".join(words[-2:])):
            words[-2:] = [" ".join(words[-2:])]
        if dated > 1 and (words == header or any(map(str.isdigit, "".join(words[:dated])))):
            words[:dated] = [" ".join(words[:dated])]
    return rows


def _split(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    if delimiter == " ":
        return _split_at_spaces(lines) if lines else []
    delimiter = delimiter or _NO_DELIMITER
    # Most files have neither quotes nor padding, and are split much faster without the parser.
    whole = delimiter.join(["", *map(itemgetter(1), lines), ""])
    pads = [pad for pad in " \t\f" if pad in whole]
    padded = any(pad + delimiter in whole or delimiter + pad in whole for pad in pads)
    if whole.isascii() and '"' not in whole and not padded:
        return [(number, line.split(delimiter)) for number, line in lines]
    reader = csv.reader((line for _, line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(lines[reader.line_num - 1][0], list(map(str.strip, cells))) for cells in reader]
    except csv.Error as error:
        row = lines[reader.line_num - 1][0]
        raise CalibError(f"Row {row} is not valid CSV ({error}). Check its quotes.") from None
    return [row for row in rows if len(row[1]) == 1 or any(row[1])]


def _one_column_or_two(lines: list[tuple[int, str]], delimiter: str, decimal: str | None) -> str:
    """Decide between "1,5" as one number and as two."""
    if decimal:
        return "" if decimal == "comma" or delimiter == " " else delimiter
    first = next(i for i, (_, line) in enumerate(lines) if notation.is_number(line.strip()))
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
        f"Row {lines[first][0]}, {lines[first][1].strip()[:40]!r}, is ambiguous: it may be one "
        f"number or several columns. Give --delimiter none or --delimiter {name}."
    )


def _score(lines: list[tuple[int, str]], delimiter: str) -> float | None:
    """How much of the lines is understood when they are split so; None if they are not split."""
    marks = " \t" if delimiter == " " else delimiter
    if delimiter and not any(mark in line for _, line in lines for mark in marks):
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
    if not rows or (is_unsplit and commonest_width(rows) == 1):
        return None
    whole = [row for length, row in kinds if length == width and "number" in row]
    score = sum(1 - row.count("text") / len(row) for row in whole)
    # Tabs and semicolons are never part of a number, so their presence is decisive.
    return score + len(lines) if whole and width > 1 and delimiter in ("\t", ";") else score


def _find_delimiter(lines: list[tuple[int, str]], decimal: str | None) -> str:
    """The delimiter that leaves the largest share of cells understood."""
    tried = {delimiter: _score(sample(lines), delimiter) for delimiter in DELIMITERS.values()}
    scores = {delimiter: score for delimiter, score in tried.items() if score is not None}
    best = max(scores, key=lambda delimiter: scores[delimiter], default="")
    if best in (",", " ") and scores.get("", 0) >= scores[best] > 0:
        return _one_column_or_two(lines, best, decimal)
    return best


def _records(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines, with those that a quoted cell runs across joined into one."""
    numbered = enumerate(text.split("\n"), 1)
    for number, line in numbered:
        if line.count('"') % 2 and _OPEN_QUOTE.search(line) and not is_comment(line):
            for _, more in itertools.islice(numbered, 50):
                line += " " + more
                if line.count('"') % 2 == 0:
                    break
            else:
                raise CalibError(f"Row {number} opens a quote that is never closed. Close it.")
        yield number, line


def _without_rules(rows: list[Row], comments: dict[int, str]) -> list[Row]:
    """A line of #### is a value too wide for its cell only where a lone value could stand."""
    one_column = commonest_width(sample(rows)) == 1
    kept: list[Row] = []
    for number, cells in reversed(rows):
        if len(cells) == 1 and _HASHES.fullmatch(cells[0]):
            beside_comment = number - 1 in comments or number + 1 in comments
            above_text = bool(kept) and kind(kept[-1][1][0]) == "text"
            if beside_comment or above_text or not one_column:
                continue
        kept.append((number, cells))
    return kept[::-1]


def from_text(text: str, delimiter: str | None, decimal: str | None) -> Sheet:
    """The rows of delimited text."""
    Size().add(cells=text.count("\n"))
    records = _records(text) if '"' in text else enumerate(text.split("\n"), 1)
    lines = [record for record in records if record[1].strip(" \t,;|\u00a0")]
    comments = {}
    if any(mark in text for mark in _COMMENT_MARKS):
        comments = {number: line for number, line in lines if is_comment(line)}
        lines = [record for record in lines if record[0] not in comments]
    delimiter = _find_delimiter(lines, decimal) if delimiter is None else delimiter
    rows = _split(lines, delimiter)
    if rows and "###" in text:
        rows = _without_rules(rows, comments)
    if not rows:
        raise CalibError("It is empty, apart from any comments. Give a file with a series in it.")
    above = comments.get(rows[0][0] - 1, "").lstrip("#%/ \t")
    comment = [cell.strip() for cell in above.split(delimiter.strip(" ") or None)]
    return Sheet(rows, delimiter, points_likely=delimiter == ",", comment=comment)
