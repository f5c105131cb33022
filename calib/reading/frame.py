"""Where the data are in a sheet: below any titles and the header, and above any footer."""

from collections import Counter
from dataclasses import dataclass

from calib.errors import CalibError
from calib.reading import notation
from calib.reading.rows import Row, Sheet, commonest_width, kind, sample

_MOST_LISTED = 30


@dataclass(frozen=True)
class Frame:
    """The data rows, and for each column its name and what it mostly holds."""

    names: list[str] | None
    kinds: list[str]
    rows: list[Row]
    notes: tuple[str, ...]

    def cells(self, column: int) -> list[str]:
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def name(self, column: int) -> str:
        return self.names[column] if self.names and self.names[column] else f"column {column + 1}"

    def listed(self, columns: list[int]) -> str:
        """Columns by name and number, for a message."""
        shown = [self.name(c) + (f" ({c + 1})" if self.names else "") for c in columns]
        return ", ".join(shown[:_MOST_LISTED]) + ", ..." * (len(columns) > _MOST_LISTED)


def _cell(row: Row, column: int) -> str:
    return row[1][column] if column < len(row[1]) else ""


def _mostly(cells: list[str]) -> str:
    filled = [cell for cell in sample(cells) if not notation.is_missing(cell)]
    if len(filled) < 10:
        filled = sample([cell for cell in cells if not notation.is_missing(cell)])
    counts = Counter(map(kind, filled))
    counts["text"] -= 1  # the header
    if counts.total() <= 0:
        return "missing"
    return max(("number", "date", "text"), key=lambda held: counts[held])


def _is_data(row: Row, kinds: list[str], lead: int) -> bool:
    """Judged by the first column of dates or numbers, so that a bad value is not a header."""
    found = kind(_cell(row, lead))
    if found == "text" or len(row[1]) < min(len(kinds), 2):
        return found == "date" == kinds[lead]
    if found == "missing":
        rest = [kind(cell) for cell in row[1][lead + 1 :]]
        return "number" in rest or ("text" not in rest and (_cell(row, lead) != "" or not rest))
    return True


def _names(above: list[Row], width: int, delimiter: str | None) -> list[str] | None:
    """The last row above the data that is wide enough. R leaves out the name of its row labels."""
    headers = [cells for _, cells in above if len(cells) >= width - 1]
    if not headers or (delimiter == " " and len(headers[-1]) > width):
        return None
    return [""] * (width - len(headers[-1])) + headers[-1][:width]


def _check_widths(rows: list[Row], width: int, delimiter: str | None) -> None:
    for number, cells in rows:
        # Between spaces, nothing shows which cell of a short row is the absent one.
        if len(cells) != width and (
            any(cells[width:]) or (delimiter == " " and 1 < len(cells) < width)
        ):
            raise CalibError(
                f"Row {number} has {len(cells)} cells where the others have {width}. Correct it; "
                "a number that contains the delimiter must be in quotes."
            )


def find_frame(sheet: Sheet) -> Frame:
    """The table within a sheet."""
    rows = sheet.rows
    width = commonest_width(sample(rows))
    whole = [cells for _, cells in rows if len(cells) == width]
    kinds = [_mostly([cells[column] for cells in whole]) for column in range(width)]
    if "number" not in kinds:
        raise CalibError(
            "It has too few observations, or no column of numbers. Check the file; "
            "--delimiter names what separates its columns."
        )
    lead = next(column for column, held in enumerate(kinds) if held in ("number", "date"))
    first = next(index for index, row in enumerate(rows) if _is_data(row, kinds, lead))
    # pandas heads an unnamed index with nothing, and unnamed columns with 0, 1, ...
    first += width > 1 and rows[first][1] == ["", *map(str, range(width - 1))]
    last, notes = len(rows), []
    # Below the last column of numbers, text could as well be a bad value, and is left to fail.
    if "number" in kinds[lead + 1 :]:
        while not _is_data(rows[last - 1], kinds, lead):
            last -= 1
    if last < len(rows):
        notes.append(f"Ignored the text from row {rows[last][0]} on, below the data.")
    _check_widths(rows[first:last], width, sheet.delimiter)
    names = _names(rows[:first], width, sheet.delimiter)
    return Frame(names, kinds, rows[first:last], (*sheet.notes, *notes))
