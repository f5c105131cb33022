"""How an answer is to be found: its source, its accuracy and the hardware."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

from calib.arguments import checks
from calib.errors import CalibError

DEFAULT_RTOL = 0.005
REPLICATES = 32
"""Paths are dealt out to this many independent replicates, which give the standard errors."""
MOST_PATHS = 10**11
MOST_STEPS = 8192
FEWEST_IN_TAIL = 10

Progress = Callable[[float, float], None]
"""Called with the work done and the work expected, in any one unit."""
PathLike = str | os.PathLike[str]


class SettingsOptions(TypedDict, total=False):
    """The keywords that choose a source and steer a simulation, as a user gives them."""

    source: str
    tables: PathLike | Sequence[PathLike] | None
    rtol: float | None
    paths: int | None
    seed: int
    device: str
    dtype: str | None
    steps: int | None
    progress: Progress | None


@dataclass(frozen=True)
class Settings:
    """The same, checked."""

    rtol: float | None = None
    paths: int | None = None
    seed: int = 0
    device: str = "auto"
    dtype: str | None = None
    steps: int | None = None
    progress: Progress | None = None
    source: str = "auto"
    tables: tuple[str, ...] = ()
    batch: int | None = None
    """Paths in one batch on the device, a power of two; chosen by the engine unless set."""
    good_enough: float | None = None
    """A relative error at which a limit may stop, if the tolerance would take long."""

    @property
    def tolerance(self) -> float:
        """The relative standard error to reach when the number of paths is not fixed."""
        return self.rtol or DEFAULT_RTOL


_USUAL = Settings()
_BY_SOURCE = {name: Settings(source=name) for name in ("auto", "table", "simulate", "exact")}
"""All that most lookups need, made once."""


def _paths_of_tables(tables: Any) -> tuple[str, ...]:
    listed = tables if isinstance(tables, list | tuple) else [tables]
    return tuple(checks.file_name("tables", path) for path in listed)


def _callback(progress: Any) -> Progress:
    if not callable(progress):
        raise CalibError("progress must be a function of (done, total); or leave it out.")
    return progress


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "rtol": lambda x: checks.number(
        "rtol",
        x,
        1e-4,
        0.5,
        "Less could run for days, and is lost in the grid's bias of up to 0.001; try 0.002.",
    ),
    "paths": lambda x: checks.integer(
        "paths", x, 1, MOST_PATHS, "More would run for days; a million is plenty for most uses."
    ),
    "seed": lambda x: checks.integer("seed", x, 0, 2**64 - 1),
    "device": lambda x: checks.choice("device", x, ("auto", "cpu", "gpu")),
    "dtype": lambda x: checks.choice("dtype", x, ("float32", "float64")),
    "steps": lambda x: checks.integer("steps", x, 4, MOST_STEPS, "Leave it out for the best grid."),
    "progress": _callback,
    "source": lambda x: checks.choice("source", x, _BY_SOURCE),
    "tables": _paths_of_tables,
}


def make_settings(options: Mapping[str, Any]) -> Settings:
    """Check the settings among `options`; other keywords are left to their owners."""
    given = {}
    for name, check in _CHECKS.items():
        if (value := options.get(name)) is not None and value is not getattr(_USUAL, name):
            given[name] = check(value)
    if "rtol" in given and "paths" in given:
        raise CalibError(
            f"rtol = {given['rtol']:g} and paths = {given['paths']:,} both say when to stop. "
            "Give one of them."
        )
    if given.keys() <= {"source"}:
        return _BY_SOURCE[given.get("source", _USUAL.source)]
    return Settings(**given)


def check_enough_paths(settings: Settings, rarest: float = 0.5) -> None:
    """Refuse a fixed number of paths that leaves a tail of probability `rarest` almost empty."""
    needed = max(2 * REPLICATES, round(FEWEST_IN_TAIL / rarest))
    if settings.paths is not None and settings.paths < needed:
        why = f"a tail probability (alpha) of {rarest:g}" if rarest < 0.5 else "a standard error"
        raise CalibError(
            f"paths = {settings.paths:,} is too few for {why}: at least {needed:,} are needed. "
            "Raise paths, or leave it out and let rtol decide."
        )
