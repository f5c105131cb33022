"""Which sheet of a workbook holds the data, and which table of a sheet."""

from dataclasses import replace

import numpy as np

from calib.arguments.wording import listed
from calib.errors import CalibError
from calib.reading import notation
from calib.reading.formats.rows import Rows
from calib.reading.formats.sheet import Sheet
from calib.reading.layouts import across, axis, blocks, grids, panels, undated
from calib.reading.layouts.columns import Body, to_table
from calib.reading.layouts.selection import Selection
from calib.reading.series import AbsentRows

_FEWEST_ROWS = 4


def table(sheet: Sheet, wanted: Selection, many: bool) -> Body:
    """The first table of a sheet that has the wanted rows."""
    if wanted.zero:
        rows = ((n, ["0" if c in wanted.zero else c for c in cells]) for n, cells in sheet.rows)
        sheet = replace(sheet, rows=Rows.of(rows))
    for find in (across.find_across, undated.find_rows) if wanted.series_in != "columns" else ():
        if turned := find(sheet, wanted, many):
            return to_table(sheet, turned, replace(wanted, where=(), by="1", column="3"))
    refusals = []
    for frame in blocks.tables(sheet):
        try:
            frame = panels.with_group_labels(frame, wanted.keys)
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


def _tried(sheet: Sheet, wanted: Selection) -> Body | None:
    try:
        return table(sheet, wanted, many=True)
    except CalibError:
        return None


def _promise(sheet: Sheet, wanted: Selection) -> tuple[bool, ...]:
    """What speaks for a sheet, the weightiest first."""
    found = _tried(sheet, Selection(zero=wanted.zero, series_in=wanted.series_in))
    # Every sheet has a column of a given number.
    named = replace(wanted, column=None) if (wanted.column or "").isdecimal() else wanted
    if found is None:  # data with a fault must not give way to their own table of contents
        is_long = sheet.has_numbers(blocks.FULL_TABLE)
        return is_long, not (named.column or named.where), False, is_long, sheet.has_numbers(1)
    frame, count = found.frame, len(found.frame.rows)
    has_values = count >= _FEWEST_ROWS and not all(_counts(frame.cells(c)) for c in found.values)
    is_data = has_values and (axis.is_orderly(found.axis.times) or "text" not in frame.kinds)
    return has_values, _tried(sheet, named) is not None, is_data, count >= blocks.FULL_TABLE, True


def chosen(sheets: list[Sheet], wanted: Selection) -> Sheet:
    """The one sheet that holds the wanted data, with a note if there are others."""
    promises = [_promise(sheet, wanted) if len(sheets) > 1 else () for sheet in sheets]
    sheet, *rivals = (sheets[n] for n, promise in enumerate(promises) if promise == max(promises))
    if rivals:
        titles = listed([each.title for each in (sheet, *rivals)])
        raise CalibError(f"Several sheets could be meant: {titles}. Choose one with --sheet.")
    note = f"Read the sheet {sheet.title!r}; --sheet chooses another."
    return replace(sheet, notes=(note, *sheet.notes)) if sheet.title else sheet
