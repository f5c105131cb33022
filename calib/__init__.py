"""Control limits for kernel-weighted monitoring of unit roots and stationarity.

>>> import calib
>>> round(float(calib.limit("u1", zeta=5, kappa=0.3)), 4)
0.002
"""

from typing import TYPE_CHECKING

from calib import released  # noqa: F401 (it keeps the names of earlier releases importable)
from calib.errors import CalibError
from calib.spec.lazy import on_first_use
from calib.version import __version__

if TYPE_CHECKING:
    from calib.api import limit, pvalue, run_length, sample_paths
    from calib.building.build import build_table
    from calib.design import Design
    from calib.diagnosis import Change
    from calib.monitors import Monitor, monitor
    from calib.outcomes import test
    from calib.processes.statistic import Statistic
    from calib.released.pickles import restore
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
    "restore",
    "run_length",
    "sample_paths",
    "screen",
    "study",
    "test",
]

_MODULES = {
    "api": "limit pvalue run_length sample_paths",
    "building.build": "build_table",
    "design": "Design",
    "diagnosis": "Change",
    "monitors": "Monitor monitor",
    "outcomes": "test",
    "processes.statistic": "Statistic",
    "released.pickles": "restore",
    "results": "Limit Monitoring Outcome PValue Paths Result RunLength Screened Screening Study",
    "screens": "screen",
    "store.table": "Table open_table",
    "studies": "study",
}

if not TYPE_CHECKING:
    __getattr__ = on_first_use(__name__, _MODULES)

    def __dir__() -> list[str]:
        return __all__
