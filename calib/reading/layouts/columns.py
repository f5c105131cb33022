"""From a sheet to the one series that is meant, or to a refusal that says how to choose it."""

from dataclasses import replace

import numpy as np

from calib.errors import CalibError
from calib.reading import codes, notation
from calib.reading.formats.sheet import Sheet
from calib.reading.series import Series
from calib.reading.layouts import across, axis, blocks, grids, panels, selection
from calib.reading.layouts.frame import AbsentRows, Frame, code_of, refuse_unsaved
from calib.reading.layouts.parts import TimeAxis
from calib.reading.layouts.selection import Selection
from calib.reading.times import stacks
from calib.reading.times.dates import Times
from calib.reading.times.spellings import Span
from calib.spec.arrays import Bool, Float

_MOST_TABLES = 12
"""How many tables of a sheet are searched for a selection."""


def _keep(frame: Frame, time: TimeAxis, kept: Bool[np.ndarray, " row"]) -> tuple[Frame, TimeAxis]:
    labels = [time.labels[row] for row in np.flatnonzero(kept).tolist()]
    return frame.take(kept), TimeAxis(labels, time.times.take(kept), time.columns)


def _one_frequency(
    frame: Frame, time: TimeAxis | None, wanted: str | None
) -> tuple[Frame, TimeAxis | None]:
    """The rows of the wanted frequency, or else those that are not annual averages."""
    times = time.times if time else None
    if wanted:
        kept = selection.rows_of_frequency(times, wanted)
        return (frame, time) if time is None or kept is None else _keep(frame, time, kept)
    averages = stacks.averages(stacks.find(times))
    if time is None or averages is None:
        return frame, time
    first = int(averages.argmax())
    place = f"row {frame.rows[first][0]} ({time.labels[first]})"
    return _keep(frame.noting(stacks.averages_note(int(averages.sum()), place)), time, ~averages)


def _several(frame: Frame, times: Times | None, others: list[int]) -> list[str]:
    """What to say of rows that are several series, or one series at several frequencies."""
    faults = []
    stack = stacks.find(times)
    if keys := panels.telling_columns(frame, times, others):
        faults.append(
            f"It has several series in one column; they differ in {panels.described(frame, keys)}. "
            f"Choose one with --where, as in {panels.example(frame, keys)}."
        )
    if stack:
        faults.append(
            f"It has observations of several frequencies: {stacks.described(stack)}. Choose one "
            f"with --frequency, as in --frequency {max(stack, key=lambda name: stack[name].sum())}."
        )
    return faults


def _refuse_several(
    frame: Frame, times: Times | None, others: list[int], chosen: int | None
) -> None:
    faults = _several(frame, times, others)
    if faults and chosen is not None:
        # Rows of other series do no harm if the chosen column is empty in all of them.
        filled = np.array([not notation.is_missing(cell) for cell in frame.cells(chosen)])
        if filled.any() and not filled.all():
            faults = _several(frame.take(filled), times.take(filled) if times else None, others)
    if faults:
        raise CalibError(" ".join(faults))


def _is_constant(frame: Frame, column: int) -> bool:
    first = frame.cells(column)[0]
    return not notation.is_missing(first) and set(frame.cells(column)) == {first}


def _only_column(frame: Frame, candidates: list[int]) -> tuple[int, tuple[str, ...]]:
    """The one column of values, and a note if others were passed over."""
    if len(candidates) == 1:
        return candidates[0], ()
    # SDMX, the offices' standard, has one name for the values; the rest describes them.
    standard = [c for c in candidates if code_of(frame.name(c)).upper() == "OBS_VALUE"]
    if len(standard) == 1:
        return standard[0], ()
    constant = [column for column in candidates if _is_constant(frame, column)]
    varying = sorted(set(candidates) - set(constant))
    if len(varying) == 1:
        return varying[0], (f"Passed over the constant columns: {frame.listed(constant)}.",)
    raise CalibError(
        f"It has several numeric columns: {frame.listed(varying or candidates)}. "
        "Choose one with --column."
    )


