"""Numbers as they are written: decimal commas, thousands separators, and marks for "missing"."""

import re
from contextlib import suppress

import numpy as np

from calib.errors import CalibError

_MISSING = {"", "na", "n/a", "#n/a", "#na", "#nv", "n.a.", ".", "..", "-", "nan", "null", "none"}
_PLAIN = str.maketrans("−–’\u00a0\u202f\u2009", "--'   ", "$€£¥%")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    western = rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+"
    indian = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    mantissa = rf"(?:\d+|{western}|{indian})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:(?:{mantissa})(?:e[+-]?\d+)?|inf|infinity|∞)", re.IGNORECASE)


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_DECORATED = re.compile(r"[^-+.0-9eE]")
_TO_FLOAT = {"point": str.maketrans("", "", ", '"), "comma": str.maketrans(",", ".", ". '")}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def _plain(cell: str) -> str:
    """Without units, and with an ordinary minus in front."""
    cell = cell.translate(_PLAIN).strip()
    if cell.startswith("(") and cell.endswith(")"):
        return "-" + cell[1:-1]
    return "-" + cell[:-1] if cell.endswith("-") else cell


def is_number(cell: str) -> bool:
    plain = _plain(cell)
    return any(pattern.fullmatch(plain) for pattern in _PATTERNS.values())


def _unreadable(cells: list[str], rows: np.ndarray, misfits: dict[str, int]) -> CalibError:
    text = next((i for i, cell in enumerate(cells) if not is_number(cell)), None)
    if text is not None:
        return CalibError(
            f"Row {rows[text]} has the text {cells[text][:40]!r} among the numbers. Correct it, "
            "or write NA if the value is missing."
        )
    where = " and ".join(
        f"{cells[i]!r} in row {rows[i]} does not fit a decimal {mark}"
        for mark, i in misfits.items()
    )
    return CalibError(f"The numbers are not all written one way: {where}. Make them agree.")


def _either(cells: list[str], rows: np.ndarray, delimiter: str | None) -> tuple[str, str | None]:
    """The decimal mark for numbers that can be read with both, and a note on the choice."""
    marked = [i for i, cell in enumerate(cells) if "," in cell or "." in cell]
    if not marked or (delimiter == "," and not any("," in cells[i] for i in marked)):
        return "point", None
    cell, row = cells[marked[0]], rows[marked[0]]
    if len(marked) < len(cells) or len({"," in cells[i] for i in marked}) > 1:
        raise CalibError(
            f"The number {cell!r} in row {row} is ambiguous: its mark may be a decimal or a "
            "thousands separator. Give --decimal point or --decimal comma."
        )
    # The two readings differ by a factor of 1000, which no statistic can see.
    if "," not in cell:
        return "point", None
    return (
        "comma",
        f"Numbers such as {cell} are read with a decimal comma; the verdict is unaffected.",
    )


def read_numbers(
    column: list[str], rows: np.ndarray, decimal: str | None, delimiter: str | None
) -> tuple[np.ndarray, tuple[str, ...]]:
    """A column's values, NaN where missing, and any note on how they were read."""
    # Most files hold bare numbers, one of which soon shows that its point is a decimal point.
    bare = decimal != "comma" and not _DECORATED.search("".join(column))
    if bare and not all(map(_PATTERNS["comma"].fullmatch, filter(None, column))):
        with suppress(ValueError):
            return np.array(column, float), ()
    present = np.array([not is_missing(cell) for cell in column], bool)
    rows = rows[present]
    written = [cell for cell, here in zip(column, present, strict=True) if here]
    cells = [_plain(cell) for cell in written]
    misfits = {}
    for mark in [decimal] if decimal else _PATTERNS:
        fits = _PATTERNS[mark].fullmatch
        misfits[mark] = next((i for i, cell in enumerate(cells) if not fits(cell)), -1)
    marks = [mark for mark, misfit in misfits.items() if misfit < 0]
    if not marks:
        raise _unreadable(written, rows, misfits)
    mark, note = (marks[0], None) if len(marks) == 1 else _either(cells, rows, delimiter)
    values = np.full(len(column), np.nan)
    values[present] = [float(c.translate(_TO_FLOAT[mark]).replace("∞", "inf")) for c in cells]
    return values, (note,) if note else ()
