"""What is being calibrated, validated once."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, TypedDict

import numpy as np

from calib.errors import CalibError
from calib.spec import checks, fits, kernels
from calib.spec import lags as lag_rules
from calib.spec.arrays import Numbers

DEFAULT_TAILS = {"u1": "lower", "u2": "upper", "uz": "lower", "u01": "upper", "u10": "lower"}
DETECTS = {"stationarity": "u1", "unit-root": "u2"}
"""The limit process of each rule under its null hypothesis."""

LABELS: dict[str, Collection[str]] = {
    "process": DEFAULT_TAILS,
    "kernel": kernels.FORMULAS,
    "detrend": fits.TERMS,
}
"""The names of a design that may be an axis of a table, and the values of each."""

RANGES = {"zeta": (1.0, 200.0), "kappa": (0.01, 1.0), "a": (-200.0, 20.0), "theta": (0.01, 0.99)}
"""The numbers of a design that may be arrays, and the domain of the limit laws."""

LONGEST_HORIZON = 10_000_000
LONGEST_SIMULATED = 10_000
FIRST_START = 4
"""A line through three points leaves residuals of one fixed shape, and so a constant statistic."""


class DesignOptions(TypedDict, total=False):
    """The keywords that describe a design; docs/reference.md explains each."""

    zeta: Numbers
    kappa: Numbers
    horizon: int | None
    bandwidth: float | None
    start: int | None
    kernel: str | kernels.Function
    detrend: str
    a: Numbers
    theta: Numbers
    variance_ratio: float | None
    drift_slope: float | None
    drift: kernels.Function | None
    tail: str | None
    finite: bool
    lags: int | str | None


@dataclass(frozen=True)
class Design:
    """A process and the rule that watches it. Every result carries one as `design`."""

    process: str
    zeta: Numbers
    kappa: Numbers
    kernel: str | kernels.Function = "epanechnikov"
    detrend: str = "none"
    tail: str = "lower"
    a: Numbers = None
    theta: Numbers = None
    variance_ratio: float | None = None
    drift_slope: float | None = None
    drift: kernels.Function | None = None
    horizon: int | None = None
    bandwidth: float | None = None
    start: int | None = None
    finite: bool = False
    lags: int | str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The settings that apply, by their keyword; a user's function appears as "custom"."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {k: "custom" if callable(v) else v for k, v in values.items() if v is not None}

    def __str__(self) -> str:
        settings = {k: v for k, v in self.to_dict().items() if v is not False}
        return ", ".join(f"{k} = {_brief(v)}" for k, v in settings.items())


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"{value.min():g} to {value.max():g}"
    return f"{value:g}" if isinstance(value, float) else str(value)


def coordinates(design: Design) -> dict[str, Numbers]:
    """Those of ζ, κ, a and θ that the design has."""
    return {name: value for name in RANGES if (value := getattr(design, name)) is not None}


def element(design: Design, shape: tuple[int, ...], index: Any) -> Design:
    """The design at `index`, once its arrays are broadcast to `shape`."""
    picked = {k: np.broadcast_to(v, shape)[index] for k, v in coordinates(design).items()}
    changes: dict[str, Any] = {k: v if v.ndim else float(v) for k, v in picked.items()}
    return replace(design, **changes)


def has_drift(design: Design) -> bool:
    """Whether a deterministic μ is added to the partial sums."""
    return design.drift is not None or bool(design.drift_slope)


def drift_at(design: Design, s: np.ndarray) -> np.ndarray:
    """μ(s), the integral of the drift."""
    if design.drift is not None:
        return checks.function_values("drift", design.drift, s)
    return (design.drift_slope or 0) * np.maximum(s - (design.theta or 0), 0) ** 2 / 2


def is_silent_before_change(design: Design) -> bool:
    """Whether the process is exactly 0 up to θ."""
    return design.process == "u01" and not (design.finite or fits.is_full_sample(design.detrend))


def is_rough(design: Design) -> bool:
    """Whether the process is as rough as Brownian motion, because its fit moves with B(s)."""
    return design.process == "u2" and fits.is_running(design.detrend)


def whole_part(x: float) -> int:
    """⌊x⌋ for a product such as 100 × 0.29, which rounding leaves just short of a whole number."""
    return math.floor(x + 1e-9)


def _agree(name: str, given: Any, derived: float, how: str) -> None:
    if given is not None and not math.isclose(checks.number(name, given), derived, rel_tol=1e-9):
        raise CalibError(
            f"{name} = {checks.shown(given)} contradicts {how} = {derived:.12g}. "
            f"Leave {name} out, or make the two agree."
        )


def _sizes(options: Mapping[str, Any], on_data: bool) -> dict[str, Any]:
    """ζ and κ, and N, h and k if the horizon is known, from whichever of them were given."""
    zeta, kappa, n, h, k = map(options.get, ("zeta", "kappa", "horizon", "bandwidth", "start"))
    if n is None and (on_data or h is not None or k is not None):
        raise CalibError(
            "horizon is missing: bandwidth, start and finite count observations. "
            "Give horizon, bandwidth and start, or else zeta and kappa alone."
        )
    for name, share, other, count in ("zeta", zeta, "bandwidth", h), ("kappa", kappa, "start", k):
        if share is None and count is None:
            raise CalibError(
                f"{name} is missing, and has no default. Give zeta and kappa (for example 5 and "
                f"0.3), or horizon with {other}."
            )
    if n is not None:
        n = checks.integer("horizon", n, FIRST_START if on_data else 1, LONGEST_HORIZON)
        if h is not None:
            h = checks.number("bandwidth", h, 1, n, "The bandwidth cannot exceed the horizon.")
            _agree("zeta", zeta, n / h, "horizon / bandwidth")
            zeta = n / h
        if k is not None:
            k = checks.integer("start", k, 1, n, "Monitoring starts within the horizon.")
            _agree("kappa", kappa, k / n, "start / horizon")
            kappa = k / n
    if on_data:
        assert n is not None
        zeta, kappa = checks.number("zeta", zeta, 1, n), checks.number("kappa", kappa, 0, 1)
        if abs(kappa * n - round(kappa * n)) > 1e-6:
            raise CalibError(
                f"kappa = {kappa:g} puts the start at observation {kappa * n:g}, which is not a "
                "whole number. Give start instead."
            )
        k = checks.integer(
            "start", round(kappa * n), FIRST_START, n, "There are too few observations before it."
        )
        h = h or n / zeta
    else:
        zeta = checks.numbers("zeta", zeta, *RANGES["zeta"], "It is horizon / bandwidth.")
        kappa = checks.numbers("kappa", kappa, *RANGES["kappa"], "It is start / horizon.")
    return {"zeta": zeta, "kappa": kappa, "horizon": n, "bandwidth": h, "start": k}


_OWNERS = {
    "a": ("uz",),
    "theta": ("u01", "u10", "u2"),
    "variance_ratio": ("u2",),
    "drift_slope": ("u2",),
    "drift": ("u2",),
}


def _parameters(process: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters of the process: required where it has them, refused where it has not."""
    given = {name: value for name, value in options.items() if name in _OWNERS}
    if not given and process in ("u1", "u2"):
        return given
    for name, value in given.items():
        if process not in _OWNERS[name]:
            raise CalibError(
                f"{name} = {checks.shown(value)} means nothing for {process}; it belongs to "
                f"{' and '.join(_OWNERS[name])}. Leave it out, or change the process."
            )
    ramp = "drift_slope" in given
    needed = {"uz": "a", "u01": "theta", "u10": "theta"}.get(process, "theta" if ramp else None)
    if needed:
        if needed not in given:
            low, high = RANGES[needed]
            owner = "drift_slope" if ramp else process
            raise CalibError(f"{owner} needs {needed}; give a value from {low:g} to {high:g}.")
        given[needed] = checks.numbers(needed, given[needed], *RANGES[needed])
    elif "theta" in given:
        raise CalibError(
            f"theta = {checks.shown(given['theta'])} means nothing for u2 without a drift. "
            "Add drift_slope, or leave theta out."
        )
    if ramp:
        given["drift_slope"] = checks.number("drift_slope", given["drift_slope"], -1e4, 1e4)
    if "variance_ratio" in given:
        ratio = given["variance_ratio"]
        given["variance_ratio"] = checks.number("variance_ratio", ratio, 1e-6, 1e6)
    if "drift" in given:
        if ramp or not callable(given["drift"]):
            raise CalibError("drift must be a function of s, and excludes drift_slope; give one.")
        checks.function_values("drift", given["drift"], np.linspace(0, 1, 65))
    return given


