"""Control limits for kernel-weighted monitoring of unit roots and stationarity.

>>> import calib
>>> round(float(calib.limit("u1", zeta=5, kappa=0.3)), 4)
0.002
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from calib.errors import CalibError
from calib.version import __version__

if TYPE_CHECKING:
    from calib.api import limit, pvalue, run_length, sample_paths
    from calib.building.build import build_table
    from calib.design import Design
    from calib.diagnosis import Change
    from calib.monitors import Monitor, monitor
    from calib.outcomes import test
    from calib.processes.statistic import Statistic
    from calib.results import (
        Limit,
        Monitoring,
        Outcome,
        Paths,
        PValue,
        Result,
        RunLength,
        Screened,
        Screening,
        Study,
    )
    from calib.screens import screen
    from calib.store.table import Table, open_table
    from calib.studies import study

__all__ = [
    "CalibError",
    "Change",
    "Design",
    "Limit",
    "Monitor",
    "Monitoring",
    "Outcome",
    "PValue",
    "Paths",
    "Result",
    "RunLength",
    "Screened",
    "Screening",
    "Statistic",
    "Study",
    "Table",
    "__version__",
    "build_table",
    "limit",
    "monitor",
    "open_table",
    "pvalue",
    "run_length",
    "sample_paths",
    "screen",
    "study",
    "test",
]

# Modules that have moved, but that released pickles name, still import from their old place.
__path__.append(os.path.join(os.path.dirname(__file__), "released"))

# Each name is imported on first use, so that a command loads only what it needs.
_MODULES = {
    "api": "limit pvalue run_length sample_paths",
    "building.build": "build_table",
    "design": "Design",
    "diagnosis": "Change",
    "monitors": "Monitor monitor",
    "outcomes": "test",
    "processes.statistic": "Statistic",
    "results": "Limit Monitoring Outcome PValue Paths Result RunLength Screened Screening Study",
    "screens": "screen",
    "store.table": "Table open_table",
    "studies": "study",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'calib' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"calib.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