def _lone_column(frame: Frame, column: int) -> int:
    """The only numeric column, unless it is the time of values that are not numbers."""
    if column == len(frame.kinds) - 1 or frame.holding("date"):
        return column
    times = axis.numeric_times(frame, [column]).get(column)
    if times is not None:
        refuse_unsaved(frame.rows)
    if times is not None and times.is_calendar:
        raise CalibError(
            f"Its only column of numbers, {frame.name(column)}, holds times. Check the values; "
            "--column names them, and --missing declares a mark for a missing one."
        )
    return column


def _values(
    sheet: Sheet, frame: Frame, column: int, wanted: Selection
) -> tuple[Float[np.ndarray, " row"], tuple[str, ...]]:
    cells, rows = frame.cells(column), frame.row_numbers
    if sheet.delimiter is None and notation.UNSAVED in cells:
        refuse_unsaved([frame.rows[cells.index(notation.UNSAVED)]])
    if wanted.missing:
        cells = ["" if cell in wanted.missing else cell for cell in cells]
    values, notes = notation.read_numbers(cells, rows, wanted.decimal, sheet.points_likely)
    skipped = rows[:-1][np.diff(rows) > 1] + 1
    if len(frame.kinds) == 1 and len(skipped):
        notes += (f"Skipped blank rows, first row {skipped[0]}; write NA for a missing value.",)
    return codes.blanked(values, codes.written(wanted.missing)), notes


def _shown_name(frame: Frame, column: int, asked: str | None) -> str:
    """The name by which the column was asked for, as the file writes it."""
    if asked and not asked.isdecimal():
        for alias in frame.aliases(column):
            if alias.casefold() == asked.strip().casefold():
                return alias
    return frame.name(column)


def _from_frame(sheet: Sheet, frame: Frame, wanted: Selection) -> Series:
    """The series of a table that has its time down the rows."""
    frame = selection.rows_where(frame, wanted.where)
    if wanted.frequency:
        frame = selection.rows_coded_as(frame, wanted.frequency)
    named = None if wanted.column is None else frame.find(wanted.column)
    numeric = frame.holding("number")
    if named is None and len(numeric) == 1:
        named = _lone_column(frame, numeric[0])
    free = [column for column in range(len(frame.kinds)) if column != named]
    if named is not None:
        free = axis.without_other_dates(frame, free, named)
    counting = axis.numeric_times(frame, free)
    time = axis.find_axis(frame, free, counting)
    timed = {*counting, *(time.columns if time else [])}
    frame, time = _one_frequency(frame, time, wanted.frequency)

    selected_by = {frame.find(name) for name, _ in wanted.where}
    candidates = [column for column in numeric if column not in timed | selected_by]
    if named is None and len(candidates) == 1:
        named = candidates[0]
    others = [column for column in free if column not in timed and column != named]
    _refuse_several(frame, time.times if time else None, others, named)
    if named is None:
        named, passed_over = _only_column(frame, candidates or numeric)
        frame = frame.noting(*passed_over)

    values, notes = _values(sheet, frame, named, wanted)
    series = Series(
        values,
        rows=frame.row_numbers,
        name=_shown_name(frame, named, wanted.column),
        notes=sheet.notes + frame.notes + notes,
    )
    if time:
        return replace(series, labels=time.labels, times=time.times)
    if named > 0 and frame.kinds[0] == "text":
        unread = Times.of(np.full(len(values), np.nan), Span.NUMBER)
        return replace(series, labels=frame.cells(0), times=unread)
    return series


def to_series(sheet: Sheet, wanted: Selection) -> Series:
    """The series of the first table that has the wanted rows."""
    if turned := across.find_across(sheet, wanted):
        return _from_frame(sheet, turned, replace(wanted, where=[]))
    refusals = []
    for frame in blocks.tables(sheet, _MOST_TABLES):
        try:
            grid = grids.unrolled(frame, wanted, sheet.delimiter)
            if grid is None:
                blocks.check_widths(frame.rows, len(frame.kinds), sheet.delimiter)
            return _from_frame(sheet, grid or frame, wanted)
        except AbsentRows as refusal:
            refusals.append(refusal)
    raise refusals[0]
