"""Records of limits arranged in two-way tables, for a page or a picture."""

import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from calib.arguments import checks
from calib.errors import CalibError
from calib.maths.arrays import Fields
from calib.tables.export.records import as_text
from calib.tables.selection import TabledLimit

_MOST_PRINTED = 5_000
_MOST_NESTED = 40
"""Rows that a page holds. A table that would be longer is cut into several."""
_USUAL_AXES = "horizon", "zeta", "kappa", "a", "theta"
_KINDS = "process", "tail", "null", "finite", "kernel", "detrend", "variance_ratio", "drift_slope"
"""Settings that begin another table, unless they are named as an axis."""
_WORDS = {"kernel": "{} kernel", "detrend": "detrend {}", "null": "null {}"}
GREEK = {
    unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda"): letter
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}

Key = tuple[Any, ...]
"""A value on each of the nested axes of the rows, or of the columns; None where there is none."""


def symbol(name: str) -> str:
    return GREEK.get(name, name.replace("_", " "))


def shown(value: object) -> str:
    """A setting as a page has it."""
    if isinstance(value, float):
        plain = np.format_float_positional(value, 10, fractional=False, trim="-")
        return plain.replace("inf", "∞")
    return "" if value is None else as_text(value)


def _in_order(keys: Iterable[Key]) -> list[Key]:
    """Numbers rise, and words keep the order in which they came."""
    found = [*dict.fromkeys(keys)]
    seen = [[*dict.fromkeys(values)] for values in zip(*found, strict=True)]

    def rank(key: Key) -> list[tuple[int, float]]:
        pairs = zip(key, seen, strict=True)
        return [(0, x) if isinstance(x, int | float) else (1, own.index(x)) for x, own in pairs]

    return sorted(found, key=rank)


@dataclass(frozen=True)
class Panel:
    """A two-way table: its fixed settings, its axes, and (value, stderr) by row and column."""

    fixed: Fields
    down: Sequence[str]
    across: Sequence[str]
    cells: dict[tuple[Key, Key], tuple[float, float]]
    following: dict[str, dict[Key, Any]] = field(default_factory=dict)
    """Settings that follow from the row, such as the window of each horizon."""

    @property
    def rows(self) -> list[Key]:
        return _in_order(row for row, _ in self.cells)

    @property
    def columns(self) -> list[Key]:
        return _in_order(column for _, column in self.cells)

    def title(
        self,
        name: Callable[[str], str] = symbol,
        value: Callable[[object], str] = shown,
        escaped: Callable[[str], str] = str,
    ) -> str:
        """The fixed settings in words. The three functions give a format's own spelling."""
        rest = dict(self.fixed)
        first = f"{rest.pop('tail', '')} limits".strip().capitalize()
        first += f" of {rest.pop('process')}" if "process" in rest else ""
        words = [first + (" in finite samples" if rest.pop("finite", False) else "")]
        words += [f.format(rest.pop(k)) for k, f in _WORDS.items() if isinstance(rest.get(k), str)]
        return ", ".join([*map(escaped, words), *(f"{name(k)} = {value(rest[k])}" for k in rest)])


def _key(record: TabledLimit, names: Iterable[str]) -> Key:
    return tuple(map(record.settings.get, names))


def _count(records: list[TabledLimit], *names: str) -> int:
    """How many combinations of values these settings have."""
    return len({_key(record, names) for record in records})


def _names(records: list[TabledLimit]) -> list[str]:
    return [*dict.fromkeys(name for record in records for name in record.settings)]


