"""What the public functions return. Programs and pickles find every result type here."""

from calib.results.base import Result, plain
from calib.results.monitoring import Fitted, Monitoring
from calib.results.outcome import Outcome
from calib.results.runs import Paths, RunLength, Study
from calib.results.screening import Screened, Screening
from calib.results.values import Limit, PValue

__all__ = [
    "Fitted",
    "Limit",
    "Monitoring",
    "Outcome",
    "PValue",
    "Paths",
    "Result",
    "RunLength",
    "Screened",
    "Screening",
    "Study",
    "plain",
]
