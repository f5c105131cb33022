"""The keywords that each process takes in an exported file, and their defaults."""

from collections.abc import Sequence

from calib.maths.arrays import Fields
from calib.statistics import built_in
from calib.statistics.statistic import defaults_of, parameters_of
from calib.steland.laws.requests import DEFAULT_DETREND, DEFAULT_KERNEL
from calib.steland.processes import MONITORED
from calib.tables.export.code.entry import ExportedLaw
from calib.tables.finite import FiniteLayout
from calib.tables.table import Table, layouts

_OF_RULES = "zeta", "kappa", "horizon", "bandwidth", "start", "kernel", "detrend", "lags"
_WITHOUT_A_CHANGE = {"variance_ratio": 1, "drift_slope": 0}


def _recorded_defaults(process: str, tables: Sequence[Table]) -> Fields:
    """Those of a user's statistic. Format 3 has only its tail, if no grid chose another."""
    found: Fields = {}
    for table in tables:
        for layout in layouts(table).values():
            if isinstance(layout, FiniteLayout) and layout.process == process:
                found |= layout.defaults or (
                    {} if "tail" in table.recipe else {"tail": layout.tail}
                )
    return found


def _about(process: str, laws: list[ExportedLaw], tables: Sequence[Table]) -> Fields:
    settings = {name: x for law in laws for name, x in law.data["settings"].items()}
    kind, keywords = "statistic", ["horizon", *settings]
    if process in MONITORED:
        kind, own = "rule", [name for name in MONITORED[process].keywords() if name != "drift"]
        keywords = [*_OF_RULES, *own, "tail"]
        defaults: Fields = {"kernel": DEFAULT_KERNEL, "detrend": DEFAULT_DETREND}
        defaults |= {"tail": MONITORED[process].tail.value}
        defaults |= {name: x for name, x in _WITHOUT_A_CHANGE.items() if name in own}
    else:
        statistic = built_in.named(process) if process in built_in.NAMES else None
        known = defaults_of(statistic) if statistic else _recorded_defaults(process, tables)
        defaults = {name: x for name, x in known.items() if name in settings}
        if statistic and "window" in parameters_of(statistic):
            kind, keywords = "bubble", [*keywords, "window"]
    return {
        "kind": kind,
        "keywords": [*dict.fromkeys([*keywords, "finite"])],
        "defaults": defaults,
        "holds": [*dict.fromkeys(law.holds for law in laws)],
    }


def processes(laws: list[ExportedLaw], tables: Sequence[Table]) -> dict[str, Fields]:
    """The file's `PROCESSES`."""
    each: dict[str, list[ExportedLaw]] = {}
    for law in laws:
        each.setdefault(law.data["process"], []).append(law)
    return {name: _about(name, own, tables) for name, own in each.items()}
