"""Which picture each kind of result has."""

from functools import partial, singledispatch

from matplotlib.figure import Figure

from calib.results import Limit, Monitoring, Outcome, Paths, PValue, Result, RunLength, Screening
from calib.results.base import Given
from calib.results.plots import monitoring, outcome, runs, screening, values


@singledispatch
def draw(result: Result, ax: Given) -> Figure:
    """The picture of a result, on the user's axes if there are any."""
    raise NotImplementedError(f"{type(result).__name__} has no picture.")


draw.register(Limit, partial(values.curves, what="limit", asked="alpha"))
draw.register(PValue, partial(values.curves, what="p-value", asked="statistic"))
draw.register(Monitoring, monitoring.monitoring)
draw.register(Outcome, outcome.outcome)
draw.register(Paths, runs.paths)
draw.register(RunLength, runs.run_lengths)
draw.register(Screening, screening.screening)
