"""Where to aim a mixture of tilts, so that it serves all of a job's windows and levels.

See docs/method.md#aiming-the-mixture.
"""

import numpy as np

from calib.maths.arrays import Float, Int
from calib.maths.sizes import rung
from calib.steland.limits.functional import LimitProcess
from calib.steland.limits.grid import TimeGrid
from calib.steland.limits.sampling.saddles import Forms, forms_at, saddles
from calib.steland.limits.sampling.tilt import RANK, Tilted, mixture

_CELLS_A_TIME = 3.5
_CELLS_A_TIME_IF_SHARED = 6
"""Many windows gain little from closer times, and pay for each."""
_MOST_TIMES = 256
_TRIAL_LIMITS = 8


class Aimer:
    """Makes mixtures for one process, all of one shape so that they share a compiled program.

    There is a component for each aim at each of a row of times.
    """

    def __init__(
        self,
        model: LimitProcess,
        grid: TimeGrid,
        first: Int[np.ndarray, " window"],
        last: Int[np.ndarray, " window"],
    ) -> None:
        self._model, self._grid = model, grid
        demand = grid.demand[first.min() :]
        spacing = _CELLS_A_TIME if len(first) == 1 else _CELLS_A_TIME_IF_SHARED
        count = rung((demand[-1] - demand[0]) / spacing + 1, 2, unit=4) if len(demand) > 1 else 1
        places = np.linspace(demand[-1], demand[0], min(count, _MOST_TIMES))[::-1]
        self._edges = first.min() + np.interp(places, demand, range(len(demand))).round().astype(
            int
        )
        # The times that stand for a window are those inside it, and the nearest to its ends.
        times, each = grid.edges[self._edges], np.arange(len(places))
        opens, closes = (np.abs(grid.edges[end, None] - times).argmin(1) for end in (first, last))
        self._covered = (each >= opens[:, None]) & (each <= closes[:, None])

    def untilted(self, aims: int) -> Tilted:
        """The standard law, for a pilot."""
        count = aims * len(self._edges)
        directions = np.zeros((count, RANK, self._model.modes))
        return mixture(directions, np.ones((count, RANK)), np.zeros(count), self._model.dimension)

    def _wishes(
        self, forms: Forms, logs: Float[np.ndarray, " window"]
    ) -> Float[np.ndarray, "window time"]:
        """The shares that each window alone would give to the times, for its limit's logarithm."""
        trials = np.linspace(logs.min(), logs.max(), min(len(np.unique(logs)), _TRIAL_LIMITS))
        # A tilt's normalising constant is roughly the chance of being below its limit.
        volumes = [saddles(forms, np.full(len(self._edges), np.exp(c)))[1].prod(1) for c in trials]
        chances = np.exp([np.interp(logs, trials, row) for row in np.log(volumes).T]).T
        chances = np.minimum(chances, 1) * self._covered
        return chances / chances.sum(axis=1, keepdims=True)

    def tilted(
        self,
        log_limits: Float[np.ndarray, "aim window"],
        slopes: Float[np.ndarray, "aim window"],
        share: float,
    ) -> Tilted:
        """Tilt `share` of the paths towards values below the windows' limits.

        `slopes` say how much each limit's relative error owes to that of its probability.
        """
        forms = forms_at(self._model, self._grid, self._edges)
        directions, scales, shares = [], [], []
        for logs, slope in zip(log_limits, slopes, strict=True):
            needs = (slope[:, None] * self._wishes(forms, logs)) ** 2 + 1e-40
            along, deviations = saddles(forms, np.exp(logs @ needs / needs.sum(axis=0)))
            directions.append(along)
            scales.append(deviations)
            shares.append(np.sqrt(needs.sum(axis=0)))
        parts = share * np.concatenate(shares) / np.sum(shares)
        return mixture(np.vstack(directions), np.vstack(scales), parts, self._model.dimension)
