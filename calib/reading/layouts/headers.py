"""The names of a table's columns, among the titles, units and metadata above its data."""

import re
from dataclasses import replace

from calib.reading.formats.rows import Rows
from calib.reading.formats.sheet import Sheet
from calib.reading.layouts.frame import Frame
from calib.reading.times import spellings, words

_METADATA = re.compile(
    r"((pre)?units?|einheit|multiplier|dimension|scale|currency|decimals|dezimalstellen|ticker"
    r"|sources?|quelle|frequency|time format|category|kategorie|(important )?notes?|comments?"
    r"|last.?update[d]?|stand vom|(next )?release|publication|base|(data |series )?type"
    r"|published|(series |observation.)?(start|end)|(first|last).(obs\w*|date|period)|as.of"
    r"|collection|no\. obs|transform|factors)(\b|_).*",
    re.IGNORECASE,
)


def is_metadata(label: str) -> bool:
    """Whether the first cell of a row says that the row describes the columns."""
    return _METADATA.fullmatch(label) is not None


def _aligned(above: Rows, width: int, delimiter: str | None) -> list[list[str]]:
    """The rows that are wide enough to be headers, each with one cell for each column."""
    rows = [cells for _, cells in above if len(cells) >= width - 1]
    if not rows or (delimiter == " " and len(rows[-1]) > width):
        return []
    *upper, last = rows
    if len(last) < width:
        # R leaves out the name of its row labels; a line of metadata leaves out its last cell.
        last = [*last, ""] if upper and is_metadata(last[0]) else ["", *last]
    if delimiter == " ":
        upper = [cells for cells in upper if len(cells) == width]
    upper = [cells for cells in upper if len(cells) >= min(width, 2)]
    return [[*cells, ""][:width] for cells in [*upper, last]]


def _names_a_time(cells: list[str]) -> bool:
    """Whether a row is a full header with a time among its names, and not "Frequency, Month"."""
    is_full = len(set(cells) - {""}) == len(cells) and not any(map(spellings.is_time, cells))
    is_pair = len(cells) == 2 and is_metadata(cells[0])
    return is_full and not is_pair and any(len(cell) > 3 and words.role(cell) for cell in cells)


def _aptness(cells: list[str]) -> tuple[int, bool]:
    """How many columns a row tells apart, and whether it does so by other things than dates."""
    return len(set(cells[1:]) - {""}), not spellings.is_time(cells[-1])


def _naming_row(headers: list[list[str]]) -> list[str]:
    """The row that names the time, or else tells the most columns apart; of several, the lowest."""
    if len(headers[-1]) == 1:
        return headers[-1]
    if timed := [cells for cells in headers[-3:] if _names_a_time(cells)]:
        return timed[-1]
    rows = [cells for cells in headers if not is_metadata(cells[0])] or headers[:1]
    return max(reversed(rows), key=_aptness)


def find_headers(sheet: Sheet, above: Rows, frame: Frame) -> Frame:
    """The frame with its columns' names, and every row by which a column can be asked for."""
    width = len(frame.kinds)
    headers = _aligned(above, width, sheet.delimiter)
    if not headers:
        return replace(frame, headers=[sheet.comment] if len(sheet.comment) == width else [])
    if any(cells[0].lower().rstrip(":") == "transform" for cells in headers[1:]):  # as in FRED-MD
        frame = frame.noting("The transform codes under the header are not applied to the values.")
    return replace(frame, names=_naming_row(headers), headers=headers)
