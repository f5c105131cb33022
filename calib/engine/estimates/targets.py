"""The limit that gives a run length, and the false-alarm rate that it implies."""

import numpy as np

from calib.engine.budget import paths_for
from calib.engine.estimates.distribution import Distributions, cumulative
from calib.engine.estimates.estimate import standard_error
from calib.engine.estimates.precision import Precision
from calib.engine.estimates.quantiles import piloted
from calib.engine.estimates.ranked import histograms_for
from calib.engine.law import Law
from calib.engine.plan import Plan
from calib.engine.runner import Runner, replicate_sizes
from calib.maths.arrays import Float
from calib.maths.estimate import Estimate

_MIXED, _WHOLE = 0, 1


def limit_for(
    plan: Plan[Law], weights: Float[np.ndarray, " window-1"], signalled: float
) -> tuple[Estimate, Estimate]:
    """The limit at which the weighted mean probability of a signal is `signalled`, and its α.

    The weights belong to all windows but the last, which is the whole horizon. Those windows go to
    one histogram, and the last to another.
    """
    law, simulation, last = plan.law, plan.simulation(), len(weights)
    program, pilot = piloted(simulation, np.ones(last + 1, bool), min(signalled, 1 - signalled))
    seen = np.array([pilot.values[:last].ravel(), pilot.values[last].repeat(last)])
    bins = histograms_for(law.is_positive).fitted(seen)
    precision = Precision.of(pilot.values[last : last + 1], law.is_positive)
    rows = np.where(np.arange(program.summaries) == last, _WHOLE, _MIXED)
    shares = np.zeros(program.summaries)
    shares[: last + 1] = *(weights / weights.sum()), 1
    runner = Runner(plan, program, bins.pooled(rows, shares))
    # No quantile of the whole horizon is wanted; its median can always be resolved.
    below = np.array([[law.tail.below(signalled)], [0.5]])

    def needed(paths: int) -> float:
        found = Distributions(bins, runner, paths).quantiles(below)
        error = (found.stderr / precision.size(found.value))[_MIXED, 0]
        return paths_for(plan.settings.tolerance, paths, error)

    paths = simulation.accumulate(runner, needed, least=100 / min(signalled, 1 - signalled))
    values, errors, at_atom = precision.settled(Distributions(bins, runner, paths).quantiles(below))
    value, error = float(values[_MIXED, 0]), float(errors[_MIXED, 0])
    each = cumulative(runner.fetched().counts, replicate_sizes(paths)[:, None, None])
    ends = bins.values(bins.edges(np.indices(each.shape[1:])[1] + 1))

    def share_below(row: int, shift: float = 0) -> Float[np.ndarray, " replicate"]:
        # An atom at the limit does not signal, and so its whole bin is on the quiet side.
        at = value + shift
        if at_atom[_MIXED, 0]:
            at = ends[row, np.searchsorted(ends[row], at) - (law.tail.sign < 0)]
        return np.array([np.interp(at, ends[row], f) for f in each[:, row]])

    def rise(row: int) -> float:
        return (share_below(row, 4 * error) - share_below(row, -4 * error)).mean()

    # α moves with the limit, which each replicate would have put elsewhere: the delta method.
    slope = 0 if at_atom[_MIXED, 0] else rise(_WHOLE) / max(rise(_MIXED), 1e-300)
    alpha_error = standard_error(share_below(_WHOLE) - slope * share_below(_MIXED))
    alpha, notes = law.tail.below(share_below(_WHOLE).mean()), simulation.notes
    if at_atom[_MIXED, 0]:
        notes += (
            "The law has an atom at the limit, so the run length is at least the one asked for.",
        )
    return Estimate(value, error, paths, notes), Estimate(float(alpha), float(alpha_error), paths)
