"""A slice of a table as CSV, JSON, Markdown or LaTeX, with the digits that its errors support.

Every word written is one of calib's own names, checked on the way in, so none needs escaping.
"""

import itertools
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.errors import CalibError
from calib.spec import checks
from calib.spec.digits import compact, supported
from calib.spec.tails import Tail
from calib.store.format import LABELS, Layout
from calib.store.table import Table, coverage, layouts, surface

_MOST_VALUES = 1_000_000
_MOST_PRINTED = 5_000
_SYMBOLS = {"zeta": "ζ", "kappa": "κ", "alpha": "α", "theta": "θ"}


def _narrowed(layout: Layout, wanted: Mapping[str, Sequence[Any]]) -> dict[str, list[Any]] | None:
    """The part of the selection that a group covers; None if it covers none."""
    axes = {"process": [layout.process], **layout.axes}
    if not wanted.keys() <= axes.keys():
        return None
    for name, values in wanted.items():
        nodes = axes[name]
        axes[name] = [
            v for v in values if (v in nodes if name in LABELS else nodes[0] <= v <= nodes[-1])
        ]
    return axes if all(axes.values()) else None


def _records(table: Table, wanted: Mapping[str, Sequence[Any]]) -> Iterator[dict[str, Any]]:
    for group, layout in layouts(table).items():
        if axes := _narrowed(layout, wanted):
            numeric = {k: v for k, v in axes.items() if k not in LABELS}
            if math.prod(map(len, axes.values())) > _MOST_VALUES:
                raise CalibError(f"This slice has more than {_MOST_VALUES:,} values. Narrow it.")
            points = list(itertools.product(*numeric.values()))
            mesh = dict(zip(numeric, np.transpose(points), strict=True))
            for labels in itertools.product(*(axes[name] for name in LABELS)):
                fixed = {
                    k: checks.choice(k, v, LABELS[k]) for k, v in zip(LABELS, labels, strict=True)
                }
                fixed["tail"] = Tail.named(layout.tail).value
                fixed |= layout.extras()
                found = surface(table, group, *labels[1:]).limit(mesh)
                limits = zip(points, found.value.tolist(), found.stderr.tolist(), strict=True)
                for point, value, stderr in limits:
                    place = dict(zip(numeric, point, strict=True))
                    yield {**fixed, **place, "value": value, "stderr": stderr}


