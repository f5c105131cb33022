"""What u01 and u10 share: a change at θ, and docs/method.md#scaled-coordinates"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from calib.maths.arrays import Numbers
from calib.steland.processes.monitored import Monitored, Point


@dataclass(frozen=True)
class Changing(Monitored):
    """A series that is a random walk on one side of θ, and stationary on the other."""

    theta: Numbers

    is_even = False  # A running fit makes it steep just after θ.
    scaled_axes: ClassVar = {"before": (0.01, 100.0), "after": (0.01, 100.0), "phase": (0.01, 2.0)}

    @property
    def change(self) -> Numbers:
        return self.theta

    @classmethod
    def scaled(cls, point: Point) -> dict[str, Numbers]:
        theta, zeta, kappa = point["theta"], point["zeta"], point["kappa"]
        is_early = kappa <= theta
        phase = is_early * kappa / theta + (1 - is_early) * (1 + (kappa - theta) / (1 - theta))
        return {**point, "before": theta * zeta, "after": (1 - theta) * zeta, "phase": phase}

    @classmethod
    def unscaled(cls, point: Point) -> dict[str, Numbers]:
        zeta, phase = point["before"] + point["after"], point["phase"]
        theta = point["before"] / zeta
        kappa = np.where(phase <= 1, phase * theta, 1 - (2 - phase) * (1 - theta))
        return {"theta": theta, "zeta": zeta, "kappa": kappa}
