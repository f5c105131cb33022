"""What the public functions return. Programs find every result type here."""

from typing import TYPE_CHECKING

from calib.arguments.lazy import on_first_use
from calib.results.base import Result, plain
from calib.results.runs import Paths, RunLength, Study
from calib.results.values import Limit, PValue

if TYPE_CHECKING:
    from calib.results.monitoring import Fitted, Monitoring
    from calib.results.outcome import Outcome
    from calib.results.screening import Screened, Screening
else:
    __getattr__ = on_first_use(
        __name__,
        {
            "monitoring": "Fitted Monitoring",
            "outcome": "Outcome",
            "screening": "Screened Screening",
        },
    )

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
