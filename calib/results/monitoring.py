"""The verdict of a rule on a series."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from calib.results.base import (
    PYTHON_ONLY,
    Result,
    limit_text,
    plain,
    probability_text,
)
from calib.results.values import PValue
from calib.spec.arrays import Float
from calib.spec.digits import plus_minus
from calib.spec.extras import require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from calib.results.plots.canvas import Given


class Fitted(NamedTuple):
    """The model of a series under the null hypothesis, and what it says of a constant limit."""

    model: dict[str, Any] | None = None
    false_alarm_rate: float | None = None
    false_alarm_rate_stderr: float | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Monitoring(Result):
    """The verdict of a rule on a series. Observations are counted from 1."""

    detect: str
    signal: bool
    signal_at: int | None
    signal_label: Any
    running: bool
    """Whether there is no signal yet and the horizon has not been reached."""
    observations: int
    limit: float | None
    """If calibrated: at the signal, or else at the last observation monitored; None before any."""
    limit_stderr: float | None
    limits: Float[np.ndarray, " observation"] | None = None
    """The calibrated limit at each observation; None for a constant one."""
    paths: int | None = None
    """The simulated series behind a calibrated limit."""
    source: str
    alpha: float | None
    lag: int | None
    """The lag in use at the signal, or else at the last observation monitored."""
    column: str | None
    frequency: str | None = None
    statistic: Float[np.ndarray, " observation"]
    series: Float[np.ndarray, " observation"] = field(metadata=PYTHON_ONLY)
    labels: Any = field(metadata=PYTHON_ONLY)
    _test: Callable[[], PValue] | None = field(metadata=PYTHON_ONLY)
    _assess: Callable[[], Fitted] | None = field(default=None, metadata=PYTHON_ONLY)

    @cached_property
    def _fitted(self) -> Fitted:
        # Found on first use, like the p-value.
        return self._assess() if self._assess else Fitted()

    @property  # type: ignore[misc]
    def notes(self) -> tuple[str, ...]:
        """Those that the result was made with, and those that come with the fitted model."""
        notes = (*vars(self)["notes"], *self._fitted.notes)
        if self.observations > (horizon := self.design.horizon or 0):
            notes += (
                f"The series has {self.observations} observations; only the first {horizon}, up "
                "to the horizon, were monitored.",
            )
        return tuple(dict.fromkeys(notes))

    @notes.setter
    def notes(self, given: tuple[str, ...]) -> None:
        # Only the constructor gets here: the class is frozen.
        vars(self)["notes"] = given

    @property
    def model(self) -> dict[str, Any] | None:
        """The autoregression fitted up to the start; None before it, and for a given limit."""
        return self._fitted.model

    @property
    def false_alarm_rate(self) -> float | None:
        """How often an asymptotic or finite limit signals on series of that model."""
        return self._fitted.false_alarm_rate

    @property
    def false_alarm_rate_stderr(self) -> float | None:
        """Its Monte-Carlo error, which takes the model as given."""
        return self._fitted.false_alarm_rate_stderr

    @cached_property
    def _tested(self) -> PValue | None:
        # Found on first use: it may need a simulation, which a live monitor should not wait for.
        return self._test() if self._test else None

    @property
    def pvalue(self) -> float | None:
        """The smallest alpha at which the rule has signalled; None before the start."""
        return self._tested.value if self._tested else None

    @property
    def pvalue_stderr(self) -> float | None:
        return self._tested.stderr if self._tested else None

    @property
    def bound(self) -> str | None:
        """Whether the p-value is only known to be below ("<") or above (">") `pvalue`."""
        return self._tested.bound if self._tested else None

    @property
    def first_value(self) -> float | None:
        """With the next three, this shows what was read."""
        return float(self.series[0]) if self.observations else None

    @property
    def last_value(self) -> float | None:
        return float(self.series[-1]) if self.observations else None

    @property
    def first_label(self) -> Any:
        return None if self.labels is None or not self.observations else self.labels[0]

    @property
    def last_label(self) -> Any:
        return None if self.labels is None or not self.observations else self.labels[-1]

    def __bool__(self) -> bool:
        return self.signal

    def to_dict(self) -> dict[str, Any]:
        test = {"pvalue": self.pvalue, "pvalue_stderr": self.pvalue_stderr, "bound": self.bound}
        ends = "first_value", "last_value", "first_label", "last_label"
        fitted = "false_alarm_rate", "false_alarm_rate_stderr", "model"
        own = super().to_dict() | plain({name: getattr(self, name) for name in (*ends, *fitted)})
        return {"signal": self.signal, "signal_at": self.signal_at, **test, **own}

    def plot(self, ax: "Given" = None) -> "Figure":
        """Draw the series above its statistic and limit.

        `ax` is two matplotlib Axes, or one for the statistic alone.
        """
        require("matplotlib", "plot")
        from calib.results.plots.monitoring import monitoring

        return monitoring(self, ax)

    def verdict(self) -> str:
        """What the rule found, in one sentence."""
        design = self.design
        found = "stationarity" if self.detect == "stationarity" else "a unit root"
        if self.signal_at is not None:
            label = "" if self.signal_label is None else f" ({self.signal_label})"
            way = "below" if design.tail == "lower" else "above"
            return (
                f"Signal of {found} at observation {self.signal_at}{label}: "
                f"the statistic, {self.statistic[self.signal_at - 1]:.4g}, is {way} the limit."
            )
        if not self.running:
            return f"No signal of {found} up to the horizon, observation {design.horizon}."
        waiting = self.observations < (design.start or 0)
        state = f"monitoring starts at {design.start}" if waiting else "no signal so far"
        return f"Still running after {self.observations} of {design.horizon} observations: {state}."

    def _series_line(self) -> str:
        count = " ".join(filter(None, [str(self.observations), self.frequency, "observations"]))
        parts = [count] if self.column is None else [self.column, count]
        if self.observations:
            ends = (self.first_value, self.first_label), (self.last_value, self.last_label)
            first, last = (
                f"{value:.10g}" if label is None else f"{value:.10g} ({label})"
                for value, label in ends
            )
            parts.append(f"from {first} to {last}")
        if self.observations > (self.design.horizon or 0):
            parts.append(f"monitored up to the horizon at {self.design.horizon}")
        return f"series: {', '.join(parts)}"

    def _limit_lines(self) -> list[str]:
        limit = limit_text(self.limit, self.limit_stderr, self.source, self.alpha, self.design)
        lines = [f"limit: {limit}"]
        if self.limits is not None and self.limit is not None and self.limit_stderr is not None:
            value = plus_minus(self.limit, self.limit_stderr)
            lines.append(f"limit at {self._when()}: {value}, from {self.paths:,} simulated series")
        if (rate := self.false_alarm_rate) is not None:
            least = 3 * (self.false_alarm_rate_stderr or 0)
            text = f"about {rate:.2g}" if rate > least else f"below {2 * least:.1g}"
            lines.append(f"false-alarm rate: {text} on series like this one")
        return lines

    def _model_line(self, model: dict[str, Any]) -> str:
        what = "the steps of " if model["differenced"] else ""
        coefficients = ", ".join(f"{round(c, 2) + 0.0:g}" for c in model["coefficients"])
        return (
            f"model: AR({model['order']}) with coefficients {coefficients}, fitted to {what}the "
            f"first {model['observations']} observations"
        )

    def _when(self) -> str:
        return "the signal" if self.signal else "the last observation monitored"

    def _lines(self) -> list[str]:
        horizon = self.design.horizon or 0
        null = "has a unit root" if self.detect == "stationarity" else "is stationary"
        lines = [f"Null hypothesis: the series {null}.", self.verdict(), *self._limit_lines()]
        if self.pvalue is not None and self.pvalue_stderr is not None:
            early = self.observations < horizon
            text = probability_text(self.pvalue, self.pvalue_stderr, self.bound)
            lines.append(f"p-value: {text}" + (" so far; it can only fall" if early else ""))
        if self.model is not None:
            lines.append(self._model_line(self.model))
        lines.append(self._series_line())
        if self.lag is not None:
            lines.append(f"lag: {self.lag} at {self._when()}")
        return lines
