"""The verdicts of a rule on many series."""

import csv
import io
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.arguments.extras import require
from calib.arguments.pickling import PlainPickle
from calib.arguments.wording import counted
from calib.maths.arrays import Fields, Float
from calib.results.base import PYTHON_ONLY, Result, plain
from calib.results.monitoring import change_fields

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from calib.results.base import Given
    from calib.results.change import Change
    from calib.results.notebook import Listing

_PROMISES = {
    "fdr": "the expected share of false signals among the signals is at most {alpha:g}, if the "
    "series are independent or positively dependent (Benjamini–Hochberg)",
    "fwer": "the probability of any false signal is at most {alpha:g}, however the series depend "
    "on each other (Holm)",
    "none": "each series has a false-alarm rate of {alpha:g}, so expect up to {expected:.2g} false "
    "signals",
}
_KINDS = {"unit-root": ("level-shift", "trend", "unit-root"), "stationarity": ("stationary",)}
_COUNTS = ["signal_at", "change_at", "change_first", "change_last"]
_COUNTS += ["observations", "start", "horizon", "paths"]
_MOST_SIGNALS, _MOST_OTHERS, _WIDEST = 50, 10, 32
"""Of the printed table: its rows, and a name."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Screened(PlainPickle):
    """The verdict on one series of a screen. Its observations are counted from its own first.

    Attributes
    ----------
    name, signal : str, bool
        The series, and whether it signals after the adjustment.
    borderline : bool
        Whether that verdict lies within the simulation's error, so another seed may reverse it.
    pvalue, pvalue_stderr, adjusted_pvalue, bound : float, float, float, str
        `bound` is "<" if no path reached the series. Its p-value is then an upper bound at the
        screen's `confidence`, and the adjusted one is computed from that.
    signal_at, signal_label : int, object
        When the series first passed the limit at the screen's `level`.
    change : Change
        What changed, and when.
    score : float
        By how many standard deviations of its paths it stood out at most. This breaks ties.
    outliers, coefficients, observations, start, horizon, paths, notes : object
        As in `Monitoring`.
    error : str
        Why it could not be judged.
    watched, labels : ndarray, sequence
        What the rule saw, and its dates; kept only after a signal, for the plot.
    """

    name: str
    signal: bool = False
    borderline: bool | None = None
    pvalue: float | None = None
    pvalue_stderr: float | None = None
    bound: str | None = None
    adjusted_pvalue: float | None = None
    signal_at: int | None = None
    signal_label: Any = None
    change: "Change | None" = field(default=None, metadata=PYTHON_ONLY)
    score: float | None = None
    outliers: tuple[int, ...] | None = None
    coefficients: dict[str, float] | None = None
    observations: int | None = None
    start: int | None = None
    horizon: int | None = None
    paths: int | None = None
    notes: tuple[str, ...] = ()
    error: str | None = None
    watched: Float[np.ndarray, " observation"] | None = field(
        default=None, metadata=PYTHON_ONLY, repr=False
    )
    labels: Any = field(default=None, metadata=PYTHON_ONLY, repr=False)

    def to_dict(self) -> Fields:
        """The fields, with those of the diagnosis as `monitor` has them."""
        found: Fields = {}
        for one in fields(self):
            if one.name == "change":
                found |= change_fields(self.change, self.labels)
            elif one.metadata != PYTHON_ONLY:
                found[one.name] = getattr(self, one.name)
        return found


def _inert(cell: object) -> object:
    """A spreadsheet takes text that begins like a formula for one, unless an apostrophe leads."""
    is_risky = isinstance(cell, str) and cell.lstrip(" ")[:1] in tuple("=+-@\t\r\n＝＋－＠")
    return f"'{cell}" if is_risky else cell


def printable(text: object, width: int = _WIDEST) -> str:
    """A name on one line and of a bounded width, with nothing that a terminal would obey."""
    shown = "".join(c if c.isprintable() else " " for c in str(text)).removesuffix(" 00:00:00")
    return shown if len(shown) <= width else f"{shown[: width // 2]}…{shown[1 - width // 2 :]}"


def _cells(row: Screened, width: int) -> list[str]:
    def dated(at: int) -> str:
        return str(at) if row.labels is None else f"{at} ({printable(row.labels[at - 1])})"

    below = f"{row.bound} " if row.bound else ""
    cells = [
        printable(row.name, width),
        f"{below}{row.pvalue:.2g}",
        f"{below}{row.adjusted_pvalue:.2g}{' ~' if row.borderline else ''}",
    ]
    if row.signal_at is None or (change := row.change) is None:
        return cells
    chance = min(change.probabilities[change.kind], 0.99)
    kind = f"{change.kind}{'' if change.settled else '?'} {chance:.0%}"
    return [*cells, dated(row.signal_at), kind, dated(change.at), f"{change.first}–{change.last}"]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Screening(Result):
    """What `screen` returns: which of many series signal. It is true if any does.

    Attributes
    ----------
    series : tuple of Screened
        The verdict on each series, in the order given.
    signals, tests : tuple of str, int
        The names of those that signal, the strongest first, and how many could be judged.
    borderline : tuple of str
        The names of those whose verdict, signal or not, lies within the simulation's error.
    confidence : float
        That with which a p-value marked "<" is an upper bound.
    detect, adjust, alpha, period : str, str, float, int
        As given.
    level : float
        The p-value up to which a series signals, after the adjustment.
    design : Design
        That of the series of the commonest length.
    """

    detect: str
    adjust: str
    alpha: float
    level: float
    period: int | None
    confidence: float | None = None
    series: tuple[Screened, ...]

    @property
    def tests(self) -> int:
        """How many series could be judged."""
        return sum(row.error is None for row in self.series)

    @property
    def signals(self) -> tuple[str, ...]:
        """The names of the series that signal, the strongest first."""
        return tuple(row.name for row in self.ranked() if row.signal)

    @property
    def borderline(self) -> tuple[str, ...]:
        """The names of the series whose verdict lies within the simulation's error."""
        return tuple(row.name for row in self.ranked() if row.borderline)

    def ranked(self) -> list[Screened]:
        """The series that could be judged, from the smallest p-value up."""

        def strength(row: Screened) -> tuple[bool, float, float]:
            return not row.signal, 0 if row.bound else row.pvalue or 0, -(row.score or 0)

        return sorted((row for row in self.series if row.error is None), key=strength)

    def __bool__(self) -> bool:
        return any(row.signal for row in self.series)

    def to_dict(self) -> dict[str, Any]:
        """The screen as `--json` prints it, with an entry of `series` for each series."""
        counts = {"tests": self.tests, "signals": self.signals, "borderline": self.borderline}
        bare = Result.to_dict(replace(self, series=()))
        return plain(counts | bare | {"series": [r.to_dict() for r in self.series]})

    def _records(self) -> list[Fields]:
        """The rows, with one number or one text in each cell."""
        names = dict.fromkeys(name for row in self.series for name in row.coefficients or ())
        records = []
        for row in self.series:
            record: Fields = {}
            for key, value in row.to_dict().items():
                if key == "change_probabilities":
                    for kind in _KINDS[self.detect]:
                        record[f"probability_{kind.replace('-', '_')}"] = value and value[kind]
                elif key == "coefficients":
                    record |= {f"coefficient_{name}": value and value[name] for name in names}
                else:
                    is_list = key in ("outliers", "notes")
                    record[key] = " ".join(map(str, value or ())) or None if is_list else value
            records.append(record)
        return records

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with a row for each series, in the order given, under its name."""
        require("pandas", "to_frame")
        import pandas as pd

        frame = pd.DataFrame(self._records(), dtype=object).set_index("name")
        chances = [name for name in frame if "pvalue" in name or name.startswith("probability_")]
        kinds = dict.fromkeys(_COUNTS, "Int64") | dict.fromkeys([*chances, "score"], "float64")
        kinds |= {name: "float64" for name in frame if name.startswith("coefficient_")}
        return frame.astype(kinds | {"signal": "bool", "borderline": "boolean"})

    def to_csv(self) -> str:
        """The same rows as CSV, in which no text can pass for a formula."""
        text, records = io.StringIO(), self._records()
        writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(records[0])
        writer.writerows([_inert(plain(cell)) for cell in record.values()] for record in records)
        return text.getvalue()

    def plot(self, ax: "Given" = None) -> "Figure":
        """Draw the series that signal, the strongest first; on one axes of yours, the p-values."""
        return self._drawn(ax)

    def verdict(self) -> str:
        """What the screen found, in one sentence."""
        found = "stationarity" if self.detect == "stationarity" else "a unit root"
        said = f"Signals of {found} in {len(self.signals) or 'none'} of {self.tests} series"
        if count := len(self.borderline):
            said += f", with {counted(count, 'borderline verdict')}"
        return f"{said}."

    def _shown(self) -> list[Screened]:
        signals = len(self.signals)
        return self.ranked()[: _MOST_SIGNALS if signals > _MOST_SIGNALS else signals + _MOST_OTHERS]

    def _table(self, width: int) -> list[list[str]]:
        """The header and the rows, with names of at most this width."""
        header = [
            "series",
            "p-value",
            "adjusted",
            "signal at",
            "change",
            "began at",
            "90% interval",
        ]
        rows = (_cells(row, width) for row in self._shown())
        return [header if self else header[:3], *rows]

    def _footnotes(self) -> list[str]:
        shown, lines = self._shown(), []
        if more := self.tests - len(shown):
            lines.append(f"  and {more:,} more; CSV, JSON and to_frame() have all")
        if any(row.change and not row.change.settled for row in shown):
            lines.append("  ? means that the data cannot yet tell what changed")
        if any(row.borderline for row in shown):
            lines.append("  ~ marks a borderline verdict, which lies within the simulation's error")
        if self.confidence and any(row.bound for row in shown):
            lines.append(f"  < marks an upper bound, at {self.confidence:.0%} confidence")
        return lines

    def _refusals(self) -> list[str]:
        refused = [row for row in self.series if row.error is not None]
        lines = [
            f"  {printable(r.name)}: {printable(r.error, 400)}" for r in refused[:_MOST_OTHERS]
        ]
        if len(refused) > _MOST_OTHERS:
            lines.append(f"  and {len(refused) - _MOST_OTHERS:,} more")
        return [f"not judged, and not counted: {len(refused):,} series", *lines] if refused else []

    def _opening(self) -> list[str]:
        null = "has a unit root" if self.detect == "stationarity" else "is stationary"
        return [f"Null hypothesis of each series: it {null}.", self.verdict()]

    def _lines(self) -> list[str]:
        rows = self._table(_WIDEST)
        widths = [max(len(row[n]) for row in rows if n < len(row)) for n in range(len(rows[0]))]
        lines = ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        return [*self._opening(), *lines, *self._closing()]

    def _parts(self) -> "list[str | Listing]":
        from calib.results.notebook import Listing

        header, *rows = self._table(10 * _WIDEST)
        return [*self._opening(), Listing(header, rows), *self._closing()]

    def _closing(self) -> list[str]:
        promise = _PROMISES[self.adjust].format(alpha=self.alpha, expected=self.alpha * self.tests)
        lines = [*self._footnotes(), f"adjust = {self.adjust}: {promise}", *self._refusals()]
        horizons = sorted({row.horizon for row in self.series if row.horizon})
        if len(horizons) > 1:
            lines.append(f"horizons: {horizons[0]} to {horizons[-1]}; the design is the commonest")
        return lines
