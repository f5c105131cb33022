"""Series as R prints them: years by months or quarters, with blanks, or a vector over lines."""

import re

from calib.errors import CalibError
from calib.reading.formats.rows import Row, Rows
from calib.reading.times import spellings

_WORD = re.compile(r"\S+")
_YEAR = re.compile(r"\s*\d{1,4}(\s|$)")
_POSITION = re.compile(r"\s*\[(\d+)\]\s(.*)")
_YEARLY = re.compile(r"Start = (\d+) End = \d+ Frequency = 1\b")
_DEEPEST_HEADER = 20
_FEWEST_PERIODS = 4


def _periods(line: str) -> list[re.Match[str]]:
    """The months or quarters of a header that has nothing else, but for a name of the years."""
    words = list(_WORD.finditer(line))
    words = words if words and spellings.period(words[0][0]) else words[1:]
    return words if all(spellings.period(word[0]) for word in words) else []


def _placed(line: str, periods: list[re.Match[str]], ends_the_year: bool) -> list[str]:
    """The cells of a line, with a blank for each period that is known to have no value."""
    year, *values = _WORD.finditer(line)
    cells, blanks = [value[0] for value in values], [""] * (len(periods) - len(values))
    for edge in (re.Match.end, re.Match.start) if blanks else ():
        under = {edge(value): value[0] for value in values}
        if under.keys() <= set(map(edge, periods)):
            return [year[0], *(under.get(edge(period), "") for period in periods)]
    return [year[0], *(blanks if ends_the_year else []), *cells]


def _block(lines: Rows) -> list[Row]:
    """The header that is the first of these lines, and the years under it."""
    number, (header,) = lines[0]
    periods, years = _periods(header), list[tuple[int, str]]()
    for row, (line,) in lines[1:] if periods else ():
        if not _YEAR.match(line):
            break
        years.append((row, line))
    if not years:
        return []
    # R gives the years no name, and its first year ends in December even if spaces are squeezed.
    first, last = (int(years[end][1].split()[0]) for end in (0, -1))
    is_from_r = len(periods) == len(header.split()) and first < last
    rows = [(n, _placed(line, periods, is_from_r and n == years[0][0])) for n, line in years]
    return [(number, ["", *header.split()][-len(periods) - 1 :]), *rows]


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
        # Only the last year may have stopped short, and it then has nothing more.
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
