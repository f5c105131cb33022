"""The numbers in lists, arrays, frames and mappings. pandas and polars are not imported."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from calib.arguments import checks
from calib.arguments.wording import counted
from calib.errors import CalibError, concerning
from calib.maths.arrays import Float
from calib.reading import RowFloats, codes, indexes
from calib.reading.lists import distinct_names


def _number(value: Any, position: int) -> float:
    if value is None or type(value).__name__ == "NAType":
        return np.nan
    if not isinstance(value, str | bytes | bool | complex | np.bool_):
        with suppress(TypeError, ValueError, OverflowError):
            return float(value)
    raise CalibError(
        f"The series has {checks.shown(value)} at position {position}, which is text or another "
        "thing that is not a real number. Convert or remove it."
    )


def _array(y: Any) -> np.ndarray:
    try:
        return np.asarray(y)
    except ValueError:  # rows of different lengths
        return np.empty(())


def shape(y: Any) -> tuple[int, ...]:
    """The shape of anything; rows of different lengths have none."""
    return _array(y).shape


def numbers(y: Any, missing: tuple[float, ...]) -> RowFloats:
    """The values of one series, with NaN for the `missing` codes."""
    array = _array(y)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1 or array.dtype.kind in "mM":
        raise CalibError(
            f"The series must be a list, array or Series of numbers, not {checks.shown(y)}. "
            "Choose one column, or give many series to calib.screen; to read a file, use the "
            "command `calib monitor`."
        )
    if array.dtype.kind in "iuf":
        values = array.astype(float)
    else:
        items = y if isinstance(y, list | tuple) else array
        values = np.array([_number(item, i) for i, item in enumerate(items, 1)])
    if np.ma.isMaskedArray(y):
        values[np.ma.getmaskarray(y).ravel()] = np.nan
    return codes.blanked(values, missing)


def name_of(y: Any) -> str | None:
    """The name of a series, or of a frame's only column."""
    name = next(iter(y.columns)) if hasattr(type(y), "columns") else getattr(y, "name", None)
    return None if name is None else str(name) or None


def columns(data: Any) -> dict[str, Any]:
    """The columns of a frame, or the entries of a mapping, each under a name of its own."""
    pairs = list(data.items() if hasattr(data, "items") else data.to_dict().items())
    names = distinct_names([str(name) for name, _ in pairs])
    return {name: column for name, (_, column) in zip(names, pairs, strict=True)}


def regressors(
    given: Any, rows: int, index: Any, missing: tuple[float, ...]
) -> tuple[tuple[str, ...], Float[np.ndarray, "row regressor"] | None]:
    """The names and the values of the regressors of a series that has these rows."""
    if given is None:
        return (), None
    if isinstance(given, Mapping) or hasattr(given, "columns"):
        named = columns(given)
    elif _array(given).ndim == 2:
        table = given if hasattr(given, "T") else np.array(given, object)
        named = {f"x{n}": column for n, column in enumerate(table.T, 1)}
    else:
        named = {name_of(given) or "x1": given}
    if not named or any(_array(column).ndim != 1 for column in named.values()):
        raise CalibError(
            f"regressors = {checks.shown(given)} is not usable; give an array or a frame with a "
            "row for each observation and a column for each regressor."
        )
    values = []
    for name, column in named.items():
        with concerning(f"Regressor {name}"):
            is_dummy = _array(column).dtype == bool
            values.append(numbers(1.0 * _array(column) if is_dummy else column, missing))
            if len(column) != rows:
                raise CalibError(
                    f"It has {counted(len(column), 'row')}, and the series {rows}. Give a row for "
                    "each observation, as in [[1.0, 2.0]] for one observation of two regressors."
                )
            own = indexes.index_of(column)
            if index is not None and own is not None and not own.equals(index):
                raise CalibError(
                    "It is misaligned: its index differs from that of the series. Give it the "
                    "same index, as regressors.reindex(y.index) does."
                )
    return tuple(named), np.column_stack(values)
