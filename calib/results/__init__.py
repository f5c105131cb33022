"""What the public functions return. Programs and pickles find every result type here."""

from calib.results.base import Result, plain
from calib.results.monitoring import Fitted, Monitoring
from calib.results.runs import Paths, RunLength, Study
from calib.results.screening import Screening
from calib.results.values import Limit, PValue

__all__ = [
    "Fitted",
    "Limit",
    "Monitoring",
    "PValue",
    "Paths",
    "Result",
    "RunLength",
    "Screening",
    "Study",
    "plain",
]
