"""Series as R prints them: years by months or quarters, with blanks, or a vector over lines."""

import re
from itertools import takewhile

from calib.errors import CalibError
from calib.reading.formats.rows import Row, Rows
from calib.reading.formats.sheet import CELL_END
from calib.reading.times import spellings

_WORD = re.compile(r"\S+")
_YEAR = re.compile(r"\s*\d{1,4}(\s|$)")
_POSITION = re.compile(r"\s*\[(\d+)\]\s(.*)")
_YEARLY = re.compile(r"Start = (\d+) End = \d+ Frequency = 1\b")
_DEEPEST_HEADER = 20
_FEWEST_PERIODS = 4


def _periods(line: str) -> list[re.Match[str]]:
    """The months or quarters of a header that has nothing else, but for a name of the years."""
    words = [] if CELL_END.search(line) else list(_WORD.finditer(line))
    words = words if words and spellings.period(words[0][0]) else words[1:]
    return words if all(spellings.period(word[0]) for word in words) else []


def _aligned(header: str, lines: list[str]) -> list[list[str]] | None:
    """The cells of lines whose every value stands under a period, with a blank where none does."""
    periods, rows = _periods(header), [list(_WORD.finditer(line)) for line in lines]
    for edge in (re.Match.end, re.Match.start) if "  " in header else ():
        places = list(map(edge, periods))
        under = [{edge(value): value[0] for value in words[1:]} for words in rows]
        if set().union(*under) <= set(places):
            pairs = zip(rows, under, strict=True)
            return [[words[0][0], *(own.get(p, "") for p in places)] for words, own in pairs]
    return None


def _squeezed(header: str, lines: list[str]) -> list[list[str]]:
    """R gives the years no name. Its blanks are at the ends of the series, however it is spaced."""
    rows, count = [line.split() for line in lines], len(_periods(header))
    if count == len(header.split()) and int(rows[0][0]) < int(rows[-1][0]):
        rows[0][1:1] = [""] * (count + 1 - len(rows[0]))
        rows[-1] += [""] * (count + 1 - len(rows[-1]))
    return rows


def _block(lines: Rows) -> list[Row]:
    """The header that is the first of these lines, and the years under it."""
    header, *below = lines.column(0)
    periods = [period[0] for period in _periods(header)]
    years = list(takewhile(_YEAR.match, below)) if periods else []
    if not years:
        return []
    names = ["year", *header.split()][-len(periods) - 1 :]
    rows = [names, *(_aligned(header, years) or _squeezed(header, years))]
    return list(zip(lines.numbers[: len(rows)].tolist(), rows, strict=True))


def _continues(rows: list[Row], more: list[Row]) -> bool:
    """Whether a block has further periods of the same years."""
    years, again = ([cells[0] for _, cells in block[1:]] for block in (rows, more))
    return years == again and not set(rows[0][1][1:]) & set(more[0][1][1:])


def calendar(lines: Rows) -> tuple[slice, list[Row]] | None:
    """Where such a table is among the lines, and its rows, if there is one near the top."""
    heads = (_periods(line) for line in lines[:_DEEPEST_HEADER].column(0))
    start = next((n for n, found in enumerate(heads) if len(found) >= _FEWEST_PERIODS), None)
    if start is None or not (rows := _block(lines[start:])):
        return None
    stop = start + len(rows)
    while stop < len(lines) and _continues(rows, more := _block(lines[stop:])):
        for (_, cells), (_, further) in zip(rows, more, strict=True):
            cells += further[1:]
        stop += len(more)
    return slice(start, stop), rows


def vector(lines: Rows) -> Rows | None:
    """A row for each value, if the lines begin with the positions [1], [9] and so on."""
    top = [" ".join(line.split()) for line in lines[:_DEEPEST_HEADER].column(0)]
    start = next((n for n, line in enumerate(top) if line.startswith("[1] ")), None)
    if start is None:
        return None
    numbers, values = list[int](), list[str]()
    for number, (line,) in lines[start:]:
        if not (found := _POSITION.match(line)):
            continue
        if int(found[1]) != len(values) + 1:
            raise CalibError(
                f"Row {number} begins with [{found[1]}], but {len(values)} values come before it. "
                "Keep one printed series, with all its lines."
            )
        values += found[2].split()
        numbers += [number] * (len(values) - len(numbers))
    if not (yearly := _YEARLY.search(" ".join(top[:start]))):
        return Rows.of_columns(numbers, [values])
    years = map(str, range(int(yearly[1]), int(yearly[1]) + len(values)))
    return Rows.of_columns([numbers[0], *numbers], [["year", *years], ["values", *values]])
