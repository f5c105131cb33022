"""Records of limits as CSV, JSON, Markdown or LaTeX, with the digits that their errors support.

Every word in a record is a plain name, as the table's reader has checked: a letter, and then
letters, digits, hyphens and underscores. So none is a formula in CSV, and only the last two kinds
of character can be markup.
"""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from calib.errors import CalibError
from calib.maths.arrays import Fields
from calib.maths.digits import compact, supported

_MOST_PRINTED = 5_000
_SYMBOLS = {"zeta": "ζ", "kappa": "κ", "alpha": "α", "theta": "θ"}
_PAGE_AXES = ("horizon", "zeta", "kappa", "a", "theta", "alpha")
_WORDS = {"kernel": "{} kernel", "detrend": "detrend {}", "null": "null {}"}


def _text(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _rounded(record: Fields) -> Fields:
    value, stderr = supported(record["value"], record["stderr"])
    return record | {"value": value, "stderr": stderr}


def _csv(records: list[Fields]) -> str:
    names = dict.fromkeys(name for record in records for name in record)
    header = sorted(names, key=lambda name: name in ("value", "stderr"))
    rows = ([_text(record.get(name, "")) for name in header] for record in map(_rounded, records))
    return "".join(",".join(row) + "\n" for row in (header, *rows))


def _json(records: list[Fields]) -> str:
    numbers = (r | {k: float(r[k]) for k in ("value", "stderr")} for r in map(_rounded, records))
    return "[\n" + ",\n".join(map(json.dumps, numbers)) + "\n]\n"


@dataclass(frozen=True)
class Panel:
    """A two-way table: its fixed settings, its two axes, and (value, stderr) by row and column."""

    fixed: Fields
    down: str
    across: str
    cells: dict[tuple[float, float], tuple[float, float]] = field(default_factory=dict)
    windows: dict[float, int] = field(default_factory=dict)
    """The window of each row, where it changes with the horizon."""

    @property
    def rows(self) -> list[float]:
        return sorted({row for row, _ in self.cells})

    @property
    def columns(self) -> list[float]:
        return sorted({column for _, column in self.cells})

    @property
    def stubs(self) -> list[str]:
        """The names of the columns that say what a row is."""
        return [self.down, "window"] if self.windows else [self.down]

    def title(self, symbol: Callable[[str], str], escaped: Callable[[str], str] = str) -> str:
        fixed = self.fixed
        words = [f"{fixed['tail'].capitalize()} limits of {fixed['process']}"]
        words += [form.format(fixed[name]) for name, form in _WORDS.items() if name in fixed]
        numbers = [f"{symbol(k)} = {_text(v)}" for k, v in fixed.items() if not isinstance(v, str)]
        return ", ".join([*map(escaped, words), *numbers])

    def body(self) -> Iterator[list[str]]:
        for row in self.rows:
            stubs = [row, self.windows[row]] if self.windows else [row]
            pairs = (self.cells.get((row, column)) for column in self.columns)
            yield [*map(_text, stubs), *(compact(*pair) if pair else "" for pair in pairs)]


def _window_follows_horizon(records: list[Fields]) -> bool:
    pairs = {(record["horizon"], record["window"]) for record in records if "window" in record}
    return len(pairs) == len(dict(pairs)) and len({window for _, window in pairs}) > 1


def _panels_of_process(records: list[Fields]) -> list[Panel]:
    shared = [name for name in _PAGE_AXES if all(name in record for record in records)]
    down, across = sorted(shared, key=lambda name: len({r[name] for r in records}) == 1)[:2]
    moving = ["window"] if _window_follows_horizon(records) else []
    found: dict[tuple[object, ...], Panel] = {}
    for record in records:
        varying = down, across, *moving, "value", "stderr"
        fixed = {name: value for name, value in record.items() if name not in varying}
        panel = found.setdefault(tuple(fixed.items()), Panel(fixed, down, across))
        panel.cells[record[down], record[across]] = record["value"], record["stderr"]
        if moving:
            panel.windows[record[down]] = record["window"]
    return list(found.values())


def panels(records: list[Fields]) -> list[Panel]:
    """The records as two-way tables, over the first two axes that vary for each process."""
    if len(records) > _MOST_PRINTED:
        raise CalibError(
            f"This slice has {len(records):,} limits, too many for a page; the most is "
            f"{_MOST_PRINTED:,}. Narrow it, for instance with --kernel, --detrend and --alpha."
        )
    found = []
    for process in dict.fromkeys(record["process"] for record in records):
        found += _panels_of_process([record for record in records if record["process"] == process])
    return found


def greek(name: str) -> str:
    return _SYMBOLS.get(name, name.replace("_", " "))


def _tex(name: str) -> str:
    return f"$\\{name}$" if name in _SYMBOLS else "$a$" if name == "a" else greek(name)


def _in_markdown(words: str) -> str:
    return words.replace("_", r"\_")


def _in_tex(words: str) -> str:
    return re.sub("-(?=-)", "-{}", words.replace("_", r"\_"))


_LEGEND = "Standard errors, in units of the last digit, are in parentheses."


def _markdown(panel: Panel) -> str:
    header = [*map(greek, panel.stubs)]
    header += [f"{greek(panel.across)} = {_text(column)}" for column in panel.columns]
    rows = [header, ["---:"] * len(header), *panel.body()]
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    return f"{panel.title(greek, _in_markdown)}. {_LEGEND}\n\n{table}"


def _latex(panel: Panel) -> str:
    header = [*map(_tex, panel.stubs)]
    header += [f"{_tex(panel.across)} = ${_text(column)}$" for column in panel.columns]
    rows = ([f"${row[0]}$", *(x.replace("-", "$-$") for x in row[1:])] for row in panel.body())
    body = [" & ".join(row) + r" \\" for row in rows]
    caption = f"{panel.title(_tex, _in_tex)}. {_LEGEND}"
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{caption}}}"]
    lines += [rf"\begin{{tabular}}{{{'r' * len(header)}}}", r"\hline", " & ".join(header) + r" \\"]
    return "\n".join([*lines, r"\hline", *body, r"\hline", r"\end{tabular}", r"\end{table}", ""])


FORMATS: dict[str, Callable[[list[Fields]], str]] = {
    "csv": _csv,
    "json": _json,
    "markdown": lambda records: "\n".join(map(_markdown, panels(records))),
    "latex": lambda records: "\n".join(map(_latex, panels(records))),
}
