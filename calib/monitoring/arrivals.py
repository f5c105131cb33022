"""What a live monitor is given at each update, checked against what it has had."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from calib.errors import CalibError
from calib.reading import arrays
from calib.reading.series import Series, from_python
from calib.results import Monitoring
from calib.spec.wording import counted, listed


def foreseen(regressors: Any, missing: tuple[float, ...]) -> Series:
    """Regressors that are known beforehand, as those of a series that is still to come."""
    first = next(iter(regressors.values()), ()) if isinstance(regressors, Mapping) else regressors
    rows = len(first) if hasattr(first, "__len__") else 0
    names, table = arrays.regressors(regressors, rows, None, missing)
    return Series(np.full(rows, np.nan), regressors=table, regressor_names=names)


def shown(label: Any) -> Any:
    """A year or the like that is held as a float is kept without a fraction, as an index's is."""
    is_whole = isinstance(label, float | np.floating) and label.is_integer() and label >= 1000
    return int(label) if is_whole else label


def _as_rows(row: Any) -> Any:
    """The regressors of one observation, in the form that those of several have."""
    if hasattr(row, "items") and not hasattr(row, "columns"):
        return {name: np.ravel(value).tolist() for name, value in row.items()}
    is_row = row is not None and not hasattr(row, "columns") and np.ndim(np.array(row, object)) < 2
    return [list(row) if np.iterable(row) else [row]] if is_row else row


def _with_foreseen(new: Series, known: Series, first: int) -> Series:
    if new.regressor_names:
        raise CalibError("The monitor was given all its regressors at once. Leave these out.")
    if first + len(new.values) > len(known.values):
        raise CalibError(
            f"The regressors have {counted(len(known.values), 'row')}, and so none for observation "
            f"{len(known.values) + 1}. Give a row for each observation, or one with each update."
        )
    rows = known.take(first + np.arange(len(new.values)))
    return replace(new, regressors=rows.regressors, regressor_names=rows.regressor_names)


def _in_order(new: Series, names: tuple[str, ...]) -> Series:
    """With the regressors that the earlier observations had. Unnamed ones go by their places."""
    given = new.regressor_names
    if new.regressors is not None and set(given) == set(names):
        columns = new.regressors[:, [given.index(name) for name in names]]
        return replace(new, regressors=columns, regressor_names=names)
    unnamed = tuple(f"x{number + 1}" for number in range(len(names)))
    if len(given) != len(names) or unnamed not in (given, names):
        raise CalibError(
            f"The regressors so far were {listed(names) or 'none'}, and these are "
            f"{listed(given) or 'none'}. Give the same regressors with every observation."
        )
    return replace(new, regressor_names=names)


def checked(
    y: Any, regressors: Any, missing: tuple[float, ...], old: Monitoring, known: Series | None
) -> Series:
    """An observation or several, with their regressors. `known` are the `foreseen` ones."""
    if np.ndim(y):
        new = from_python(y, missing, regressors)
    else:
        new = from_python([y], missing, _as_rows(regressors))
    if known is not None:
        new = _with_foreseen(new, known, old.observations)
    elif old.observations:
        new = _in_order(new, old.regressors or ())
    columns = {"Observation": new.values}
    if new.regressors is not None:
        names = (f"The regressor {name} at observation" for name in new.regressor_names)
        columns.update(zip(names, new.regressors.T, strict=True))
    for what, values in columns.items():
        if not np.isfinite(values).all():
            place = old.observations + int(np.argmin(np.isfinite(values))) + 1
            raise CalibError(f"{what} {place} is missing or infinite. Skip it, or fill it in.")
    return new
