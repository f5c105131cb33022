"""The types of the keywords that the functions of earlier releases were annotated with."""

from collections.abc import Sequence
from typing import TypedDict

from calib.arguments.settings import PathLike, Progress
from calib.steland import kernels

__all__ = ["Progress", "RuleOptions", "SimulationOptions", "SourceOptions"]


class SimulationOptions(TypedDict, total=False):
    """The keywords that steer a simulation."""

    rtol: float | None
    paths: int | None
    seed: int
    device: str
    dtype: str | None
    steps: int | None
    progress: Progress | None


class SourceOptions(TypedDict, total=False):
    """The keywords that choose between tables, simulation and the exact law."""

    source: str
    tables: PathLike | Sequence[PathLike] | None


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
