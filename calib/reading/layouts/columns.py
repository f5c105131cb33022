"""From a table to its series: the one that is meant, or each of them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from calib.arguments import checks, wording
from calib.errors import CalibError, concerning
from calib.reading import RowInts, codes, lists, notation
from calib.reading.formats.sheet import Sheet
from calib.reading.layouts import axis, panels, selection
from calib.reading.layouts.frame import Frame, code_of, refuse_unsaved
from calib.reading.layouts.selection import Selection
from calib.reading.series import Pending, Series, without_averages
from calib.reading.times import Span, Times, stacks

_REMARKS = re.compile(r"(?i)(\b|_)(flag|footnote|note|comment|remark|status|symbol)s?(\b|_)")
"""In the name of a column that remarks on the values, and is often empty."""


@dataclass(frozen=True)
class Body:
    """The selected rows of a frame, and the part that each of its columns plays."""

    sheet: Sheet
    wanted: Selection
    frame: Frame
    axis: Series
    """What the columns share: labels, times, rows and notes."""
    values: list[int]
    """The columns that may be series."""
    others: list[int]
    """The columns that may tell series apart."""
    regressors: list[int]

    def take(self, kept: RowInts) -> "Body":
        return replace(self, frame=self.frame.take(kept), axis=self.axis.take(kept))

    def noting(self, *notes: str) -> "Body":
        return replace(self, axis=self.axis.noting(*notes))

    def _faults(self, chosen: int | None) -> list[str]:
        """What to say of rows that are several series, or one series at several frequencies."""
        faults, frame, times = [], self.frame, self.axis.times
        if keys := panels.telling_columns(frame, times, [c for c in self.others if c != chosen]):
            faults.append(f"It has several series in one column{panels.advice(frame, keys)}")
        if (stack := stacks.find(times)) and stacks.averages(times) is None:
            faults.append(stacks.refusal(stack))
        return faults

    def _refuse_several(self, chosen: int | None) -> None:
        faults = self._faults(chosen)
        if faults and chosen is not None:
            # Rows of other series do no harm if the chosen column is empty in all of them.
            filled = np.flatnonzero([not notation.is_missing(c) for c in self.frame.cells(chosen)])
            faults = self.take(filled)._faults(chosen) if len(filled) else faults
        if faults:
            raise CalibError(" ".join(faults))

    def _column(self, column: int) -> Series:
        cells, rows, missing = (
            self.frame.cells(column),
            self.frame.rows.numbers,
            self.wanted.missing,
        )
        if self.sheet.delimiter is None and notation.UNSAVED in cells:
            refuse_unsaved(self.frame.rows[[cells.index(notation.UNSAVED)]])
        cells = ["" if cell in missing else cell for cell in cells] if missing else cells
        decimal, points_likely = self.wanted.decimal, self.sheet.points_likely
        values, notes = notation.read_numbers(cells, rows, decimal, points_likely)
        if len(self.frame.kinds) == 1 and len(skipped := rows[:-1][np.diff(rows) > 1] + 1):
            notes += (f"Skipped blank rows, first row {skipped[0]}; write NA for a missing value.",)
        marks = {cells[row] for row in np.flatnonzero(np.isnan(values))}
        dash = next(filter(marks.__contains__, notation.DASHES), None)
        doubt = f" If {dash} means zero, give --zero {dash}." if dash else ""
        values = codes.blanked(values, codes.written(missing))
        return replace(self.axis, values=values, doubt=doubt).noting(*notes)

    def series(self, column: int) -> Series:
        """The series in a column, with the regressors beside it."""
        self._refuse_several(column)
        series, name = self._column(column), self.frame.name(column, self.wanted.column)
        beside = []
        for regressor in self.regressors:
            with concerning(f"Regressor {self.frame.name(regressor)}"):
                beside.append(self._column(regressor))
        return replace(
            series,
            name=name,
            regressors=np.column_stack([each.values for each in beside]) if beside else None,
            regressor_names=tuple(map(self.frame.name, self.regressors)),
            notes=tuple(dict.fromkeys(note for each in (series, *beside) for note in each.notes)),
            doubt=max(each.doubt for each in (series, *beside)),
        )

    def _one_column(self, keys: list[int]) -> tuple[int, tuple[str, ...]]:
        """The one column that varies within the series that `keys` name, and a note on others."""
        frame = self.frame
        columns = [c for c in self.values if c not in keys] or frame.holding("number")
        if len(columns) == 1:
            return columns[0], ()
        names = list(map(frame.cells, keys))
        count = len(set(zip(*names, strict=True))) or 1
        still = [c for c in columns if len(set(zip(frame.cells(c), *names, strict=True))) == count]
        constant = [column for column in still if not notation.is_missing(frame.cells(column)[0])]
        varying = sorted(set(columns) - set(constant))
        if len(varying) == 1:
            return varying[0], (f"Passed over the constant columns: {frame.listed(constant)}.",)
        raise CalibError(
            f"It has several numeric columns: {frame.listed(varying or columns)}. Choose one with "
            "--column; `calib screen` judges many series at once."
        )

    def only(self) -> Series:
        """The one series that is meant, or a refusal that says how to choose it."""
        if len(self.values) != 1:
            self._refuse_several(None)
        column, notes = self._one_column([])
        return self.series(column).noting(*notes)

    def _wide(self, column: int) -> Series:
        dated = self.frame.holding("date")
        own = axis.without_other_dates(self.frame, dated, column)
        time = axis.parted(self.frame, own)[0] if own != dated else None
        shared = replace(self.axis, labels=time.labels, times=time.times) if time else self.axis
        return replace(self, axis=shared, others=[]).series(column)

    def _long(self, column: int, rows: RowInts, notes: tuple[str, ...]) -> Series:
        return self.take(rows).noting(*notes).series(column)

    def _keys(self) -> list[int]:
        """The columns that name the series, if the table is long."""
        if self.wanted.by:
            return [self.frame.find(self.wanted.by)]
        return panels.naming_columns(self.frame, self.axis.times, self.others, len(self.values))

    def each(self) -> Pending:
        """The name of every series, and the way to read it."""
        frame = self.frame
        if keys := self._keys():
            column, notes = self._one_column(keys)
            whole, groups = self.noting(*notes), panels.groups(frame, keys)
            slips = lists.lookalike_notes(name for name, _ in groups)
            return [(n, partial(whole._long, column, rows, slips[n])) for n, rows in groups]
        # An empty or a spoilt column is a series too, so that its fault is told.
        empty = [c for c in self.others if frame.kinds[c] == "missing" and frame.aliases(c)]
        empty = [c for c in empty if not _REMARKS.search(frame.name(c))]
        texts = [c for c in self.others if frame.kinds[c] == "text"]
        spoilt = [c for c in texts if any(map(notation.is_number, frame.cells(c)))]
        columns = self.values if self.wanted.column else sorted({*self.values, *empty, *spoilt})
        return [(frame.name(c, self.wanted.column), partial(self._wide, c)) for c in columns]

    def some(self, names: Sequence[str]) -> Pending:
        """The named columns, or the named series of a long table; by default, all with numbers."""
        frame, keys = self.frame, self._keys()
        if keys and (self.wanted.by or len({*self.values} - {*keys}) == 1):
            every = self.each()
            found = [_position(name, [own for own, _ in every]) for name in names]
            return [every[n] for n in _each_once(found, names)] or every
        if keys:
            self._refuse_several(None)
        columns = _each_once(list(map(frame.find, names)), names) or self.values
        asked = names or [self.wanted.column or ""] * len(columns)
        pairs = zip(columns, asked, strict=True)
        return [(frame.name(column, name), partial(self._wide, column)) for column, name in pairs]


def _position(name: str, known: list[str]) -> int:
    """Which series of a long table has a name. The letter case counts only in a tie."""
    for spell in str, str.casefold:
        if spell(name.strip()) in (spelt := list(map(spell, known))):
            return spelt.index(spell(name.strip()))
    raise CalibError(
        f"It has no series {name!r}. Its series are: {wording.listed(known)}."
        + checks.nearest(name, known[:5000])
    )


def _each_once(found: list[int], names: Sequence[str]) -> list[int]:
    """What the names were found to mean, unless two of them mean the same."""
    for number, meant in enumerate(found):
        if (first := found.index(meant)) < number:
            both = f"{names[first]!r} and {names[number]!r}"
            raise CalibError(f"{both} are the same series. Name each series once.")
    return found


def _lone_column(frame: Frame, column: int) -> int:
    """The only numeric column, unless it is the time of values that are not numbers."""
    is_last = column == len(frame.kinds) - 1 or frame.holding("date")
    if not is_last and (times := axis.numeric_times(frame, [column]).get(column)):
        refuse_unsaved(frame.rows)
        if times.is_calendar:
            raise CalibError(
                f"Its only column of numbers, {frame.name(column)}, holds times. Check the values; "
                "--column names them, --missing declares a mark for none, and --zero one for 0."
            )
    return column


def to_table(sheet: Sheet, frame: Frame, wanted: Selection) -> Body:
    """The wanted rows of a frame that has its time down the rows."""
    frame = selection.rows_coded_as(selection.rows_where(frame, wanted), wanted.frequency)
    regressors = [frame.find(name) for name in wanted.regressors]
    named = None if wanted.column is None else frame.find(wanted.column)
    numeric = frame.holding("number")
    if named is None and len(numeric) == 1:
        named = _lone_column(frame, numeric[0])
    # A time, such as the year, may be a regressor as well.
    taken = {named, *(column for column in regressors if not frame.role(column))}
    free = [column for column in range(len(frame.kinds)) if column not in taken]
    time, others = axis.parted(frame, axis.without_other_dates(frame, free, named))
    values = sorted({*numeric} & {*others} - {*regressors, *map(frame.find, wanted.keys)})
    # SDMX, the offices' standard, has one name for the values; the rest describes them.
    standard = [c for c in values if code_of(frame.name(c)).upper() == "OBS_VALUE"]
    values = [named] if named is not None else standard if len(standard) == 1 else values
    if regressors and set(values) <= set(regressors):
        raise CalibError(
            f"It has no series apart from the regressors, {frame.listed(regressors)}. Leave the "
            "monitored column out of --regressors."
        )
    count, notes = len(frame.rows), sheet.notes + frame.notes
    shared = Series(np.broadcast_to(0.0, count), rows=frame.rows.numbers, notes=notes)
    if time:
        shared = replace(shared, labels=time.labels, times=time.times)
    elif named != 0 and frame.kinds[0] == "text":
        unread = Times.of(np.full(count, np.nan), Span.NUMBER)
        shared = replace(shared, labels=frame.cells(0), times=unread)
    table = Body(sheet, wanted, frame, shared, values, others, regressors)
    if wanted.frequency:
        return table.take(selection.rows_of_frequency(shared.times, wanted.frequency))
    if (averages := stacks.averages(shared.times)) is not None:
        return replace(table.take(np.flatnonzero(~averages)), axis=without_averages(shared))
    return table
