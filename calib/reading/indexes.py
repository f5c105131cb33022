"""The times of a pandas index or an xarray coordinate. Neither library is imported here."""

from typing import Any

import numpy as np

from calib.errors import CalibError
from calib.reading import notation
from calib.reading.lists import sample
from calib.reading.layouts import axis, panels
from calib.reading.layouts.frame import framed
from calib.reading.times import dates, spellings, words
from calib.reading.times.dates import Times
from calib.reading.times.spellings import DAY, Span

_ROW_NAMES = (None, "", "index", "row", "id", "level_0", "Unnamed: 0")
_MOST_ROWS = 10**8
"""Larger numbers are not the numbers of rows."""


def index_of(y: Any) -> Any:
    """The labels that come with a series, as a pandas index, if any do."""
    if hasattr(y, "iloc"):
        return y.index
    if not (hasattr(y, "coords") and hasattr(y, "dims")):
        return None
    along = y.dims[0]
    if along in y.indexes:
        return y.indexes[along]
    for name, coordinate in y.coords.items():
        if coordinate.dims == (along,) and (coordinate.dtype.kind == "M" or words.role(str(name))):
            return coordinate.to_index().rename(name)
    return None


def _stamped(index: Any) -> Times:
    """The times of a DatetimeIndex, by the local clock or the universal one."""
    clocks = [index] if index.tz is None else [index.tz_localize(None), index.tz_convert(None)]
    return dates.likeliest(Times.of(dates.seconds(c.to_numpy()), Span.DAY) for c in clocks)


def _periodic(index: Any) -> Times:
    """The times of a PeriodIndex, from its fields: timestamps do not reach all its years."""
    starts = index.asfreq("s", how="start")
    year, month, day, hour, minute, second = (
        np.asarray(getattr(starts, field), float)
        for field in ("year", "month", "day", "hour", "minute", "second")
    )
    moments = dates.month_starts(year, month) + DAY * (day - 1) + 3600 * hour + 60 * minute + second
    span = Span.QUARTER if index.freqstr == "Q-DEC" else Span.DAY
    return Times.of(np.where(index.isna(), np.nan, moments), span)


def _numbered(index: Any) -> Times | None:
    """Whole numbers without a name are row numbers, which sorting shuffles, unless dates."""
    numbers = index.to_numpy(float, na_value=np.nan)
    role = words.role(str(index.name))
    times = Times.of(numbers, Span.NUMBER)
    if role == "year" or np.nanmin(numbers) >= 1000:
        times = dates.from_numbers(numbers, list(map(str, index.tolist())), role)
    if index.dtype.kind == "f" or index.name not in _ROW_NAMES:
        return times
    if times.span == Span.YEAR and not dates.could_be_years(numbers):
        times = Times.of(numbers, Span.NUMBER)
    if times.is_calendar and times.known.all():
        return times
    if index.has_duplicates or numbers.min() > _MOST_ROWS:
        return Times.of(numbers, Span.ROW)
    return None


def _written(index: Any) -> Times | None:
    labels = list(map(str, index))
    if all(map(notation.is_number, sample(labels))):
        role = words.role(str(index.name))
        times = dates.from_numbers(notation.loose_numbers(labels), labels, role)
        return times if times.is_calendar or role else None
    return dates.read(labels) if any(map(spellings.is_time, sample(labels))) else None


def _levelled(index: Any) -> Times | None:
    """The levels of a MultiIndex are read as the columns of a file."""
    levels = list(range(index.nlevels))
    columns = [map(str, index.get_level_values(level).astype(str).tolist()) for level in levels]
    names = [str(name or "") for name in index.names]
    rows = list(enumerate(map(list, zip(*columns, strict=True)), 1))
    frame = framed(names if any(names) else None, len(levels), rows)
    counting = axis.numeric_times(frame, levels)
    time = axis.find_axis(frame, levels, counting)
    times = time.times if time and time.times.span != Span.ROW else None
    if time and times:
        others = [level for level in levels if level not in time.columns]
        keys = panels.telling_columns(frame, times, others)
    else:
        # Without dates, the innermost level is what each series counts its observations by.
        inner = Times.of(np.asarray(index.codes[-1], float), Span.NUMBER)
        keys = panels.telling_columns(frame, inner, levels[:-1])
    if keys:
        first, level = index[0][keys[0]], index.names[keys[0]] or keys[0]
        first = first.item() if isinstance(first, np.generic) else first
        raise CalibError(
            f"The index holds several series; they differ in {panels.described(frame, keys)}. "
            f"Choose one, as in y.xs({first!r}, level={level!r})."
        )
    return times


def times_of(index: Any) -> Times | None:
    """The times of an index; None if it is empty or its labels are no times."""
    if not len(index):
        return None
    if index.nlevels > 1:
        return _levelled(index)
    if hasattr(index, "categories"):
        index = index.astype(object).infer_objects()
    if index.dtype.kind == "M" and hasattr(index, "tz"):
        return _stamped(index)
    if index.dtype.kind == "m":
        return Times.of(np.asarray(index.to_numpy() / np.timedelta64(1, "s")), Span.NUMBER)
    if hasattr(index, "asfreq"):
        return _periodic(index)
    if index.dtype.kind in "iuf":
        return None if index.isna().all() else _numbered(index)
    return _written(index)
