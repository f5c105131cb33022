"""The processes, each one object in one file. Nothing else in calib asks which it has."""

from calib.processes.bubbles import Gsadf, Sadf
from calib.processes.df import DickeyFuller
from calib.processes.kim import Kim
from calib.processes.monitored import Monitored
from calib.processes.published import Published
from calib.processes.u01 import WalkBegins
from calib.processes.u1 import RandomWalk
from calib.processes.u2 import Stationary
from calib.processes.u10 import WalkEnds
from calib.processes.uz import LocalToUnity

MONITORED: dict[str, type[Monitored]] = {
    kind.name: kind for kind in (RandomWalk, Stationary, LocalToUnity, WalkBegins, WalkEnds)
}
"""Those that have a limit law, and a shipped table."""

PUBLISHED: dict[str, type[Published]] = {
    kind.name: kind for kind in (DickeyFuller, Kim, Sadf, Gsadf)
}
"""Those that have only the law of a finite sample."""

PROCESSES: dict[str, type[Monitored] | type[Published]] = {**MONITORED, **PUBLISHED}

DETECTS: dict[str, Monitored] = {"stationarity": RandomWalk(), "unit-root": Stationary()}
"""The process of each rule under its null hypothesis."""
