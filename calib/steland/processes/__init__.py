"""The processes, each one object in one file. Nothing else in calib asks which it has."""

from calib.steland.processes.monitored import Monitored
from calib.steland.processes.u01 import WalkBegins
from calib.steland.processes.u1 import RandomWalk
from calib.steland.processes.u2 import Stationary
from calib.steland.processes.u10 import WalkEnds
from calib.steland.processes.uz import LocalToUnity

MONITORED: dict[str, type[Monitored]] = {
    kind.name: kind for kind in (RandomWalk, Stationary, LocalToUnity, WalkBegins, WalkEnds)
}

DETECTS: dict[str, Monitored] = {"stationarity": RandomWalk(), "unit-root": Stationary()}
"""The process of each rule under its null hypothesis."""
