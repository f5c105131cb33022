"""What a live monitor is given at each update, checked against what it has had."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from calib.arguments.wording import counted, listed
from calib.errors import CalibError
from calib.reading import arrays, resent
from calib.reading.live import Chronology, times_of
from calib.reading.series import Series, from_python
from calib.reading.times import Span, Times

_RECENT = 64
"""The labels that show whether the series is regular, besides those that an update may overlap."""
_FEWEST_NAMES = 3
_DOUBT = (
    "A label came again with the same value, and was counted once, though the labels were too few "
    "or too uneven to be sure. If those were two observations, give each a label of its own."
)


class Arrival(NamedTuple):
    """What an update brings that the monitor has not had."""

    series: Series
    timeline: Chronology
    is_whole: bool = False
    """Whether the past has changed, so that `series` has all the observations."""
    notes: tuple[str, ...] = ()
    doubt: str | None = None
    """A note that stays, on an observation that was left out and may have been new."""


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


def read(y: Any, label: Any, regressors: Any, missing: tuple[float, ...]) -> Series:
    """An observation or several, with their labels and their regressors."""
    if np.ndim(y):
        new = from_python(y, missing, regressors)
    else:
        new = from_python([y], missing, _as_rows(regressors))
    if label is not None and len(new.values) != 1:
        raise CalibError("label names one observation; for several, give a pandas Series.")
    if new.labels is None:
        return new if label is None else replace(new, labels=[label])
    return replace(new, labels=list(new.labels))


def _check_finite(new: Series, first: int) -> None:
    columns = {"Observation": new.values}
    if new.regressors is not None:
        names = (f"The regressor {name} at observation" for name in new.regressor_names)
        columns.update(zip(names, new.regressors.T, strict=True))
    for what, values in columns.items():
        if not np.isfinite(values).all():
            place = first + int(np.argmin(np.isfinite(values))) + 1
            raise CalibError(f"{what} {place} is missing or infinite. Skip it, or fill it in.")


def _joined(old: Series, first: int, new: Series) -> Series:
    """The old observations from this index on, and then the new ones."""
    values = np.append(old.values[first:], new.values)
    labels = [None] * len(old.values[first:]) if old.labels is None else old.labels[first:]
    regressors = new.regressors
    if regressors is not None and old.regressors is not None:
        regressors = np.vstack([old.regressors[first:], regressors])
    return Series(
        values,
        [*labels, *(new.labels or ())],
        name=new.name,
        regressors=regressors,
        regressor_names=new.regressor_names,
    )


def _ranks(both: Series, taken: int, revise: bool) -> Times | None:
    """The order of labels that are no times, if they name observations and the new ones overlap.

    Each piece of a series may number its rows from 0 again, and then its values are other ones.
    """
    labels: Sequence[Any] = both.labels or ()
    names = [None if label is None else str(shown(label)) for label in labels]
    rows = {name: row for row, name in enumerate(names[:taken]) if name is not None}
    if not _FEWEST_NAMES <= len(rows) == taken - names[:taken].count(None):
        return None
    again = [row for row in range(taken, len(names)) if names[row] in rows]
    same = resent.agree(both.values[again], both.values[[rows[names[row] or ""] for row in again]])
    if not again or (len(again) > 1 and 2 * same.sum() <= len(again) and not revise):
        return None
    times = times_of(labels)
    if times is not None and times.known.all() and (np.diff(times.moments[:taken]) > 0).all():
        return times
    ranks = [np.nan if x is None else rows.setdefault(x, row) for row, x in enumerate(names)]
    is_overlap = again == list(range(taken, taken + len(again)))
    return Times.of(np.array(ranks, float), Span.NUMBER) if is_overlap else None


def _refusal(found: resent.Sifted, taken: int) -> CalibError:
    """Of an update that would change the past."""
    row = min([*found.changed.values(), *found.late])
    fault = (
        found.change() if row in found.changed.values() else "a late observation belongs in a gap"
    )
    newest = int(np.nanargmax(found.moments[: max(row, taken)]))
    if found.moments[row] < found.moments[newest]:
        fault = (
            f"The labels run backwards from {found.label(newest)} to {found.label(row)}: {fault}"
        )
    else:
        fault = f"An observation has changed: {fault}"
    return CalibError(
        f"{fault}. Nothing was added. Give revise=True to correct the past; or, if these are new "
        "observations, give each a later label of its own, or none."
    )


def _counts_back(old: Sequence[Any], labels: Sequence[Any]) -> bool:
    """Whether whole numbers that counted evenly go back, but not as far as their beginning."""
    numbers = [*old[:1], *old[-_FEWEST_NAMES:], *labels[:1]]
    if len(numbers) < _FEWEST_NAMES + 2 or not all(
        isinstance(n, int | np.integer) for n in numbers
    ):
        return False
    first, *recent, new = numbers
    return bool(first < new < recent[-1]) and len(set(np.diff(recent))) == 1


def _sifted(old: Series, new: Series, timeline: Chronology, revise: bool) -> Arrival:
    """Most updates only move forwards, which takes no look at the earlier observations."""
    labels, count = new.labels or (), len(old.values)
    try:
        later: Chronology | None = timeline.after(labels)
    except CalibError:
        later = None
    last = None if old.labels is None or not count else old.labels[-1]
    has_last = last is not None and str(last) in (str(shown(label)) for label in labels)
    goes_back = later is None or (last is not None and _counts_back(old.labels or (), labels))
    if later is not None and later.repeats == timeline.repeats and not (has_last or goes_back):
        return Arrival(new, later)
    first = 0 if goes_back else max(count - len(labels) - _RECENT, 0)
    both, taken = _joined(old, first, new), count - first
    if later is None or later.last is not None:
        times = times_of(both.labels or ())
    else:
        times = _ranks(both, taken, revise)
    if times is None:
        return Arrival(new, later or timeline.after(labels))
    found = resent.sift(both, times, taken, revise)
    notes, rows = tuple(found.notes(revise)), found.rows(revise)
    if found.changed or found.late:
        if not revise:
            raise _refusal(found, taken)
        whole = _joined(old, 0, new).take(np.append(np.arange(first), first + rows))
        return Arrival(whole, Chronology().after(whole.labels or ()), True, notes)
    doubt = _DOUBT if len(found.resent) == 1 and not found.is_regular else None
    new = both.take(rows[taken:])
    return Arrival(new, timeline.after(new.labels or ()), False, notes, doubt)


def checked(
    old: Series, new: Series, timeline: Chronology, known: Series | None, revise: bool
) -> Arrival:
    """What is new or revised, with its regressors. `known` are the `foreseen` ones."""
    if known is not None and new.regressor_names:
        raise CalibError("The monitor was given all its regressors at once. Leave these out.")
    if known is None and len(old.values):
        new = _in_order(new, old.regressor_names)
    arrival = _sifted(old, new, timeline, revise)
    first = 0 if arrival.is_whole else len(old.values)
    if known is not None:
        arrival = arrival._replace(series=_with_foreseen(arrival.series, known, first))
    _check_finite(arrival.series, first)
    return arrival
