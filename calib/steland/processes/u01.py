"""u01: the limit of U_n on a stationary series that becomes a random walk."""

from dataclasses import dataclass

import numpy as np

from calib.arguments.tails import Tail
from calib.maths import fits
from calib.maths.arrays import Numbers
from calib.nulls.autoregression import SeriesModel, switching
from calib.steland.processes.changing import Changing
from calib.steland.processes.monitored import SAME_TIME, Times, Watch


@dataclass(frozen=True)
class WalkBegins(Changing):
    """X(t) = B(t) − B(θ) after θ, and 0 before."""

    name = "u01"
    tail = Tail.UPPER

    @property
    def noisy_span(self) -> tuple[Numbers, Numbers]:
        return self.theta, 1.0

    def series(self, horizon: int) -> SeriesModel:
        return SeriesModel.gaussian(switching(horizon, self.theta, 0, 1))

    def cells_needed(self, watch: Watch, t: Times, usual: Times) -> Times:
        theta, is_silent = self.theta, not fits.is_full_sample(watch.detrend)
        # The walk is born at θ, and its age counts from there.
        judged = min(start if start > theta + SAME_TIME else end for start, end in watch.windows)
        youngest = max(judged - theta, 1e-6) / watch.refinement**2
        if watch.tail is Tail.UPPER or not is_silent:
            youngest = max(youngest, min(watch.width, 1 - theta) / 16)
        by_age = np.where(t > theta, watch.resolution.per_age / np.maximum(t - theta, youngest), 0)
        return np.where(is_silent & (t < theta), 1e-3, np.maximum(usual, by_age))
