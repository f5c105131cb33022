"""The keywords that each process takes in an exported file, and their defaults."""

import tomllib
from collections.abc import Sequence

from calib.arguments.declared import REQUIRED
from calib.errors import CalibError
from calib.maths.arrays import Fields
from calib.statistics import built_in
from calib.statistics.statistic import Statistic, parameters_of
from calib.steland.laws.requests import DEFAULT_DETREND, DEFAULT_KERNEL
from calib.steland.processes import MONITORED
from calib.tables.export.code.entry import ExportedLaw
from calib.tables.table import Table, layouts

_OF_RULES = "zeta", "kappa", "horizon", "bandwidth", "start", "kernel", "detrend", "lags"
_WITHOUT_A_CHANGE = {"variance_ratio": 1, "drift_slope": 0}


def _listed_in_recipe(table: Table, name: str) -> bool:
    """Whether a grid of a user's statistic may have given this keyword."""
    try:
        recipe = tomllib.loads(table.recipe)
    except tomllib.TOMLDecodeError:
        return True
    shipped = [*MONITORED, *built_in.NAMES]
    own = [grid for grid in recipe.get("grid", ()) if grid.get("process") not in shipped]
    return not own or name in recipe or any(name in grid for grid in own)


def _from_recipe(process: str, tables: Sequence[Table], settings: Fields) -> Fields:
    """A table does not record a function's defaults, but it has those that its recipe left out."""
    own = [t for t in tables if any(layout.process == process for layout in layouts(t).values())]
    return {k: x for k, x in settings.items() if not any(_listed_in_recipe(t, k) for t in own)}


def _about(
    process: str, laws: list[ExportedLaw], tables: Sequence[Table], statistic: Statistic | None
) -> Fields:
    settings = {name: x for law in laws for name, x in law.data["settings"].items()}
    kind, keywords = "statistic", ["horizon", *settings]
    if process in MONITORED:
        kind, own = "rule", [name for name in MONITORED[process].keywords() if name != "drift"]
        keywords = [*_OF_RULES, *own, "tail"]
        defaults: Fields = {"kernel": DEFAULT_KERNEL, "detrend": DEFAULT_DETREND}
        defaults |= {"tail": MONITORED[process].tail.value}
        defaults |= {name: x for name, x in _WITHOUT_A_CHANGE.items() if name in own}
    elif statistic is None:
        defaults = _from_recipe(process, tables, settings)
    else:
        declared = {**parameters_of(statistic), "tail": statistic.tail.value}
        known = {name: x for name, x in declared.items() if x is not None and x is not REQUIRED}
        defaults = {name: x for name, x in known.items() if name in settings}
        if process in built_in.NAMES and "window" in declared:
            kind, keywords = "bubble", [*keywords, "window"]
    return {
        "kind": kind,
        "keywords": [*dict.fromkeys([*keywords, "finite"])],
        "defaults": defaults,
        "holds": [*dict.fromkeys(law.holds for law in laws)],
    }


def processes(
    laws: list[ExportedLaw], tables: Sequence[Table], statistics: Sequence[Statistic]
) -> dict[str, Fields]:
    """The file's `PROCESSES`. The user's `statistics` are read only for their defaults."""
    each: dict[str, list[ExportedLaw]] = {}
    for law in laws:
        each.setdefault(law.data["process"], []).append(law)
    known = {statistic.name: statistic for statistic in statistics}
    if strangers := known.keys() - each.keys():
        raise CalibError(
            f"This slice has no statistic called {min(strangers)}; it has {', '.join(each)}. "
            "Name the one that the table was built from, or none."
        )
    known |= {name: built_in.named(name) for name in each if name in built_in.NAMES}
    return {name: _about(name, own, tables, known.get(name)) for name, own in each.items()}