def _axes(
    records: list[TabledLimit], rows: Sequence[str], columns: Sequence[str], nests: bool
) -> tuple[Sequence[str], Sequence[str]]:
    """The axes that are named, and for a side that has none, the first that vary."""
    shared = [
        name
        for name in _names(records)
        if name not in (*_KINDS, *rows, *columns)
        and all(name in record.settings and name not in record.derived for record in records)
    ]
    own = [name for name in shared if name not in (*_USUAL_AXES, "alpha")]
    free = [name for name in (*_USUAL_AXES, *own, "alpha") if name in shared]
    varying = [name for name in free if _count(records, name) > 1]
    free = [*varying, *(name for name in free if name not in varying)]
    if "horizon" in shared and "alpha" in varying and not columns and (rows or len(varying) > 2):
        columns, free = ["alpha"], [name for name in free if name != "alpha"]
        nested = sorted(varying[:-1], key=lambda name: name == "horizon")
        if nests and not rows and _count(records, *nested) <= _MOST_NESTED:
            rows = nested
    rows = rows or free[:1]
    return rows, columns or [name for name in free if name not in rows][:1]


def _splitting(
    records: list[TabledLimit], axes: Collection[str]
) -> Callable[[TabledLimit], Fields]:
    """What tells one panel from another: the settings that are no axis, and follow from none."""
    implied = {"tail", "null"} if "process" in axes else set()

    def every(record: TabledLimit) -> Fields:
        return {name: x for name, x in record.settings.items() if name not in axes}

    def free(record: TabledLimit) -> Fields:
        return {k: x for k, x in every(record).items() if k not in {*record.derived, *implied}}

    cells = {(*free(record).items(), *_key(record, axes)) for record in records}
    return free if len(cells) == len(records) else every


def _panel(
    records: list[TabledLimit], down: Sequence[str], across: Sequence[str], adds: bool
) -> Panel:
    """If it `adds` columns, it has one for each derived setting that changes with the row."""
    rest = [name for name in _names(records) if name not in (*down, *across)]
    fixed = {name: records[0].settings[name] for name in rest if _count(records, name) == 1}
    following = {
        name: {_key(record, down): record.settings.get(name) for record in records}
        for name in rest
        if adds and name not in fixed and _count(records, name, *down) == _count(records, *down)
    }
    cells = {(_key(r, down), _key(r, across)): (r.value, r.stderr) for r in records}
    return Panel(fixed, down, across, cells, following)


def _grouped(
    records: list[TabledLimit], by: Callable[[TabledLimit], object]
) -> Iterable[list[TabledLimit]]:
    found: dict[object, list[TabledLimit]] = {}
    for record in records:
        found.setdefault(by(record), []).append(record)
    return found.values()


def _of_one_kind(
    records: list[TabledLimit], rows: Sequence[str], columns: Sequence[str], nests: bool
) -> list[Panel]:
    present = _names(records)
    rows, columns = ([name for name in side if name in present] for side in (rows, columns))
    down, across = _axes(records, rows, columns, nests)
    if not down:
        raise CalibError("--columns leaves no axis for the rows. Move one to --rows.")
    fixed = _splitting(records, [*down, *across])
    parts = _grouped(records, lambda record: frozenset(fixed(record).items()))
    return [_panel(part, down, across, adds=not rows) for part in parts]


def panels(
    records: list[TabledLimit], rows: Sequence[str], columns: Sequence[str], nests: bool
) -> list[Panel]:
    """The records as two-way tables. Every other setting that varies begins a table of its own.

    If it `nests` and no rows are named, a statistic's parameters share the rows with its horizon.
    """
    if len(records) > _MOST_PRINTED:
        raise CalibError(
            f"This slice has {len(records):,} limits, too many for a page; the most is "
            f"{_MOST_PRINTED:,}. Narrow it, for instance with --kernel, --detrend and --alpha."
        )
    named = [*rows, *columns]
    checks.keywords(rows, _names(records), "--rows, for this slice,")
    checks.keywords(columns, _names(records), "--columns, for this slice,")
    if twice := [name for name in named if named.count(name) > 1]:
        raise CalibError(f"{twice[0]} is named twice in --rows and --columns. Name it once.")
    apart = [name for name in ("process", "finite") if name not in named]
    kinds = _grouped(records, lambda record: _key(record, apart))
    return [panel for kind in kinds for panel in _of_one_kind(kind, rows, columns, nests)]
