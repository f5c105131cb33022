"""`calib.control`, where pickled monitors look for their limit."""

from calib.monitoring.control import Control
from calib.released.settings import SimulationOptions, SourceOptions
from calib.spec import kernels

__all__ = ["Control", "RuleOptions"]


class RuleOptions(SimulationOptions, SourceOptions, total=False):
    """The keywords that describe a rule on data."""

    horizon: int | None
    bandwidth: float | None
    start: int | None
    zeta: float | None
    kappa: float | None
    kernel: str | kernels.Function
    detrend: str
    lags: int | str | None
    alpha: float | None
    limit: float | None
    finite: bool
    calibrate: bool
