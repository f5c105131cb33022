"""`calib.settings`, where pickled monitors look for their settings."""

from collections.abc import Sequence
from typing import TypedDict

from calib.spec.settings import PathLike, Progress, Settings

__all__ = ["Progress", "Settings", "SimulationOptions", "SourceOptions"]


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
