"""From a process, by its name or as an object, and the keywords of a request to a checked law."""

from collections.abc import Collection, Mapping

from calib.arguments import checks
from calib.engine.law import Law
from calib.errors import CalibError
from calib.statistics import built_in
from calib.statistics.laws import statistic_law
from calib.statistics.statistic import Statistic, parameters_of
from calib.steland.laws.requests import process_law
from calib.steland.processes import MONITORED

PROCESSES = (*MONITORED, *built_in.NAMES)


def process_name(process: object) -> str:
    """The name of a built-in process. Text never makes calib load a user's code."""
    if callable(process):
        raise CalibError(
            "A function needs its null hypothesis and its tail to be a process. Wrap it as in "
            "calib.Statistic(function, null='noise', tail='upper')."
        )
    if isinstance(process, str) and ".py:" in process:
        raise CalibError(
            f"process = {checks.shown(process)} names code, which is loaded only when the command "
            "line names it, as in `calib limit FILE.py:NAME` or `calib batch --statistic "
            "FILE.py:NAME`. In Python, import the Statistic and pass it."
        )
    return checks.choice("process", process, PROCESSES)


def resolved(process: object) -> Statistic | str:
    """A statistic as its object, and one of Steland's processes by its name."""
    if isinstance(process, Statistic):
        return process
    name = process_name(process)
    return name if name in MONITORED else built_in.named(name)


def parameter_names(process: object) -> Collection[str]:
    """The parameters that a process declares, which a request for it takes as keywords."""
    found = resolved(process)
    return parameters_of(found) if isinstance(found, Statistic) else ()


def make_law(process: object, options: Mapping[str, object]) -> Law:
    """Check a request for the law of a process."""
    found = resolved(process)
    if isinstance(found, Statistic):
        return statistic_law(found, options)
    return process_law(found, options)
