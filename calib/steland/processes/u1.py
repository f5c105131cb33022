"""u1: the limit of U_n on a random walk."""

from dataclasses import dataclass

from calib.steland.processes.monitored import Monitored


@dataclass(frozen=True)
class RandomWalk(Monitored):
    """X = B: the null hypothesis of the rule that detects stationarity."""

    name = "u1"
