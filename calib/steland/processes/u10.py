"""u10: the limit of U_n on a random walk that becomes stationary."""

from dataclasses import dataclass

import numpy as np

from calib.maths.arrays import Numbers
from calib.nulls.autoregression import SeriesModel, switching
from calib.steland.processes.changing import Changing
from calib.steland.processes.monitored import Times, Watch


@dataclass(frozen=True)
class WalkEnds(Changing):
    """X(t) = B(t) before θ, and 0 after."""

    name = "u10"

    @property
    def noisy_span(self) -> tuple[Numbers, Numbers]:
        return 0.0, self.theta

    def series(self, horizon: int) -> SeriesModel:
        return SeriesModel.gaussian(switching(horizon, self.theta, 1, 0))

    def remoteness(self, watch: Watch, t: Times) -> Numbers:
        if watch.detrend not in ("none", "running-mean"):
            return 0.0
        # Once the walk is out of the kernel's reach, the nodes hold P² exactly in any cell.
        return np.clip(t - (self.theta + watch.reach), 0, 4 * watch.width)

    def cells_needed(self, watch: Watch, t: Times, usual: Times) -> Times:
        per_width, per_age, _ = watch.resolution
        # As the kernel leaves the walk behind, it sees only the last sliver before θ.
        sliver = min(watch.width, self.theta) / 2
        during = np.where(t < self.theta, per_age / self.theta, 0)
        return np.max([usual, during, per_width / (sliver + np.abs(t - self.theta))], axis=0)
