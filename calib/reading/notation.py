"""Numbers as they are written: decimal commas, thousands separators, and marks for "missing"."""

import re
from contextlib import suppress

import numpy as np

from calib.errors import CalibError
from calib.reading.lists import counted
from calib.spec.arrays import Float, Int

UNSAVED = "#UNSAVED_FORMULA!"
"""Stands in a workbook's cell for a formula whose result was not saved."""
_MISSING = {
    *("", "na", "n/a", "#n/a", "#na", "#nv", "n.a.", "(na)", "<na>", "nd", "nan", "null", "none"),
    *(".", "..", "...", "…", "-", "--", "---", "–", "—", "[x]", "[c]", "[z]", "[u]"),
}
_NO_VALUE = re.compile(r": ?[a-z]{0,3}|#{3,}|\*{3,}|Err:\d{3}")
# Excel's errors end in a mark, or are the local "not available", mostly with a stroke.
_ERROR = re.compile(
    r"#[¡¿]?[^\W\d][\w/.]*[!?！？]|#\w{1,3}[/.]\w{1,2}\.?"
    r"|#(NV|NA|YOK|HIÁNYZIK|NEDOSTUPNÝ|NENÍ_K_DISPOZICI|GETTING_DATA)"
)
# Flags such as p for provisional. Letters that could be multipliers (k, m, bn, 5B) are not flags.
_FLAG = re.compile(
    r"(?<=[\d%])(?:\s+(?!bn)(?:[bcdefinprsuz]{1,2}|b?c?d?e?f?i?n?p?r?s?u?z?|[AEFPR])|[eprEPR]"
    r"|\s*(?:\([a-zA-Z]{1,2}\)|\[(?:[a-zA-Z]{1,2}|[Nn]ote \d+)\]|[*†‡]+))$"
)
_PLAIN = str.maketrans("−–’\u00a0\u202f\u2009", "--'   ", "$€£¥%")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    western = rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+"
    indian = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    mantissa = rf"(?:\d+|{western}|{indian})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:(?:{mantissa})(?:e[+-]?\d+)?|inf|infinity|∞)", re.IGNORECASE)


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_BARE = re.compile(r"[-+.0-9eE]*")
_TO_FLOAT = {"point": str.maketrans("", "", ", '"), "comma": str.maketrans(",", ".", ". '")}


class Exact(str):
    """A number that its file stores as a number, so that its notation is not in doubt."""

    __slots__ = ()


def is_error(cell: str) -> bool:
    """Whether a cell is a spreadsheet's error, in any language."""
    return _ERROR.fullmatch(cell) is not None and cell == cell.upper()


def is_missing(cell: str) -> bool:
    if cell.lower() in _MISSING:
        return True
    return cell[0] in ":#*E" and (_NO_VALUE.fullmatch(cell) is not None or is_error(cell))


def _unflagged(cell: str) -> str:
    return cell if cell[-1:].isdigit() else _FLAG.sub("", cell)


def _plain(cell: str) -> str:
    """Without flags or units, and with an ordinary minus in front."""
    cell = _unflagged(cell).translate(_PLAIN).strip()
    if cell.startswith("(") and cell.endswith(")"):
        return "-" + cell[1:-1]
    return "-" + cell[:-1] if cell.endswith("-") else cell


def is_number(cell: str) -> bool:
    plain = _plain(cell)
    return any(pattern.fullmatch(plain) for pattern in _PATTERNS.values())


def is_flagged(cell: str) -> bool:
    return _unflagged(cell) != cell and is_number(cell)


def _unreadable(
    cells: list[str], rows: Int[np.ndarray, " row"], misfits: dict[str, int]
) -> CalibError:
    text = next((i for i, cell in enumerate(cells) if not is_number(cell)), None)
    if text is not None:
        return CalibError(
            f"Row {rows[text]} has the text {cells[text][:40]!r} among the numbers. Correct it, "
            "or, if it marks a missing value, declare it with --missing."
        )
    where = " and ".join(
        f"{cells[i]!r} in row {rows[i]} does not fit a decimal {mark}"
        for mark, i in misfits.items()
    )
    return CalibError(f"The numbers are not all written one way: {where}. Make them agree.")


