"""What the public functions return. Results are frozen and carry their design."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from calib.design import Design, element
from calib.spec.arrays import Float, Numbers
from calib.spec.digits import plus_minus

_PYTHON_ONLY = {"json": False}
_ORIGINS = {"table": "from a table", "exact": "from the exact law"}


def plain(value: Any) -> Any:
    """A value as JSON can hold it; NaN becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """The part that all results share. `notes` are caveats that belong with the numbers."""

    design: Design
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def to_dict(self) -> dict[str, Any]:
        """The result and its design as one flat object, as `--json` prints it."""
        shared = {f.name for f in fields(Result)}
        printed = [f.name for f in fields(self) if f.metadata.get("json", True)]
        names = [name for name in printed if name not in shared]
        own = {name: getattr(self, name) for name in names}
        return plain({**own, **self.design.to_dict(), "notes": self.notes})

    def _lines(self) -> list[str]:
        raise NotImplementedError

    def describe(self) -> str:
        """The result in words, without its notes."""
        return "\n".join([*self._lines(), f"design: {self.design}"])

    def __repr__(self) -> str:
        return "\n".join([self.describe(), *(f"note: {note}" for note in self.notes)])


@dataclass(frozen=True, kw_only=True, repr=False)
class _Estimated(Result):
    """A result whose numbers are arrays if the request held arrays."""

    paths: Any

    def split(self) -> list[Self]:
        """One result for each element of the request."""
        shape = np.shape(self.paths)

        def pick(value: Any, index: tuple[int, ...]) -> Any:
            if isinstance(value, dict):
                return {key: pick(item, index) for key, item in value.items()}
            if not isinstance(value, np.ndarray):
                return value
            return value[index] if value.ndim > len(shape) else plain(value[index])

        return [
            replace(
                self, **pick(vars(self), index) | {"design": element(self.design, shape, index)}
            )
            for index in np.ndindex(shape)
        ]

    def __repr__(self) -> str:
        if np.size(self.paths) > 40:
            return f"{type(self).__name__} of shape {np.shape(self.paths)}\ndesign: {self.design}"
        return super().__repr__()

    def _line(self) -> str:
        raise NotImplementedError

    def _lines(self) -> list[str]:
        varied = [name for name, value in vars(self.design).items() if np.ndim(value)]
        return [
            "".join(f"{name} = {getattr(one.design, name):g}: " for name in varied) + one._line()
            for one in self.split()
        ]


def origin(source: str, paths: int) -> str:
    """Where a number came from, in words."""
    return _ORIGINS.get(source, f"simulated with {paths:,} paths")


@dataclass(frozen=True, kw_only=True, repr=False)
class _Valued(_Estimated):
    value: Numbers
    stderr: Numbers
    source: Any

    def __float__(self) -> float:
        return float(self.value)


@dataclass(frozen=True, kw_only=True, repr=False)
class Limit(_Valued):
    """A control limit. If it was set by `arl` or `median`, `alpha` is the rate that it implies."""

    alpha: Numbers
    alpha_stderr: float | None = None
    arl: float | None = None
    median: float | None = None

    def _line(self) -> str:
        level = f"alpha = {self.alpha:g}"
        if self.alpha_stderr is not None:
            target = f"arl = {self.arl:g}" if self.arl else f"median = {self.median:g}"
            level = f"{target}, so alpha = {plus_minus(self.alpha, self.alpha_stderr)}"
        value = plus_minus(self.value, self.stderr)
        return f"{self.design.tail} limit {value} at {level} ({origin(self.source, self.paths)})"


def probability_text(value: float, stderr: float, bound: str | None) -> str:
    """A p-value or its bound, in words."""
    return f"{bound} {value:.{3 if value < 0.5 else 8}g}" if bound else plus_minus(value, stderr)


@dataclass(frozen=True, kw_only=True, repr=False)
class PValue(_Valued):
    """A p-value. If `bound` is "<" or ">", the p-value is below or above `value`."""

    statistic: Numbers
    bound: Any = None

    def _line(self) -> str:
        value = probability_text(self.value, self.stderr, self.bound)
        return f"p-value {value} for {self.statistic:g} ({origin(self.source, self.paths)})"


