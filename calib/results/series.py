"""What the results on one series share."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.maths.arrays import Fields, Float
from calib.results.base import PYTHON_ONLY, Result, frame, plain

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class OnSeries(Result):
    """A result that holds its series. Observations are counted from 1."""

    observations: int
    column: str | None
    """The series' name."""
    frequency: str | None = None
    series: Float[np.ndarray, " observation"] = field(metadata=PYTHON_ONLY)
    labels: Any = field(metadata=PYTHON_ONLY)

    @property
    def first_value(self) -> float | None:
        return float(self.series[0]) if self.observations else None

    @property
    def last_value(self) -> float | None:
        return float(self.series[-1]) if self.observations else None

    @property
    def first_label(self) -> Any:
        return None if self.labels is None or not self.observations else self.labels[0]

    @property
    def last_label(self) -> Any:
        return None if self.labels is None or not self.observations else self.labels[-1]

    def to_dict(self) -> Fields:
        """The result, its design and the series' ends as one flat object, as `--json` prints it."""
        ends = "first_value", "last_value", "first_label", "last_label"
        return super().to_dict() | plain({name: getattr(self, name) for name in ends})

    def _by_observation(self, columns: Fields) -> "pd.DataFrame":
        """The series beside more columns, under its own index, its labels or else its numbers."""
        found = frame({"value": self.series} | columns)
        if self.labels is None:
            return found.set_axis(found.index + 1).rename_axis("observation")
        return found.set_axis(self.labels if hasattr(self.labels, "nlevels") else [*self.labels])

    def _title(self) -> str:
        return super()._title() + ("" if self.column is None else f" of {self.column}")

    def _series_line(self) -> str:
        count = " ".join(filter(None, [str(self.observations), self.frequency, "observations"]))
        parts = [count] if self.column is None else [self.column, count]
        if self.observations:
            ends = (self.first_value, self.first_label), (self.last_value, self.last_label)
            first, last = (
                f"{value:.10g}" if label is None else f"{value:.10g} ({label})"
                for value, label in ends
            )
            parts.append(f"from {first} to {last}")
        if self.observations > (self.design.horizon or 0):
            parts.append(f"monitored up to the horizon at {self.design.horizon}")
        return f"series: {', '.join(parts)}"