def select(tables: Sequence[Table], selection: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """One record for each limit. An axis that is not named gives its nodes.

    Values between the nodes are interpolated. Where groups overlap the first one answers.
    """
    wanted = {
        name: [
            checks.choice(name, v, LABELS[name]) if name in LABELS else checks.number(name, v)
            for v in values
        ]
        for name, values in selection.items()
        if values
    }
    records: dict[tuple[Any, ...], dict[str, Any]] = {}
    for record in (record for table in tables for record in _records(table, wanted)):
        place = tuple(item for item in record.items() if item[0] not in ("value", "stderr"))
        records.setdefault(place, record)
    found = list(records.values())
    absent = [
        f"{k} = {v}" for k, values in wanted.items() for v in set(values) - {r[k] for r in found}
    ]
    if absent:
        held = "".join(f"\n  {coverage(g)}" for table in tables for g in layouts(table).values())
        raise CalibError(
            f"No limits are tabled for {', '.join(absent)} in this slice. Choose within:{held}"
        )
    return found


def _text(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _rounded(record: dict[str, Any]) -> dict[str, Any]:
    value, stderr = supported(record["value"], record["stderr"])
    return record | {"value": value, "stderr": stderr}


def _csv(records: list[dict[str, Any]]) -> str:
    names = dict.fromkeys(name for record in records for name in record)
    header = sorted(names, key=lambda name: name in ("value", "stderr"))
    rows = ([_text(record.get(name, "")) for name in header] for record in map(_rounded, records))
    return "".join(",".join(row) + "\n" for row in (header, *rows))


def _json(records: list[dict[str, Any]]) -> str:
    numbers = (r | {k: float(r[k]) for k in ("value", "stderr")} for r in map(_rounded, records))
    return "[\n" + ",\n".join(map(json.dumps, numbers)) + "\n]\n"


@dataclass(frozen=True)
class Panel:
    """A two-way table: its fixed settings, its two axes, and (value, stderr) by row and column."""

    fixed: dict[str, Any]
    down: str
    across: str
    cells: dict[tuple[float, float], tuple[float, float]]

    @property
    def rows(self) -> list[float]:
        return sorted({row for row, _ in self.cells})

    @property
    def columns(self) -> list[float]:
        return sorted({column for _, column in self.cells})

    def title(self, symbol: Callable[[str], str]) -> str:
        process, kernel, detrend, tail = (self.fixed[name] for name in (*LABELS, "tail"))
        numbers = [
            f"{symbol(k)} = {_text(v)}" for k, v in self.fixed.items() if isinstance(v, float)
        ]
        words = [
            f"{tail.capitalize()} limits of {process}",
            f"{kernel} kernel",
            f"detrend {detrend}",
        ]
        return ", ".join(words + numbers)

    def body(self) -> Iterator[list[str]]:
        for row in self.rows:
            pairs = (self.cells.get((row, column)) for column in self.columns)
            yield [_text(row), *(compact(*pair) if pair else "" for pair in pairs)]


def panels(records: list[dict[str, Any]]) -> list[Panel]:
    """The records as two-way tables, over the first two axes that vary."""
    if len(records) > _MOST_PRINTED:
        raise CalibError(
            f"This slice has {len(records):,} limits, too many for a page; the most is "
            f"{_MOST_PRINTED:,}. Narrow it, for instance with --kernel, --detrend and --alpha."
        )
    shared = [n for n in ("zeta", "kappa", "a", "theta", "alpha") if all(n in r for r in records)]
    down, across = sorted(shared, key=lambda name: len({r[name] for r in records}) == 1)[:2]
    found: dict[tuple[Any, ...], Panel] = {}
    for record in records:
        fixed = {k: v for k, v in record.items() if k not in (down, across, "value", "stderr")}
        panel = found.setdefault(tuple(fixed.items()), Panel(fixed, down, across, {}))
        panel.cells[record[down], record[across]] = record["value"], record["stderr"]
    return list(found.values())


def greek(name: str) -> str:
    return _SYMBOLS.get(name, name.replace("_", " "))


def _tex(name: str) -> str:
    return f"$\\{name}$" if name in _SYMBOLS else "$a$" if name == "a" else greek(name)


_LEGEND = "Standard errors, in units of the last digit, are in parentheses."


def _markdown(panel: Panel) -> str:
    header = [greek(panel.down), *(f"{greek(panel.across)} = {_text(c)}" for c in panel.columns)]
    rows = [header, ["---:"] * len(header), *panel.body()]
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    return f"{panel.title(greek)}. {_LEGEND}\n\n{table}"


def _latex(panel: Panel) -> str:
    header = [_tex(panel.down), *(f"{_tex(panel.across)} = ${_text(c)}$" for c in panel.columns)]
    body = [" & ".join([f"${row[0]}$", *row[1:]]) + r" \\" for row in panel.body()]
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{panel.title(_tex)}. {_LEGEND}}}"]
    lines += [rf"\begin{{tabular}}{{{'r' * len(header)}}}", r"\hline", " & ".join(header) + r" \\"]
    return "\n".join([*lines, r"\hline", *body, r"\hline", r"\end{tabular}", r"\end{table}", ""])


FORMATS: dict[str, Callable[[list[dict[str, Any]]], str]] = {
    "csv": _csv,
    "json": _json,
    "markdown": lambda records: "\n".join(map(_markdown, panels(records))),
    "latex": lambda records: "\n".join(map(_latex, panels(records))),
}
