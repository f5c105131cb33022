"""Many series at once. One that cannot be read does not stop the others."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from calib.arguments import checks
from calib.arguments.wording import listed
from calib.errors import CalibError
from calib.reading import arrays, indexes
from calib.reading.layouts import axis, panels
from calib.reading.layouts.frame import of_columns
from calib.reading.lists import distinct_names
from calib.reading.series import Pending, Series, arranged, from_python, with_code_notes
from calib.reading.times import words

_LEADING = 3
"""Whole numbers in so many first columns of a frame may be times or name series."""


class Member(NamedTuple):
    """One of many series: cleaned, or with the reason why it cannot be."""

    name: str
    series: Series | None
    error: str | None


def members(pending: Pending, drop_missing: bool, reverse: bool) -> list[Member]:
    """Every series, in the order given and under a name of its own."""
    seen: dict[tuple, tuple[Series, Series]] = {}

    def cleaned(series: Series, name: str) -> Series:
        # Series that share their times and miss the same rows are arranged once, by position.
        values = series.values
        positions = np.where(np.isfinite(values), np.arange(len(values)), values)
        shared = map(id, (series.labels, series.rows, series.regressors))
        key = (*shared, series.notes, series.doubt, positions.tobytes())
        if key not in seen:  # the series is kept so that its ids stay in use
            seen[key] = series, arranged(replace(series, values=positions), drop_missing, reverse)
        order = seen[key][1]
        return with_code_notes(replace(order, values=values[order.values.astype(int)], name=name))

    if not pending:
        raise CalibError("It has no series. Give at least one column of numbers.")
    found = []
    for name, (_, read) in zip(distinct_names([n for n, _ in pending]), pending, strict=True):
        try:
            found.append(Member(name, cleaned(read(), name), None))
        except CalibError as refusal:
            found.append(Member(name, None, str(refusal)))
    return found


def _parted(data: Any, regressors: Any) -> tuple[dict[str, Any], Any]:
    """The columns of the data, and the regressors, which may be the names of some of them."""
    columns = arrays.columns(data)
    names = [regressors] if isinstance(regressors, str) else regressors
    if not (isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)):
        return columns, regressors
    names = [checks.choice("regressors", name, columns) for name in names]
    rest = {name: column for name, column in columns.items() if name not in names}
    return rest, {name: columns[name] for name in names} or None


def _at(regressors: Any, index: Any) -> Any:
    """The rows of regressors at the labels of one series, if both have labels."""
    if isinstance(regressors, Mapping):
        return {name: _at(column, index) for name, column in regressors.items()}
    is_labelled = index is not None and hasattr(regressors, "iloc") and regressors.index.is_unique
    return regressors.reindex(index) if is_labelled else regressors


def _describing(columns: dict[str, Any]) -> Iterable[tuple[str, list[str]]]:
    """The cells of the columns that may hold times or names."""
    for number, (name, column) in enumerate(columns.items()):
        cells = np.asarray(column)
        if cells.dtype.kind not in ("f" if number < _LEADING else "iuf") or words.role(name):
            yield name, cells.astype(str).tolist()


def collected(data: Any) -> Any:
    """The data, or the frame that a lazy frame of polars stands for."""
    return data.collect() if hasattr(type(data), "collect") else data


def of_frame(data: Any, missing: tuple[float, ...], regressors: Any = None) -> Pending:
    """The columns of a wide frame, or the groups of rows of a long one. A dict may be a frame."""

    def read(column: Any, own: Series) -> Series:
        return replace(own, values=arrays.numbers(column, missing))

    (columns, regressors), index = _parted(data, regressors), indexes.index_of(data)
    count = len(next(iter(data.values())) if isinstance(data, dict) else data)
    names, table = arrays.regressors(regressors, count, index, missing)
    if index is not None and index.dtype.kind == "O" and (index.nlevels > 1 or not index.is_unique):
        columns, index = arrays.columns(data[[]].reset_index()) | columns, None
    labels, times = indexes.labelled(index)
    frame = of_columns(list(_describing(columns)))
    time, others = axis.parted(frame, range(len(frame.kinds)))
    if time and not (times and times.is_calendar):
        first = columns[frame.name(time.columns[0])]
        is_whole = len(time.columns) == 1 and np.asarray(first).dtype.kind != "f"
        own = first.to_list() if hasattr(first, "to_list") else list(first)
        labels, times = own if is_whole else time.labels, time.times
    shared = Series(np.zeros(count), labels, times, regressors=table, regressor_names=names)
    for column in set(range(len(frame.kinds))) - set(others) | set(frame.holding("date")):
        del columns[frame.name(column)]
    texts = set(map(frame.name, frame.holding("text")))
    keys = panels.naming_columns(frame, times, others, len(columns.keys() - texts))
    if not keys:
        return [(name, partial(read, column, shared)) for name, column in columns.items()]
    values = [name for name in columns if name not in texts | set(map(frame.name, keys))]
    if len(values) != 1:
        raise CalibError(
            f"The series differ in {panels.described(frame, keys)}, and so need one column of "
            f"values; there are {listed(values) or 'none'}. Give a frame with one."
        )
    cells, groups = np.asarray(columns[values[0]]), panels.groups(frame, keys)
    return [(name, partial(read, cells[rows], shared.take(rows))) for name, rows in groups]


def many_from_python(
    data: Any,
    codes: tuple[float, ...] = (),
    drop_missing: bool = False,
    reverse: bool = False,
    regressors: Any = None,
) -> list[Member]:
    """The series of a frame, of a mapping, or of an array or a list with one in each row.

    `regressors` names columns of the data, or has a row for each row of a frame or each observation
    of a series. Beside a mapping of pandas Series, it is looked up by their labels.
    """

    def read(y: Any) -> Series:
        return from_python(y, codes, _at(regressors, indexes.index_of(y)))

    data = collected(data)
    if hasattr(data, "columns") or hasattr(data, "to_frame"):
        frame = data if hasattr(data, "columns") else data.to_frame()
        return members(of_frame(frame, codes, regressors), drop_missing, reverse)
    if isinstance(data, list | tuple) or getattr(data, "ndim", None) == 2:
        data = dict(enumerate(data, 1))
    if not isinstance(data, Mapping) or all(map(np.isscalar, data.values())):
        raise CalibError(
            "The data must be a frame, a mapping of names to series, or an array with a series in "
            "each row. For one series use calib.monitor; for a file, the command `calib screen`."
        )
    columns, regressors = _parted(data, regressors)
    return members([(name, partial(read, y)) for name, y in columns.items()], drop_missing, reverse)
