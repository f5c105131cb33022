"""From a series in each row, dated or not, to a long table of names, times and values."""

from itertools import chain, repeat

import numpy as np

from calib.arguments import wording
from calib.errors import CalibError
from calib.reading import lists
from calib.reading.formats.rows import Rows, cell_at
from calib.reading.layouts import panels
from calib.reading.layouts.frame import Frame
from calib.reading.layouts.selection import Selection


def chosen_rows(
    keys: Frame, rows: Rows, wanted: Selection, many: bool, layout: str
) -> tuple[list[str], Rows]:
    """The names and the rows of the series that are left among the `keys`."""
    telling = [keys.find(wanted.by)] if wanted.by else panels.telling_rows(keys)
    fault = ""
    if wanted.column is not None or wanted.regressors:
        fault = (
            " A column is no series, so leave --column and --regressors out; --where picks rows."
        )
    if not many and len(keys.rows) > 1:
        fault += f" Each of {len(keys.rows)} rows is a series{panels.advice(keys, telling)}"
    if fault:
        raise CalibError(layout + fault)
    named = [" ".join(cells[c] for c in telling or range(len(cells))) for _, cells in keys.rows]
    names = lists.distinct_names([name.strip() or "values" for name in named])
    return names, rows[np.isin(rows.numbers, keys.rows.numbers)]


def turned(names: list[str], rows: Rows, times: dict[int, str], wanted: Selection) -> Frame:
    """The frame of a name, a time and a value for each cell of the rows that is under a time."""
    each_name = (name for name in names for _ in times)
    each_time = chain.from_iterable(repeat(times.values(), len(rows)))
    values = (cell_at(row, column) for row in rows for column in times)
    cells = Rows.of_columns(rows.numbers.repeat(len(times)), [each_name, each_time, values])
    return long_frame(cells, names[0], wanted)


def long_frame(cells: Rows, name: str, wanted: Selection) -> Frame:
    title = wording.clipped(" ".join(value for _, value in wanted.conditions).strip() or name)
    title = f"series {title}" if title.isdecimal() else title  # a number would choose a column
    return Frame(["", "time", title], ["text", "date", "number"], cells)
