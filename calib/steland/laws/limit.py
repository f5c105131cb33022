"""The law of a limit process: docs/method.md#the-limit-processes"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from calib.arguments.tails import Tail
from calib.design import Design
from calib.engine.law import Law
from calib.errors import CalibError
from calib.maths import fits
from calib.maths.arrays import Numbers
from calib.steland import kernels
from calib.steland.processes.monitored import Monitored

if TYPE_CHECKING:
    from calib.arguments.settings import Settings
    from calib.engine.jobs import Job
    from calib.steland.laws.plans import GridPlan


@dataclass(frozen=True)
class LimitLaw(Law):
    """A process in continuous time, watched from κ to 1."""

    process: Monitored
    tail: Tail
    zeta: Numbers
    kappa: Numbers
    kernel: str | kernels.Function
    detrend: str
    counts: Mapping[str, Numbers] = field(default_factory=dict)
    """Those of the horizon, the bandwidth and the start that the request gave."""

    def design(self) -> Design:
        name, tail, more = self.process.name, self.tail.value, self.process.parameters()
        more.update(self.counts)
        return Design(name, self.zeta, self.kappa, self.kernel, self.detrend, tail, **more)

    def plan(self, job: "Job", settings: "Settings") -> "GridPlan":
        from calib.steland.laws.plans import GridPlan

        return GridPlan.of(self, job, settings)

    def coordinates(self) -> dict[str, Numbers]:
        return {"zeta": self.zeta, "kappa": self.kappa, **self.process.coordinates()}

    def at(self, point: dict[str, Numbers]) -> Self:
        process = self.process.at(point)
        return replace(self, process=process, zeta=point["zeta"], kappa=point["kappa"])

    @property
    def unit(self) -> int:
        return int(self.counts.get("horizon", 1))

    @property
    def change(self) -> float | None:
        return self.process.change

    @property
    def silent_until(self) -> Numbers:
        """The time up to which the process is exactly 0."""
        return 0.0 if fits.is_full_sample(self.detrend) else self.process.noisy_span[0]

    @property
    def earliest(self) -> float:
        return float(max(self.kappa, self.silent_until))

    @property
    def is_rough(self) -> bool:
        """Whether the process is as rough as Brownian motion, because its fit moves with B(s)."""
        return not self.process.is_integrated and fits.is_running(self.detrend)

    @property
    def scatter(self) -> tuple[float, float]:
        return self.process.scatter

    def can_aim(self, windows: int) -> bool:
        return self.process.can_aim(self.tail, windows)

    def family(self) -> tuple[object, ...]:
        if fits.is_full_sample(self.detrend) or self.process.has_drift:
            return super().family()
        # By Brownian scaling, a smaller ζ is an earlier end to the same process.
        a, theta = self.process.growth / self.zeta, (self.change or 0) * self.zeta
        return f"{a:.6g}", f"{theta:.9g}"

    @property
    def span(self) -> float:
        return float(self.zeta)

    def check_not_degenerate(self) -> None:
        if self.tail is Tail.UPPER or self.change is None:
            return
        early = np.asarray(self.kappa <= self.silent_until + 1e-6)
        if early.any():
            shape = self.shape()
            first = self.element(shape, tuple(np.argwhere(np.broadcast_to(early, shape))[0]))
            raise CalibError(
                f"This law is degenerate: {self.process.name} is 0 up to theta = "
                f"{first.change:g}, so with kappa = {first.kappa:g} its infimum is 0 on every "
                "path. Use the upper tail, or a kappa above theta by more than 1e-6."
            )
