"""One series under one rule: its statistic, its limits and its first signal, as it grows.

A whole series, a pipe and a live monitor all pass through `Track.extend`, and so they agree.
"""

import numpy as np

from calib.design import Design
from calib.errors import CalibError
from calib.routing.calibration import Calibration, CalibrationPlan
from calib.routing.control import Control
from calib.routing.growing import Growing
from calib.rules import evaluate
from calib.rules.live import LiveStatistic
from calib.rules.null import NullModel
from calib.spec import fits

_ONE_BY_ONE = 1000
"""Taking one observation alone costs about as much as this many in a pass over the whole series."""


def _check_defined(design: Design, values: np.ndarray, statistic: np.ndarray) -> None:
    """Refuse a series whose latest statistics are undefined, or that never varies."""
    assert design.horizon and design.start
    n = np.arange(len(values) - len(statistic), len(values)) + 1
    undefined = n[np.isnan(statistic) & (n >= design.start)]
    if not len(undefined) and (len(values) < design.horizon or np.ptp(values) > 0):
        return
    last = undefined[-1] if len(undefined) else len(values)
    is_line = np.ptp(values[:last]) > evaluate.ROUNDING * 16 * np.abs(values[:last]).max()
    what = "an exact straight line" if is_line and "linear" in design.detrend else "constant"
    extent = "" if last == len(values) >= design.horizon else f" up to observation {last}"
    remedy = f"Give a start after {last}." if extent else "Check that it is the right column."
    raise CalibError(
        f"The series is {what}{extent}, to within rounding, so that there is no variation "
        f"for the statistic to measure. {remedy}"
    )


class Track:
    """The arrays have one entry for each observation. After an error a track is of no more use."""

    def __init__(self, design: Design, control: Control | CalibrationPlan) -> None:
        assert design.horizon and design.start
        self._design, self._horizon, self._start = design, design.horizon, design.start
        self._control = control
        self._live: LiveStatistic | None = None
        self.series, self.statistic = Growing(), Growing()
        self.signal_at: int | None = None
        self.extreme: float | None = None
        # The rest is for a calibrated limit only.
        self.limits, self.stderrs = Growing(), Growing()
        self.model: NullModel | None = None
        self.calibration: Calibration | None = None

    @property
    def monitored(self) -> int:
        """The observations so far, up to the horizon."""
        return min(len(self.series.values), self._horizon)

    def _new_statistics(self, values: np.ndarray, old: int) -> np.ndarray:
        detrend = self._design.detrend
        if fits.is_full_sample(detrend) and len(values) < self._horizon:
            raise CalibError(
                f"detrend = {detrend!r} needs all {self._horizon} observations of the "
                f"horizon, and there are {len(values)}. Choose 'running-{detrend}'."
            )
        if fits.is_full_sample(detrend) or len(values) - old > 1 + old // _ONE_BY_ONE:
            return evaluate.statistic(values, self._design, old + 1)
        self._live = self._live or LiveStatistic(self._design)
        return np.array([self._live.at(values[:n]) for n in range(old + 1, len(values) + 1)])

    def _new_limits(self, values: np.ndarray) -> np.ndarray | float:
        if isinstance(self._control, Control):
            return self._control.value
        if self.calibration is None:
            self.model = NullModel.of(values, self._design)
            self.calibration = Calibration(self._control, self.model)
            self._no_limits_until(self._start - 1)
        limits, stderrs = self.calibration.extend(values, self.statistic.values)
        self.limits.extend(limits)
        self.stderrs.extend(stderrs)
        return limits

    def _no_limits_until(self, count: int) -> None:
        for column in self.limits, self.stderrs:
            column.extend(np.full(count - len(column.values), np.nan))

    def _watch(self, values: np.ndarray, first: int) -> None:
        """Hold the statistic from observation `first` on against the limit."""
        watched, limit = self.statistic.values[first - 1 :], self._new_limits(values)
        lower = self._design.tail == "lower"
        past = watched < limit if lower else watched > limit
        if self.signal_at is None and past.any():
            self.signal_at = first + int(past.argmax())
        so_far = np.append(watched, [] if self.extreme is None else self.extreme)
        self.extreme = float(so_far.min() if lower else so_far.max())

    def skip(self, early: np.ndarray) -> None:
        """Take observations before the start, without their statistic, which cannot signal."""
        self.series.extend(early)
        self.statistic.extend(np.full(len(early), np.nan))

    def extend(self, new: np.ndarray) -> None:
        """Take these next observations."""
        old = self.monitored
        self.series.extend(new)
        count, values = len(self.series.values), self.series.values[: self._horizon]
        if len(values) > old:
            statistic = self._new_statistics(values, old)
            _check_defined(self._design, values, statistic)
            self.statistic.extend(statistic)
            if len(values) >= self._start:
                self._watch(values, max(old + 1, self._start))
        self.statistic.extend(np.full(count - len(self.statistic.values), np.nan))
        if isinstance(self._control, CalibrationPlan):
            self._no_limits_until(count)
