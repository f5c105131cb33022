"""Numbers as they are written: decimal commas, thousands separators, and marks for "missing"."""

import re
from contextlib import suppress
from itertools import compress, repeat

import numpy as np

from calib.arguments.wording import counted
from calib.errors import CalibError
from calib.reading import RowFloats, RowInts, lists

UNSAVED = "#UNSAVED_FORMULA!"
"""Stands in a workbook's cell for a formula whose result was not saved."""
DASHES = ("-", "--", "---", "–", "—", "−")
"""Most offices mean a missing value by these, and some mean zero."""
_MISSING = {
    *("", "na", "n/a", "#n/a", "#na", "#nv", "n.a.", "(na)", "<na>", "nd", "nan", "null", "none"),
    *(".", "..", "...", "…", "[x]", "[c]", "[z]", "[u]", *DASHES),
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
_PLAIN = str.maketrans("−–－．，’\u00a0\u202f\u2009", "---.,'   ", "$€£¥%")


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


class Labelled(Exact):
    """A number that its file also gives a name."""

    label: str


def is_error(cell: str) -> bool:
    """Whether a cell is a spreadsheet's error, in any language."""
    return _ERROR.fullmatch(cell) is not None and cell == cell.upper()


def is_missing(cell: str) -> bool:
    is_marked = cell[:1] in ":#*E" and (_NO_VALUE.fullmatch(cell) is not None or is_error(cell))
    return is_marked or cell.lower() in _MISSING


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


def _fitting_marks(
    written: list[str], plain: list[str], rows: RowInts, decimal: str | None
) -> list[str]:
    """The decimal marks with which every cell is a number. If there is none, say why."""
    misfits = {}
    for mark in [decimal] if decimal else _PATTERNS:
        fits = _PATTERNS[mark].fullmatch
        misfits[mark] = next((i for i, cell in enumerate(plain) if not fits(cell)), -1)
    if marks := [mark for mark, misfit in misfits.items() if misfit < 0]:
        return marks
    for row, cell in zip(rows, written, strict=True):
        if not is_number(cell):
            raise CalibError(
                f"Row {row} has the text {cell[:40]!r} among the numbers. Correct it, or declare "
                "it: with --missing if it marks a missing value, with --zero if it means 0."
            )
    where = " and ".join(
        f"{written[i]!r} in row {rows[i]} does not fit a decimal {mark}"
        for mark, i in misfits.items()
    )
    raise CalibError(f"The numbers are not all written one way: {where}. Make them agree.")


def _either(
    cells: list[str], rows: RowInts, points_likely: bool, exact: RowFloats
) -> tuple[str, tuple[str, ...]]:
    """The decimal mark for numbers that can be read with both, and any note on the choice."""
    marked = [i for i, cell in enumerate(cells) if "," in cell or "." in cell]
    commas = sum("," in cells[i] for i in marked)
    beside_whole_numbers = len(exact) > 0 and (exact == np.round(exact)).all()
    if not marked or (points_likely and not commas and not beside_whole_numbers):
        return "point", ()
    cell, row = cells[marked[0]], rows[marked[0]]
    if len(exact) or len(marked) < len(cells) or 0 < commas < len(marked):
        raise CalibError(
            f"The number {cell!r} in row {row} is ambiguous: its mark may be a decimal or a "
            "thousands separator. Give --decimal point or --decimal comma."
        )
    # The two readings differ by a factor of 1000, which no statistic can see.
    note = f"Numbers such as {cell} are read with a decimal comma; the verdict is unaffected."
    return ("comma", (note,)) if commas else ("point", ())


def _bare_numbers(column: list[str], decimal: str | None) -> RowFloats | None:
    """Most files hold bare numbers, one of which soon shows that its point is a decimal point."""
    joined = "".join(column)
    if decimal == "comma" or not _BARE.fullmatch(joined):
        return None
    doubtful = (cell for cell in column if cell and not isinstance(cell, Exact))
    if "." not in joined or not all(map(_PATTERNS["comma"].fullmatch, doubtful)):
        with suppress(ValueError):
            return np.array(column, float)
    return None


def read_numbers(
    column: list[str], rows: RowInts, decimal: str | None, points_likely: bool
) -> tuple[RowFloats, tuple[str, ...]]:
    """A column's values, NaN where missing, and any notes on how they were read."""
    if (values := _bare_numbers(column, decimal)) is not None:
        return values, ()
    is_exact = np.fromiter(map(isinstance, column, repeat(Exact)), bool, len(column))
    values, texts = np.empty(len(column)), list(compress(column, ~is_exact))
    values[is_exact] = exact = np.array(list(compress(column, is_exact)), float)
    # Each different text is read once, and is placed by the row in which it first comes.
    codes, different = lists.coded(texts), list(dict.fromkeys(texts))
    is_new = np.diff(np.maximum.accumulate(codes), prepend=np.int32(-1)) > 0
    is_filled = ~np.fromiter(map(is_missing, different), bool, len(different))
    written, rows = list(compress(different, is_filled)), rows[~is_exact][is_new][is_filled]
    cells = [plain if (plain := _plain(cell)) != cell else cell for cell in written]
    marks = _fitting_marks(written, cells, rows, decimal)
    known = exact[~np.isnan(exact)]
    mark, notes = (marks[0], ()) if len(marks) == 1 else _either(cells, rows, points_likely, known)
    read = (float(cell.translate(_TO_FLOAT[mark]).replace("∞", "inf")) for cell in cells)
    meant = np.full(len(different), np.nan)
    meant[is_filled] = np.fromiter(read, float, len(cells))
    values[~is_exact] = meant[codes]
    if flagged := [i for i, cell in enumerate(written) if is_flagged(cell)]:
        count = int(np.bincount(codes)[is_filled][flagged].sum())
        first = f"{written[flagged[0]]!r} in row {rows[flagged[0]]}"
        notes += (f"Passed over the flags after {counted(count, 'number')}, first {first}.",)
    return values, notes


def loose_numbers(column: list[str]) -> RowFloats:
    """The finite numbers of a column of times or counts, and NaN for any other cell."""
    try:
        values = np.array(column, float)
    except ValueError:
        values = np.full(len(column), np.nan)
        for row, cell in enumerate(column):
            with suppress(ValueError):
                values[row] = float(_unflagged(cell).replace(",", "."))
    return np.where(np.isfinite(values), values, np.nan)
