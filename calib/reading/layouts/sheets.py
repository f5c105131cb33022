"""Which sheet of a workbook holds the data, and which table of a sheet."""

from dataclasses import replace

import numpy as np

from calib.errors import CalibError
from calib.reading import notation
from calib.reading.formats.sheet import Sheet
from calib.reading.layouts import across, axis, blocks, grids
from calib.reading.layouts.columns import Table, to_table
from calib.reading.layouts.selection import Selection
from calib.reading.lists import listed
from calib.reading.series import AbsentRows

_FEWEST_ROWS = 4


def table(sheet: Sheet, wanted: Selection, many: bool) -> Table:
    """The first table of a sheet that has the wanted rows."""
    if wanted.zero:
        rows = [(n, ["0" if c in wanted.zero else c for c in cells]) for n, cells in sheet.rows]
        sheet = replace(sheet, rows=rows)
    if turned := across.find_across(sheet, wanted, many):
        return to_table(sheet, turned, replace(wanted, where=(), by="1"))
    refusals = []
    for frame in blocks.tables(sheet):
        try:
            frame = blocks.with_group_labels(frame, wanted)
            grid = grids.unrolled(frame, wanted, sheet.delimiter)
            if grid is None:
                blocks.check_widths(frame.rows, len(frame.kinds), sheet.delimiter)
            return to_table(sheet, grid or frame, wanted)
        except AbsentRows as refusal:
            refusals.append(refusal)
    raise refusals[0]


def _counts(cells: list[str]) -> bool:
    """Whether numbers only count up, start again or stand still, as those of a list do."""
    numbers = notation.loose_numbers(cells)
    numbers = numbers[~np.isnan(numbers)]
    return len(numbers) > 0 and ((np.diff(numbers) == 1) | (numbers[1:] == numbers[0])).all()


def _tried(sheet: Sheet, wanted: Selection) -> Table | None:
    try:
        return table(sheet, wanted, many=True)
    except CalibError:
        return None


def _promise(sheet: Sheet, wanted: Selection) -> tuple[bool, ...]:
    """What speaks for a sheet, the weightiest first."""
    found = _tried(sheet, Selection(zero=wanted.zero))
    if found is None:  # data with a fault must not give way to their own table of contents
        has_values = is_long = sheet.has_numbers(blocks.FULL_TABLE)
        is_data = False
    else:
        frame = found.frame
        varies = not all(_counts(frame.cells(column)) for column in found.values)
        has_values = varies and len(frame.rows) >= _FEWEST_ROWS
        is_long = len(frame.rows) >= blocks.FULL_TABLE
        is_data = has_values and (axis.is_orderly(found.axis.times) or "text" not in frame.kinds)
    # Every sheet has a column of a given number.
    named = replace(wanted, column=None) if (wanted.column or "").isdecimal() else wanted
    is_selected = found is None or _tried(sheet, named) is not None
    return has_values, is_selected, is_data, is_long, sheet.has_numbers(1)


def chosen(sheets: list[Sheet], wanted: Selection) -> Sheet:
    """The one sheet that holds the wanted data, with a note if there are others."""
    if len(sheets) > 1:
        promises = [_promise(sheet, wanted) for sheet in sheets]
        sheets = [sheets[n] for n, promise in enumerate(promises) if promise == max(promises)]
    if len(sheets) > 1:
        raise CalibError(
            f"Several sheets could be meant: {listed([sheet.title for sheet in sheets])}. "
            "Choose one with --sheet."
        )
    (sheet,) = sheets
    note = f"Read the sheet {sheet.title!r}; --sheet chooses another."
    return replace(sheet, notes=(note, *sheet.notes)) if sheet.title else sheet
