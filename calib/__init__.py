"""Critical values of time-series statistics, and monitoring for unit roots and stationarity.

>>> import calib
>>> round(float(calib.limit("u1", zeta=5, kappa=0.3)), 4)
0.002
"""

from typing import TYPE_CHECKING

from calib import released  # noqa: F401 (it keeps the names of earlier releases importable)
from calib.arguments.lazy import on_first_use
from calib.errors import CalibError
from calib.version import __version__

if TYPE_CHECKING:
    from calib.api import draws, limit, pvalue, run_length, sample_paths
    from calib.api.monitors import Monitor, monitor
    from calib.api.outcomes import test
    from calib.api.screens import screen
    from calib.api.studies import study
    from calib.design import Design
    from calib.nulls.null import Null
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
    from calib.results.change import Change
    from calib.statistics.least_squares import ols
    from calib.statistics.statistic import Statistic
    from calib.statistics.trajectory import Trajectory
    from calib.tables.building.build import build_table
    from calib.tables.table import Table, open_table

__all__ = [
    "CalibError",
    "Change",
    "Design",
    "Limit",
    "Monitor",
    "Monitoring",
    "Null",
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
    "Trajectory",
    "__version__",
    "build_table",
    "draws",
    "limit",
    "monitor",
    "ols",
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
    "api.limits": "limit pvalue",
    "api.outcomes": "test",
    "api.runs": "draws run_length sample_paths",
    "api.studies": "study",
    "design": "Design",
    "results.change": "Change",
    "api.monitors": "Monitor monitor",
    "nulls.null": "Null",
    "released.pickles": "restore",
    "results": "Limit Monitoring Outcome PValue Paths Result RunLength Screened Screening Study",
    "statistics.least_squares": "ols",
    "api.screens": "screen",
    "statistics.statistic": "Statistic",
    "statistics.trajectory": "Trajectory",
    "tables.building.build": "build_table",
    "tables.table": "Table open_table",
}

if not TYPE_CHECKING:
    __getattr__ = on_first_use(__name__, _MODULES)

    def __dir__() -> list[str]:
        return __all__
