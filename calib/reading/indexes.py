"""The times of a pandas index or an xarray coordinate. Neither library is imported here."""

from typing import Any

import numpy as np

from calib.errors import CalibError
from calib.reading import notation
from calib.reading.layouts import axis, panels
from calib.reading.layouts.frame import of_columns
from calib.reading.lists import sample
from calib.reading.times import ERA, Span, Times, dates, spellings, words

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


def _numbered(index: Any) -> Times | None:
    """Whole numbers without a name are row numbers, which sorting shuffles, unless dates."""
    numbers = index.to_numpy(float, na_value=np.nan)
    role = words.role(str(index.name))
    times = Times.of(numbers, Span.NUMBER)
    if role == "year" or np.nanmin(numbers) >= 1000:
        times = dates.from_numbers(numbers, list(map(str, index.tolist())), role)
    if index.dtype.kind == "f" or index.name not in _ROW_NAMES:
        return times
    if times.span == Span.YEAR and not ERA[0] < numbers.min() <= numbers.max() < ERA[1]:
        times = Times.of(numbers, Span.NUMBER)
    if times.is_calendar and times.known.all():
        return times
    is_ordered = index.has_duplicates or numbers.min() > _MOST_ROWS
    return Times.of(numbers, Span.ROW) if is_ordered else None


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
    names = [str(name or "") for name in index.names]
    cells = [list(map(str, index.get_level_values(level).astype(str))) for level in levels]
    frame = of_columns(list(zip(names, cells, strict=True)))
    time = axis.parted(frame, levels)[0]
    times = time.times if time and time.times.span != Span.ROW else None
    if time and times:
        keys = panels.telling_columns(frame, times, [c for c in levels if c not in time.columns])
    else:
        # Without dates, the innermost level is what each series counts its observations by.
        inner = Times.of(np.asarray(index.codes[-1], float), Span.NUMBER)
        keys = panels.telling_columns(frame, inner, levels[:-1])
    if keys:
        first, level = index[0][keys[0]], index.names[keys[0]] or keys[0]
        first = first.item() if isinstance(first, np.generic) else first
        raise CalibError(
            f"The index holds several series; they differ in {panels.described(frame, keys)}. "
            f"Choose one, as in y.xs({first!r}, level={level!r}), or give them to calib.screen."
        )
    return times


def _times(index: Any) -> Times | None:
    if index.nlevels > 1:
        return _levelled(index)
    if hasattr(index, "categories"):
        index = index.astype(object).infer_objects()
    if index.dtype.kind == "M" and hasattr(index, "tz"):  # by the local or the universal clock
        clocks = [index] if index.tz is None else [index.tz_localize(None), index.tz_convert(None)]
        return dates.likeliest(Times.of(dates.seconds(c.to_numpy()), Span.DAY) for c in clocks)
    if index.dtype.kind == "m":
        return Times.of(np.asarray(index.to_numpy() / np.timedelta64(1, "s")), Span.NUMBER)
    if hasattr(index, "asfreq"):  # periods, by their ordinals: timestamps reach fewer years
        moments = np.where(index.isna(), np.nan, index.asfreq("s", how="start").asi8)
        return Times.of(moments, Span.QUARTER if index.freqstr == "Q-DEC" else Span.DAY)
    if index.dtype.kind in "iuf":
        return None if index.isna().all() else _numbered(index)
    return _written(index)


def _whole(index: Any) -> Any:
    """Years and the like that are held as floats are shown without a fraction."""
    if index.nlevels > 1:
        return index.set_levels(list(map(_whole, index.levels)))
    is_whole = index.dtype.kind == "f" and (index.dropna() % 1 == 0).all()
    return index.astype("Int64" if index.hasnans else int) if is_whole else index


def labelled(index: Any) -> tuple[Any, Times | None]:
    """The labels of an index, if there is one, and their times, if they are times."""
    times = _times(index) if index is not None and len(index) else None
    return _whole(index) if times and times.is_calendar else index, times


def counts_rows(index: Any) -> bool:
    """Whether an index is only the numbers of the rows."""
    if index.names != [None] or index.dtype.kind not in "iu":
        return False
    times = labelled(index)[1]
    return times is None or not (times.is_calendar or index.min() > _MOST_ROWS)