def _lags(process: str, options: Mapping[str, Any], start: int | None) -> int | str | None:
    lags = options.get("lags")
    if process == "u2" and start is not None:
        return lag_rules.check(lags, start)
    if lags is not None:
        raise CalibError(
            f"lags = {checks.shown(lags)} means nothing here: only the unit-root statistic (u2) "
            "has a lag, and only in a finite sample. Leave it out"
            + (", or add finite." if process == "u2" else ".")
        )
    return None


def make_design(process: object, options: Mapping[str, Any], on_data: bool = False) -> Design:
    """Check a request. `on_data` makes it a rule for N observations, as `finite` does."""
    process = checks.choice("process", process, DEFAULT_TAILS)
    options = {name: value for name, value in options.items() if value is not None}
    finite = checks.flag("finite", options.get("finite", False))
    on_data = on_data or finite
    sizes = _sizes(options, on_data)
    design = Design(
        process,
        kernel=kernels.check(options.get("kernel", Design.kernel)),
        detrend=checks.choice("detrend", options.get("detrend", Design.detrend), fits.TERMS),
        tail=checks.choice("tail", options.get("tail", DEFAULT_TAILS[process]), ("lower", "upper")),
        finite=finite,
        lags=_lags(process, options, sizes["start"] if on_data else None),
        **sizes,
        **_parameters(process, options),
    )
    if finite:
        check_simulable(design)
    if on_data and design.detrend != "none":
        _check_sees_the_past(design)
    return design


