"""u2: the limit of Ũ_n on a stationary series."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from calib.arguments import checks
from calib.arguments.tails import Tail
from calib.errors import CalibError
from calib.maths.arrays import Numbers
from calib.nulls.autoregression import SeriesModel
from calib.steland import kernels
from calib.steland.processes.monitored import Monitored, Resolution, Times, Watch, required


@dataclass(frozen=True)
class Stationary(Monitored):
    """P = μ + σB: without parameters, the null hypothesis of the rule that detects a unit root."""

    theta: Numbers = None
    variance_ratio: float | None = None
    drift_slope: float | None = None
    drift: kernels.Function | None = None

    name = "u2"
    tail = Tail.UPPER
    is_integrated = False
    is_even = False  # A running fit makes it rough.
    resolutions: ClassVar = {
        (Tail.UPPER, "no fit"): Resolution(2.4, 7, 3),
        (Tail.UPPER, "full-sample"): Resolution(4.2, 14, 3),
        (Tail.UPPER, "running"): Resolution(16, 80, 5),
        (Tail.LOWER, "no fit"): Resolution(18, 44, 3),
        (Tail.LOWER, "full-sample"): Resolution(20, 60, 3),
        (Tail.LOWER, "running"): Resolution(32, 96, 5),
    }
    scatter = 1.5, 0.5

    @classmethod
    def checked(cls, given: Mapping[str, object]) -> Self:
        theta = ratio = slope = function = None
        if "drift_slope" in given:
            theta = required("theta", given, "drift_slope")
            slope = checks.number("drift_slope", given["drift_slope"], -1e4, 1e4)
        elif "theta" in given:
            raise CalibError(
                f"theta = {checks.shown(given['theta'])} means nothing for u2 without a drift. "
                "Add drift_slope, or leave theta out."
            )
        if "variance_ratio" in given:
            ratio = checks.number("variance_ratio", given["variance_ratio"], 1e-6, 1e6)
        if "drift" in given:
            if slope is not None or not callable(given["drift"]):
                raise CalibError(
                    "drift must be a function of s, and excludes drift_slope; give one."
                )
            function = given["drift"]
            checks.function_values("drift", function, np.linspace(0, 1, 65))
        return cls(theta, ratio, slope, function)

    @property
    def change(self) -> Numbers | None:
        return self.theta

    @property
    def variance(self) -> float:
        return self.variance_ratio or 1.0

    @property
    def has_drift(self) -> bool:
        return self.drift is not None or bool(self.drift_slope)

    def drift_at(self, s: np.ndarray) -> np.ndarray:
        if self.drift is not None:
            return checks.function_values("drift", self.drift, s)
        return (self.drift_slope or 0) * np.maximum(s - (self.theta or 0), 0) ** 2 / 2

    def series(self, horizon: int) -> SeriesModel:
        noise = SeriesModel.gaussian(np.zeros(horizon))
        if not self.has_drift:
            return noise
        sums = self.drift_at(np.arange(1, horizon + 1) / horizon) * horizon**0.5
        return replace(noise, shift=np.diff(sums, prepend=0))

    def check_finite(self, horizon: int) -> None:
        if self.variance != 1:
            raise CalibError(
                "variance_ratio means nothing with finite, whose errors are independent. "
                "Leave it out, or use study for correlated errors."
            )

    def can_aim(self, tail: Tail, windows: int) -> bool:
        return tail is Tail.UPPER and windows == 1 and not self.has_drift

    def cells_needed(self, watch: Watch, t: Times, usual: Times) -> Times:
        if not self.has_drift:
            return usual
        return np.maximum(usual, 64 if self.drift else 16)