def _either(
    cells: list[str], rows: Int[np.ndarray, " row"], points_likely: bool, exact: list[float]
) -> tuple[str, tuple[str, ...]]:
    """The decimal mark for numbers that can be read with both, and any note on the choice."""
    marked = [i for i, cell in enumerate(cells) if "," in cell or "." in cell]
    commas = sum("," in cells[i] for i in marked)
    beside_whole_numbers = bool(exact) and all(value.is_integer() for value in exact)
    if not marked or (points_likely and not commas and not beside_whole_numbers):
        return "point", ()
    cell, row = cells[marked[0]], rows[marked[0]]
    if exact or len(marked) < len(cells) or 0 < commas < len(marked):
        raise CalibError(
            f"The number {cell!r} in row {row} is ambiguous: its mark may be a decimal or a "
            "thousands separator. Give --decimal point or --decimal comma."
        )
    # The two readings differ by a factor of 1000, which no statistic can see.
    if not commas:
        return "point", ()
    note = f"Numbers such as {cell} are read with a decimal comma; the verdict is unaffected."
    return "comma", (note,)


def _flag_notes(written: list[str], rows: Int[np.ndarray, " row"]) -> tuple[str, ...]:
    flagged = [i for i, cell in enumerate(written) if is_flagged(cell)]
    if not flagged:
        return ()
    first = flagged[0]
    return (
        f"Passed over the flags after {counted(len(flagged), 'number')}, first "
        f"{written[first]!r} in row {rows[first]}.",
    )


def _from_text(
    written: list[str],
    rows: Int[np.ndarray, " row"],
    decimal: str | None,
    points_likely: bool,
    exact: list[float],
) -> tuple[list[float], tuple[str, ...]]:
    cells = [_plain(cell) for cell in written]
    misfits = {}
    for mark in [decimal] if decimal else _PATTERNS:
        fits = _PATTERNS[mark].fullmatch
        misfits[mark] = next((i for i, cell in enumerate(cells) if not fits(cell)), -1)
    marks = [mark for mark, misfit in misfits.items() if misfit < 0]
    if not marks:
        raise _unreadable(written, rows, misfits)
    mark, notes = (marks[0], ()) if len(marks) == 1 else _either(cells, rows, points_likely, exact)
    values = [float(cell.translate(_TO_FLOAT[mark]).replace("∞", "inf")) for cell in cells]
    return values, notes + _flag_notes(written, rows)


def _floats(column: list[str]) -> Float[np.ndarray, " row"]:
    return np.fromiter(map(float, column), float, len(column))


def read_numbers(
    column: list[str], rows: Int[np.ndarray, " row"], decimal: str | None, points_likely: bool
) -> tuple[Float[np.ndarray, " row"], tuple[str, ...]]:
    """A column's values, NaN where missing, and any notes on how they were read."""
    # Most files hold bare numbers, one of which soon shows that its point is a decimal point.
    bare = decimal != "comma" and _BARE.fullmatch("".join(column))
    doubtful = (cell for cell in column if cell and not isinstance(cell, Exact))
    if bare and not all(map(_PATTERNS["comma"].fullmatch, doubtful)):
        with suppress(ValueError):
            return _floats(column), ()
    typed = [i for i, cell in enumerate(column) if isinstance(cell, Exact)]
    exact = [float(column[i]) for i in typed]
    texts = [
        i for i, cell in enumerate(column) if not (isinstance(cell, Exact) or is_missing(cell))
    ]
    written = [column[i] for i in texts]
    values = np.full(len(column), np.nan)
    values[typed] = exact
    values[texts], notes = _from_text(written, rows[texts], decimal, points_likely, exact)
    return values, notes


def loose_numbers(column: list[str]) -> Float[np.ndarray, " row"]:
    """The finite numbers of a column of times or counts, and NaN for any other cell."""
    try:
        values = _floats(column)
    except ValueError:
        values = np.full(len(column), np.nan)
        for row, cell in enumerate(column):
            with suppress(ValueError):
                values[row] = float(_unflagged(cell).replace(",", "."))
    return np.where(np.isfinite(values), values, np.nan)