def _check_sees_the_past(design: Design) -> None:
    """Residuals sum to 0, so a kernel that weights only the latest sum leaves only rounding."""
    assert design.bandwidth is not None
    if kernels.resolve(design.kernel).reach * design.bandwidth < 1 + 1e-6:
        raise CalibError(
            f"With bandwidth = {design.bandwidth:g} the kernel sees only the latest partial sum, "
            "which detrending makes 0. Give a larger bandwidth."
        )


def check_simulable(design: Design) -> None:
    """Refuse a finite-sample design whose series cannot be simulated."""
    remedy = "That is the longest series that is simulated; use the limit law beyond it."
    n = checks.integer("horizon", design.horizon, FIRST_START, LONGEST_SIMULATED, remedy)
    if design.variance_ratio not in (None, 1):
        raise CalibError(
            "variance_ratio means nothing with finite, whose errors are independent. "
            "Leave it out, or use study for correlated errors."
        )
    if design.a is not None:
        checks.numbers("a", design.a, -n, n, "The coefficient 1 + a / horizon must be in [0, 2].")


def broadcast_shape(design: Design, *others: Numbers) -> tuple[int, ...]:
    """The shape of the answer to a request that may hold arrays."""
    numbers = (design.zeta, design.kappa, design.a, design.theta, *others)
    shapes = [value.shape for value in numbers if isinstance(value, np.ndarray)]
    try:
        return np.broadcast_shapes(*shapes) if shapes else ()
    except ValueError:
        raise CalibError(
            f"Arrays of shapes {', '.join(map(str, shapes))} do not broadcast together. "
            "Give them equal lengths, or add axes as in zeta[:, None]."
        ) from None


def check_not_degenerate(design: Design) -> None:
    """Refuse a design whose extreme is the same on every path."""
    if design.tail == "lower" and is_silent_before_change(design):
        early = np.asarray(design.kappa <= design.theta + 1e-6)
        if early.any():
            first = element(design, early.shape, tuple(np.argwhere(early)[0]))
            raise CalibError(
                f"This law is degenerate: u01 is 0 up to theta = {first.theta:g}, so with "
                f"kappa = {first.kappa:g} its infimum is 0 on every path. "
                "Use the upper tail, or a kappa above theta by more than 1e-6."
            )