@dataclass(frozen=True, kw_only=True, repr=False)
class RunLength(_Estimated):
    """How often and how soon a rule signals. A figure that does not apply is None."""

    limit: float | None
    """None in a study of calibrated limits, which differ from series to series."""
    signal_probability: Numbers
    signal_probability_stderr: Numbers
    arl: Numbers
    arl_stderr: Numbers
    conditional_arl: Numbers = None
    conditional_arl_stderr: Numbers = None
    median: Numbers
    median_stderr: Numbers
    delay: Numbers = None
    delay_stderr: Numbers = None
    conditional_delay: Numbers = None
    conditional_delay_stderr: Numbers = None
    quantiles: dict[float, Numbers]
    quantiles_stderr: dict[float, Numbers]
    source: str = "simulate"
    times: Float[np.ndarray, "... time"] = field(metadata=_PYTHON_ONLY)
    cdf: Float[np.ndarray, "... time"] = field(metadata=_PYTHON_ONLY)
    """The probability of a signal by each of `times`."""

    def _line(self) -> str:
        unit = "observations" if self.design.horizon else "shares of the horizon"
        names = (
            "signal_probability",
            "arl",
            "conditional_arl",
            "median",
            "delay",
            "conditional_delay",
        )
        rows = {name: (getattr(self, name), getattr(self, f"{name}_stderr")) for name in names}
        for level, value in self.quantiles.items():
            rows[f"quantile {level:g}"] = value, self.quantiles_stderr[level]
        lines = [
            f"  {name.replace('_', ' ').replace('arl', 'ARL'):<20}{plus_minus(*pair)}"
            for name, pair in rows.items()
            if pair[0] is not None
        ]
        at = "calibrated limits" if self.limit is None else f"the limit {self.limit:.6g}"
        return "\n".join([f"run length at {at}, in {unit} ({self.paths:,} paths)", *lines])


@dataclass(frozen=True, kw_only=True, repr=False)
class Study(RunLength):
    """Run lengths on simulated series. The standard errors take the limit as given."""

    model: dict[str, Any]
    limit_stderr: float | None
    limit_source: str
    alpha: float | None

    def _lines(self) -> list[str]:
        model = ", ".join(f"{name} = {value}" for name, value in self.model.items())
        limit = limit_text(
            self.limit, self.limit_stderr, self.limit_source, self.alpha, self.design
        )
        return [self._line(), f"series: {model}", f"limit: {limit}"]


def limit_text(
    value: float | None, stderr: float | None, source: str, alpha: float | None, design: Design
) -> str:
    """A rule's limit and where it came from, in words."""
    if value is None or source == "calibrate":
        return (
            f"calibrated to the series at alpha = {alpha:g}, assuming that the null hypothesis "
            f"holds up to the start, observation {design.start}"
        )
    if stderr is None:
        return f"{value:g}, as given"
    kind = "finite-sample" if design.finite else "asymptotic"
    how = _ORIGINS.get(source, "by simulation")
    return f"{plus_minus(value, stderr)}, the {kind} limit at alpha = {alpha:g}, {how}"


@dataclass(frozen=True, kw_only=True, repr=False)
class Paths(Result):
    """Trajectories of a process: `values[path]` at the times `s`, as shares of the horizon."""

    s: Float[np.ndarray, " time"]
    values: Float[np.ndarray, "path time"]

    def _lines(self) -> list[str]:
        return [f"{len(self.values):,} paths at {len(self.s):,} times from {self.s[0]:g} to 1"]


class Fitted(NamedTuple):
    """The model of a series under the null hypothesis, and what it says of a constant limit."""

    model: dict[str, Any] | None = None
    false_alarm_rate: float | None = None
    false_alarm_rate_stderr: float | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, repr=False)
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
    series: Float[np.ndarray, " observation"] = field(metadata=_PYTHON_ONLY)
    labels: Any = field(metadata=_PYTHON_ONLY)
    _test: Callable[[], PValue] | None = field(metadata=_PYTHON_ONLY)
    _assess: Callable[[], Fitted] | None = field(default=None, metadata=_PYTHON_ONLY)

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
