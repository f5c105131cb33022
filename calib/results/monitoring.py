"""The verdict of a rule on a series."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeAlias, TypeVar

import numpy as np

from calib.arguments.tails import Tail
from calib.maths.arrays import Fields, Float
from calib.maths.digits import plus_minus
from calib.results.base import (
    PYTHON_ONLY,
    limit_text,
    plain,
    probability_text,
)
from calib.results.series import OnSeries
from calib.results.values import PValue

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from calib.results.base import Given
    from calib.results.change import Change

Found = TypeVar("Found")
Finding: TypeAlias = Found | Callable[[], Found]
"""A value, or a plain record of inputs that gives it when it is called."""
_FINDINGS = {
    "pvalue": ("_test", "_tested"),
    "fitted": ("_assess", "_fitted"),
    "outliers": ("_search", "outliers"),
    "change": ("_diagnosis", "change"),
    "remarks": ("_remarks", "_remarked"),
}
"""By its name in a pickle, the field that holds a finding, and the property that reads it."""
_MOST_LISTED = 10


def _found(finding: Finding[Found]) -> Found:
    return finding() if callable(finding) else finding


def change_fields(change: "Change | None", labels: Any) -> Fields:
    """A diagnosis as the fields of a result, which are all None if there is none."""
    names = "kind", "probabilities", "settled", "at", "first", "last"
    found = {f"change_{name}": getattr(change, name, None) for name in names}
    for name, date in ("label", "at"), ("first_label", "first"), ("last_label", "last"):
        is_dated = change is not None and labels is not None
        found[f"change_{name}"] = labels[getattr(change, date) - 1] if is_dated else None
    return found


def _of_change(name: str, text: str) -> property:
    return property(lambda result: change_fields(result.change, result.labels)[name], doc=text)


class Fitted(NamedTuple):
    """The model of a series under the null hypothesis, and what it says of a constant limit."""

    model: dict[str, Any] | None = None
    false_alarm_rate: float | None = None
    false_alarm_rate_stderr: float | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Monitoring(OnSeries):
    """What `monitor` returns: the verdict of a rule on a series, which is true after a signal.

    Observations are counted from 1. What does not apply, or is not yet known, is None.

    Attributes
    ----------
    signal, signal_at, signal_label : bool, int, object
        Whether the rule has signalled, at which observation, and at which date.
    running : bool
        Whether there is no signal yet and the horizon has not been reached.
    pvalue, pvalue_stderr, bound : float, float, str
        The smallest alpha at which the rule has signalled, and its error. If `bound` is "<" or ">",
        the p-value is only known to be below or above `pvalue`.
    statistic : ndarray
        At each observation; NaN where it is undefined, and past the horizon.
    limit, limit_stderr, limits : float, float, ndarray
        The control limit and its error. A calibrated one changes: `limits` has all its values, and
        `limit` that at the signal, or else at the last observation monitored.
    lag : int
        The lag in use at that observation.
    detect, alpha : str, float
        As given.
    source, paths : str, int
        Where the limit came from: "table", "simulate", "exact", "given" or "calibrate"; and the
        simulated series behind a calibrated one.
    change_kind, change_probabilities, change_settled : str, dict, bool
        After a calibrated signal: the likeliest kind of change, the probability of each kind, and
        whether the data can tell yet. `change` holds the whole diagnosis.
    change_at, change_first, change_last : int
        The likeliest first changed observation, and a 90% interval for it. Their dates are
        `change_label`, `change_first_label` and `change_last_label`.
    model : dict
        The autoregression fitted up to the start.
    false_alarm_rate, false_alarm_rate_stderr : float
        How often an asymptotic or finite limit signals on series of that model.
    outliers, outlier_labels : tuple
        The observations that a calibration has treated as outliers, and their dates.
    period, season : int, tuple of float
        The season's length, and its effects from the first observation on, which sum to 0.
    regressors, regressor_values, coefficients, intercept : tuple, ndarray, dict, float
        Their names and values, and the fit up to the start.
    residuals : ndarray
        What the rule saw, if a season or regressors were taken out of the series.
    series, labels, column, observations, frequency : ndarray, sequence, str, int, str
        What was read: its values, dates, name, length and spacing. Its ends are `first_value`,
        `first_label`, `last_value` and `last_label`.
    """

    detect: str
    signal: bool
    signal_at: int | None
    signal_label: Any
    running: bool
    limit: float | None
    limit_stderr: float | None
    limits: Float[np.ndarray, " observation"] | None = None
    paths: int | None = None
    source: str
    alpha: float | None
    lag: int | None
    statistic: Float[np.ndarray, " observation"]
    period: int | None = None
    season: tuple[float, ...] | None = None
    regressors: tuple[str, ...] | None = None
    coefficients: dict[str, float] | None = None
    intercept: float | None = None
    regressor_values: Float[np.ndarray, "observation regressor"] | None = field(
        default=None, metadata=PYTHON_ONLY
    )
    residuals: Float[np.ndarray, " observation"] | None = field(default=None, metadata=PYTHON_ONLY)
    # These may need a simulation or a pass over the series, which a live monitor does not wait for.
    _test: Finding[PValue | None] = field(default=None, metadata=PYTHON_ONLY)
    _assess: Finding[Fitted | None] = field(default=None, metadata=PYTHON_ONLY)
    _search: Finding[tuple[int, ...] | None] = field(default=None, metadata=PYTHON_ONLY)
    _diagnosis: "Finding[Change | None]" = field(default=None, metadata=PYTHON_ONLY)
    _remarks: Finding[tuple[str, ...]] = field(default=(), metadata=PYTHON_ONLY)
    _settings: Fields = field(default_factory=dict, metadata=PYTHON_ONLY)
    """The keywords with which the findings are simulated."""

    @cached_property
    def _tested(self) -> PValue | None:
        return _found(self._test)

    @cached_property
    def _fitted(self) -> Fitted:
        return _found(self._assess) or Fitted()

    @cached_property
    def _remarked(self) -> tuple[str, ...]:
        return _found(self._remarks)

    @cached_property
    def outliers(self) -> tuple[int, ...] | None:
        """The observations that a calibration has treated as outliers."""
        return _found(self._search)

    @cached_property
    def change(self) -> "Change | None":
        """What changed, and when; None unless a calibrated limit has signalled."""
        return _found(self._diagnosis)

    def _state(self) -> Fields:
        """With the findings that are known. The others follow from the fields and the settings."""
        state, findings = super()._state(), {}
        # A kernel function may not survive the pickle, and the findings would need it.
        is_due = callable(self.design.kernel)
        for name, (held, read) in _FINDINGS.items():
            if not callable(state.pop(held)) or is_due or read in vars(self):
                findings[name] = getattr(self, read)
        if "fitted" in findings:
            findings["fitted"] = findings["fitted"]._asdict()
        settings = state.pop("_settings")
        return state | {"findings": findings, "settings": settings}

    @classmethod
    def _from_findings(cls, state: Fields, recall: Callable[[Self], "Monitoring"]) -> Self:
        """The inverse of `_state`. `recall` gives a result anew, with all findings to be read."""
        fields = dict(state)
        findings, fields["_settings"] = dict(fields.pop("findings")), fields.pop("settings")
        if findings.get("fitted") is not None:
            findings["fitted"] = Fitted(**findings["fitted"])
        fields |= {
            held: findings[name] for name, (held, _) in _FINDINGS.items() if name in findings
        }
        recalled = cache(partial(recall, cls._from_state(fields)))

        def find(read: str) -> Any:
            return getattr(recalled(), read)

        unread = {held: partial(find, read) for held, read in _FINDINGS.values()}
        return cls._from_state(unread | fields)

    @property  # type: ignore[misc]
    def notes(self) -> tuple[str, ...]:
        """Those that the result was made with, and those that come with the fitted model."""
        notes = (*vars(self)["notes"], *self._remarked, *self._fitted.notes)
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

    @property
    def outlier_labels(self) -> tuple[Any, ...] | None:
        if self.outliers is None or self.labels is None:
            return None
        return tuple(self.labels[at - 1] for at in self.outliers)

    change_kind = _of_change("change_kind", "The likeliest kind of change.")
    change_probabilities = _of_change("change_probabilities", "The probability of each kind.")
    change_settled = _of_change("change_settled", "Whether the data can tell the kind yet.")
    change_at = _of_change("change_at", "The likeliest first changed observation.")
    change_first = _of_change("change_first", "The beginning of a 90% interval for `change_at`.")
    change_last = _of_change("change_last", "The end of that interval.")
    change_label = _of_change("change_label", "The label of `change_at`.")
    change_first_label = _of_change("change_first_label", "The label of `change_first`.")
    change_last_label = _of_change("change_last_label", "The label of `change_last`.")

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

    def __bool__(self) -> bool:
        return self.signal

    def to_dict(self) -> dict[str, Any]:
        """The verdict, its diagnosis and its design as one flat object, as `--json` prints it."""
        test = {"pvalue": self.pvalue, "pvalue_stderr": self.pvalue_stderr, "bound": self.bound}
        fitted = (
            "false_alarm_rate",
            "false_alarm_rate_stderr",
            "model",
            "outliers",
            "outlier_labels",
        )
        own = super().to_dict() | plain({name: getattr(self, name) for name in fitted})
        own |= plain(change_fields(self.change, self.labels))
        return {"signal": self.signal, "signal_at": self.signal_at, **test, **own}

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with a row for each observation, under its label or else its number.

        `limit` is NaN where the rule does not watch, and `signal` is true from the signal on.
        """
        n = np.arange(1, self.observations + 1)
        columns: Fields = {} if self.residuals is None else {"residual": self.residuals}
        is_watched = (n >= (self.design.start or 1)) & (n <= (self.design.horizon or 0))
        limits = (
            np.where(is_watched, self.limit or np.nan, np.nan)
            if self.limits is None
            else self.limits
        )
        columns |= {"statistic": self.statistic, "limit": limits}
        return self._by_observation(columns | {"signal": n >= (self.signal_at or np.inf)})

    def plot(self, ax: "Given" = None) -> "Figure":
        """Draw the series above its statistic and limit.

        `ax` is two matplotlib Axes, or one for the statistic alone.
        """
        return self._drawn(ax)

    def verdict(self) -> str:
        """What the rule found, in one sentence."""
        design = self.design
        found = "stationarity" if self.detect == "stationarity" else "a unit root"
        if self.signal_at is not None:
            label = "" if self.signal_label is None else f" ({self.signal_label})"
            way = Tail(design.tail).way
            return (
                f"Signal of {found} at observation {self.signal_at}{label}: "
                f"the statistic, {self.statistic[self.signal_at - 1]:.4g}, is {way} the limit."
            )
        if not self.running:
            return f"No signal of {found} up to the horizon, observation {design.horizon}."
        waiting = self.observations < (design.start or 0)
        state = f"monitoring starts at {design.start}" if waiting else "no signal so far"
        return f"Still running after {self.observations} of {design.horizon} observations: {state}."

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
        # A seasonal model is mostly zeros, which are left out.
        at = "" if all(model["coefficients"]) else " at lag {}"
        each = enumerate(model["coefficients"], 1)
        lags = ((lag, c) for lag, c in each if round(c, 2) or lag == 1 or not at)
        coefficients = ", ".join(f"{round(c, 2) + 0.0:g}{at.format(lag)}" for lag, c in lags)
        return (
            f"model: AR({model['order']}) with coefficients {coefficients}, fitted to {what}the "
            f"first {model['observations']} observations"
        )

    def _outlier_lines(self) -> list[str]:
        if not self.outliers:
            return []
        labels = self.outlier_labels or [None] * len(self.outliers)
        pairs = zip(self.outliers[:_MOST_LISTED], labels, strict=False)
        listed = ", ".join(str(at) if label is None else f"{at} ({label})" for at, label in pairs)
        if len(self.outliers) > _MOST_LISTED:
            listed += f" and {len(self.outliers) - _MOST_LISTED} more"
        which = "observations" if len(self.outliers) > 1 else "observation"
        return [f"outliers: {which} {listed}; the limit allows for them"]

    def _regression_lines(self) -> list[str]:
        lines, when = [], f"fitted to the first {self.design.start} observations"
        if self.coefficients:
            slopes = ", ".join(f"{name} {value:.4g}" for name, value in self.coefficients.items())
            lines.append(f"regressors: {slopes}, with the intercept {self.intercept:.4g}, {when}")
        if self.season:
            extent = f"{min(self.season):.3g} to {max(self.season):.3g}"
            lines.append(f"season: period {self.period}, with effects from {extent}, {when}")
        return lines

    def _when(self) -> str:
        return "the signal" if self.signal else "the last observation monitored"

    def _lines(self) -> list[str]:
        horizon = self.design.horizon or 0
        null = "has a unit root" if self.detect == "stationarity" else "is stationary"
        lines = [f"Null hypothesis: the series {null}.", self.verdict()]
        if self.change is not None:
            lines.append(self.change.describe(self.labels))
        lines += self._limit_lines()
        if self.pvalue is not None and self.pvalue_stderr is not None:
            early = self.observations < horizon
            text = probability_text(self.pvalue, self.pvalue_stderr, self.bound)
            said = f"p-value: {text}" + (" so far; it can only fall" if early else "")
            caveats = self._tested.notes if self._tested and self.source == "calibrate" else ()
            lines.append(". ".join([said, *caveats]))
        if self.model is not None:
            lines.append(self._model_line(self.model))
        lines += [*self._outlier_lines(), *self._regression_lines(), self._series_line()]
        if self.lag is not None:
            lines.append(f"lag: {self.lag} at {self._when()}")
        return lines
