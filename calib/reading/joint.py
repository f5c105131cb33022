"""Several series that one statistic takes together, with a row for each time that they share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from calib.arguments import checks
from calib.arguments.wording import counted, listed
from calib.errors import CalibError, concerning
from calib.maths.arrays import Bool, Float
from calib.reading import RowInts, arrays, indexes, many
from calib.reading.lists import distinct_names
from calib.reading.series import (
    GAP_REMEDY,
    Pending,
    Series,
    arranged,
    from_python,
    with_code_notes,
)
from calib.reading.times import Span, Times, stacks


@dataclass(frozen=True)
class Joint:
    """Series side by side, oldest first and with no value missing."""

    values: Float[np.ndarray, "row series"]
    names: tuple[str, ...]
    labels: Sequence[Any] | None
    frequency: str | None
    notes: tuple[str, ...]


def _have_the_same_rows(first: Series, other: Series) -> bool:
    if len(first.values) != len(other.values):
        return False
    if first.labels is None or other.labels is None or first.labels is other.labels:
        return True
    return list(map(str, first.labels)) == list(map(str, other.labels))


def _dated(series: Series) -> tuple[Series, Times]:
    """A series whose rows can be found by their times, without the blank rows that pad it."""
    times = series.times
    if times is None or times.span == Span.ROW or not times.known[~np.isnan(series.values)].all():
        raise CalibError(
            "Its rows differ from those of the other series, in number or in their labels, and it "
            "has no times to match them by. Give all the series the same rows, or each its dates."
        )
    kept = np.flatnonzero(times.known)
    series, times = series.take(kept), times[kept]
    if len(slips := np.flatnonzero(times.direction * np.diff(times.moments) <= 0)):
        raise CalibError(
            f"Its times repeat or turn back at {series.place(slips[0] + 1)}, so that they cannot "
            "be matched with those of the other series. Sort its rows, and keep each time once."
        )
    return series, times


def _matched(named: dict[str, Series]) -> dict[str, Series]:
    """The series on the same rows. Where their times differ, there is a row for each time."""
    model = next((s for s in named.values() if s.labels is not None), next(iter(named.values())))
    if all(_have_the_same_rows(model, series) for series in named.values()):
        shared: dict[str, Any] = {"labels": model.labels, "times": model.times}
        return {name: replace(series, **shared) for name, series in named.items()}
    dated, labels = {}, dict[float, Any]()
    for name, series in named.items():
        with concerning(f"Series {name}"):
            series, times = dated[name] = _dated(series)
        own = times.moments if series.labels is None else series.labels
        labels = dict(zip(times.moments.tolist(), own, strict=True)) | labels
    frequencies = {n: stacks.name_of(t) for n, (_, t) in dated.items() if t.is_calendar}
    if len(set(frequencies.values()) - {None}) > 1:
        found = listed([f"{name} is {each}" for name, each in frequencies.items() if each])
        raise CalibError(f"The series differ in frequency: {found}. Convert them to one.")
    if len({times.direction for _, times in dated.values()}) > 1:
        raise CalibError("Some of the series run forwards, and some backwards. Sort them alike.")
    moments, order = np.sort(list(labels)), slice(None, None, times.direction)
    shared = {"labels": [labels[moment] for moment in moments[order].tolist()], "rows": None}
    shared["times"] = Times.of(moments[order], times.span)
    for name, (series, times) in dated.items():
        values = np.full(len(moments), np.nan)
        values[np.searchsorted(moments, times.moments)] = series.values
        named = named | {name: replace(series, values=values[order], **shared)}
    return named


def _common_span(named: dict[str, Series], drop_missing: bool) -> RowInts:
    """The rows from where all the series have begun to where the first ends, unless one is bad."""
    present = {name: np.flatnonzero(~np.isnan(series.values)) for name, series in named.items()}
    if empty := [name for name, rows in present.items() if not len(rows)]:
        raise CalibError(f"The series {empty[0]} has no observations. Leave it out.")
    latest = max(present, key=lambda name: present[name][0])
    earliest = min(present, key=lambda name: present[name][-1])
    span = np.arange(present[latest][0], present[earliest][-1] + 1)
    if not len(span):
        raise CalibError(f"The series {earliest} and {latest} do not overlap. Leave one out.")
    for name, series in named.items():
        if len(rows := span[np.isinf(series.values[span])]):
            fault = f"has an infinite value at {series.place(rows[0])}"
            raise CalibError(f"The series {name} {fault}. Correct or remove it.")
        if not drop_missing and len(rows := span[np.isnan(series.values[span])]):
            count, first = counted(len(rows), "missing value"), series.place(rows[0])
            fault = f"has {count} inside it, the first at {first}"
            raise CalibError(f"The series {name} {fault}. {GAP_REMEDY}{series.doubt}")
    return span


def _span_notes(
    names: tuple[str, ...], absent: Bool[np.ndarray, "row series"], span: RowInts
) -> tuple[str, ...]:
    """A note on the series that are too short, if they cost the others any observations."""
    outside = [row for row in (span[0] - 1, span[-1] + 1) if 0 <= row < len(absent)]
    if np.delete(absent, span, axis=0).all():
        return ()
    short = np.any([absent[row] for row in outside], axis=0)
    limiting = listed([name for name, is_short in zip(names, short, strict=True) if is_short])
    return (f"Kept the span that all the series cover, which is set by {limiting}.",)


def joined(pending: Pending, drop_missing: bool, reverse: bool) -> Joint:
    """The series over the span that all of them cover. A fault in any of them refuses them all."""
    if not pending:
        raise CalibError("It has no series. Give at least one column of numbers.")
    names, named = tuple(distinct_names([name for name, _ in pending])), {}
    for name, (_, read) in zip(names, pending, strict=True):
        with concerning(f"Series {name}"):
            named[name] = read()
    named = _matched(named)
    span, first = _common_span(named, drop_missing), named[names[0]]
    values = np.column_stack([series.values for series in named.values()])
    complete = span[~np.isnan(values[span]).any(axis=1)]
    if not len(complete):
        raise CalibError("No row has a value of every series. Check that their times agree.")
    # The rows' positions are arranged as one series would be, and then pick the values.
    positions = np.full(len(values), np.nan)
    positions[complete] = complete
    notes = tuple(dict.fromkeys(note for series in named.values() for note in series.notes))
    notes += _span_notes(names, np.isnan(values), span)
    order = arranged(replace(first, values=positions, notes=notes), drop_missing, reverse)
    values, notes = values[order.values.astype(int)], order.notes
    for name, column in zip(names, values.T, strict=True):
        own = with_code_notes(replace(order, values=column, notes=()))
        notes += tuple(f"Series {name}: {note}" for note in own.notes)
    return Joint(values, names, order.labels, order.frequency, notes)


def _of_xarray(data: Any) -> dict[str, Any]:
    """The series of an xarray of two dimensions. The second is its time only if dates say so."""
    down, across = (indexes.labelled(indexes.index_of(side))[1] for side in (data, data.T))
    if across and across.is_calendar and not (down and down.is_calendar):
        data = data.T
    given = data.indexes.get(data.dims[1], [f"column {n + 1}" for n in range(data.shape[1])])
    return dict(zip(distinct_names(list(map(str, given))), data.T, strict=True))


def _of_rows(data: Any) -> dict[str, Any]:
    """The columns of an array or a list of rows."""
    table = data if isinstance(data, np.ndarray) else np.array(data, object)
    if table.ndim == 1 and not any(map(np.ndim, table)):
        return {"column 1": data}
    if table.ndim != 2:
        raise CalibError(
            f"The data must have a series in each column, and rows of one length, unlike "
            f"{checks.shown(data)}. Give a frame, a mapping of names to series, or a 2-D array."
        )
    if table.shape[1] > len(table):
        raise CalibError(
            f"The data have {counted(len(table), 'row')} and {table.shape[1]} columns, and each "
            "column is a series. If each row is one, transpose them, as numpy.transpose does."
        )
    table = np.asarray(table) if isinstance(table, np.matrix) else table
    return {f"column {number}": column for number, column in enumerate(table.T, 1)}


def _columns(data: Any) -> dict[str, Any]:
    """The series in anything but a frame, by name."""
    if isinstance(data, Mapping):
        return arrays.columns(data)
    if fields := getattr(getattr(data, "dtype", None), "names", None):
        return {field: data[field] for field in fields}
    if hasattr(data, "coords") and data.ndim == 2:
        return _of_xarray(data)
    each = data if isinstance(data, list | tuple) else [data]
    if not (each and all(hasattr(y, "name") and np.ndim(y) == 1 for y in each)):
        return _of_rows(data)
    names = [arrays.name_of(y) or f"column {number}" for number, y in enumerate(each, 1)]
    return dict(zip(distinct_names(names), each, strict=True))


def joint_from_python(
    data: Any, codes: tuple[float, ...] = (), drop_missing: bool = False, reverse: bool = False
) -> Joint:
    """The series in the columns of a frame, a mapping, an array, a list of rows or an xarray.

    A named column of times gives the labels. Series that bring their own times are matched by them.
    """
    data = many.collected(data)
    if hasattr(type(data), "columns"):
        return joined(many.of_frame(data, codes), drop_missing, reverse)
    columns = _columns(data)
    shapes = {arrays.shape(column) for column in columns.values()}
    is_table = len(shapes) == 1 and len(min(shapes)) == 1
    is_named = isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None)
    if is_named and is_table and all(indexes.index_of(y) is None for y in columns.values()):
        return joined(many.of_frame(columns, codes), drop_missing, reverse)
    pending: Pending = [(name, partial(from_python, y, codes)) for name, y in columns.items()]
    return joined(pending, drop_missing, reverse)
