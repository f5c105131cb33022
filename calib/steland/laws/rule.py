"""A monitoring rule for N observations: docs/method.md#the-rules"""

from dataclasses import dataclass

from calib.arguments.tails import Tail
from calib.design import Design
from calib.steland import kernels
from calib.steland.processes.monitored import Monitored


@dataclass(frozen=True)
class Rule:
    """U_n or Ũ_n, watched from the start to the horizon."""

    process: Monitored
    """The series that it expects, which decides the statistic."""
    tail: Tail
    horizon: int
    bandwidth: float
    start: int
    zeta: float
    kappa: float
    """ζ and κ as they were given, or else N/h and k/N."""
    kernel: str | kernels.Function
    detrend: str
    lags: int | str | None
    """None for U_n, which has no long-run variance."""

    def design(self, finite: bool = False) -> Design:
        """Its record; `finite` says that its limit comes from the finite sample's law."""
        own = {**vars(self), "process": self.process.name, "tail": self.tail.value}
        return Design(**own, **self.process.parameters(), finite=finite)
