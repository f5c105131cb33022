"""The limit that gives a run length, and the false-alarm rate that it implies."""

import numpy as np

from calib.engine.estimates.distribution import Distributions, cumulative
from calib.engine.estimates.estimate import Estimate, standard_error
from calib.engine.estimates.histogram import BINS, Histograms
from calib.engine.estimates.importance import pilot
from calib.engine.estimates.quantiles import level_below
from calib.engine.runner import replicate_sizes
from calib.engine.simulation import Simulation
from calib.planning.plan import Plan
from calib.spec.arrays import Float

_MIXED, _WHOLE = 0, 1


def limit_for(
    plan: Plan, weights: Float[np.ndarray, " window-1"], signalled: float
) -> tuple[Estimate, Estimate]:
    """The limit at which the weighted mean probability of a signal is `signalled`, and its α.

    The weights belong to all windows but the last, which is the whole horizon. Those windows go to
    one histogram, and the last to another.
    """
    tail, simulation, last = plan.job.design.tail, Simulation(plan), len(weights)
    seen = pilot(simulation, simulation.untilted, 0.01).values
    bins = Histograms.fitted(np.array([seen[:last].ravel(), seen[last].repeat(last)]))
    rows = np.where(np.arange(simulation.summaries) == last, _WHOLE, _MIXED)
    shares = np.zeros(simulation.summaries)
    shares[: last + 1] = *(weights / weights.sum()), 1
    runner = simulation.runner(
        simulation.untilted, simulation.extremes(), bins.pooled(rows, shares)
    )
    # No quantile of the whole horizon is wanted; its median can always be resolved.
    below = np.array([[level_below(tail, signalled)], [0.5]])

    def limit(paths: int) -> tuple[float, float]:
        value, error = Distributions.of(bins, runner, paths).quantiles(below)
        return float(value[_MIXED, 0]), float(error[_MIXED, 0])

    def needed(paths: int) -> float:
        value, error = limit(paths)
        return paths * (error / value / plan.settings.tolerance) ** 2

    paths = simulation.accumulate(runner, needed, least=100 / min(signalled, 1 - signalled))
    value, error = limit(paths)
    each = cumulative(runner.fetched().counts, replicate_sizes(paths)[:, None, None])
    ends = np.log(bins.edges(np.arange(1, BINS + 1)[None]))

    def share_below(row: int, shift: float = 0) -> Float[np.ndarray, " replicate"]:
        return np.array([np.interp(np.log(value) + shift, ends[row], f) for f in each[:, row]])

    def rise(row: int) -> float:
        return (share_below(row, 4 * error / value) - share_below(row, -4 * error / value)).mean()

    # α moves with the limit, which each replicate would have put elsewhere: the delta method.
    slope = rise(_WHOLE) / max(rise(_MIXED), 1e-300)
    alpha_error = standard_error(share_below(_WHOLE) - slope * share_below(_MIXED))
    alpha = level_below(tail, share_below(_WHOLE).mean())
    return (
        Estimate(value, error, paths, simulation.notes),
        Estimate(float(alpha), float(alpha_error), paths),
    )
