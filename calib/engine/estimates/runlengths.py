"""The law of the run length, from the signals that each replicate has counted."""

from dataclasses import dataclass, replace

import numpy as np

from calib.arguments.settings import REPLICATES
from calib.engine.estimates import probabilities
from calib.engine.estimates.estimate import standard_error
from calib.engine.estimates.signals import TICKS, Signals, Timeline
from calib.engine.runner import Runner, replicate_sizes
from calib.engine.simulation import Sampler, Simulation, TimedSimulation
from calib.maths.arrays import Float, Int
from calib.maths.estimate import Estimate


@dataclass(frozen=True)
class RunLengths:
    """Figures, and P(signal by each time); in observations given a horizon."""

    figures: dict[str, Estimate]
    quantiles: dict[float, Estimate]
    times: Float[np.ndarray, " time"]
    cdf: Float[np.ndarray, " time"]
    paths: int
    notes: tuple[str, ...]


def _ratio(above: np.ndarray, below: np.ndarray, unit: int = 1) -> Estimate:
    """The ratio of two sums over the replicates."""
    value = above.sum() / below.sum()
    error = standard_error(above - value * below) / below.mean()
    return Estimate(unit * float(value), unit * float(error))


def _means(timeline: Timeline, tallies: Signals, paths: int) -> dict[str, Estimate]:
    """The mean run length and delay, and the same given a signal."""
    sizes, signals = replicate_sizes(paths), np.sum(tallies.counts, axis=1)
    first, end, tick = timeline.times[0], timeline.times[-1], timeline.step / TICKS
    measures = [("arl", first * signals + tick * np.asarray(tallies.times), end)]
    if (change := timeline.change) is not None:
        delays = max(first - change, 0) * signals + tick * np.asarray(tallies.delays)
        measures.append(("delay", delays, end - change))
    found = {}
    for name, total, censored in measures:
        found[name] = _ratio(total + (sizes - signals) * censored, sizes, timeline.unit)
        if signals.sum() > 1:
            found[f"conditional_{name}"] = _ratio(total, signals, timeline.unit)
    return found


def _quantile(timeline: Timeline, level: float, each: np.ndarray, cdf: np.ndarray) -> Estimate:
    """Its error is a quarter of the distance between the levels two standard errors away."""

    def place(p: float) -> int:
        return min(int(np.searchsorted(cdf, p)), len(cdf) - 1)

    def invert(p: float) -> float:
        index, times = place(p), timeline.unit * timeline.times
        if timeline.is_discrete or index == 0 or p > cdf[-1]:
            return float(times[index])
        return float(np.interp(p, cdf[index - 1 : index + 1], times[index - 1 : index + 1]))

    error = 2 * standard_error(each[:, place(level)])
    return Estimate(invert(level), (invert(level + error) - invert(level - error)) / 4)


def _read(timeline: Timeline, tallies: Signals, paths: int, levels: list[float]) -> RunLengths:
    counts, sizes = np.asarray(tallies.counts)[:, : len(timeline.times)], replicate_sizes(paths)
    rate = _ratio(counts.sum(axis=1), sizes)
    notes: tuple[str, ...] = ()
    if rate.value in (0, 1):
        rate, bound = replace(rate, stderr=1 / paths), 3 / paths
        which, where = (
            ("Every", f"above {1 - bound:.7g}") if rate.value else ("No", f"below {bound:.2g}")
        )
        notes += (f"{which} path signalled: the signal probability is {where} (95% bound).",)
    figures = {"signal_probability": rate, **_means(timeline, tallies, paths)}
    if "conditional_arl" not in figures:
        notes += ("Too few paths signalled for the conditional figures, which are left out.",)
    each, cdf = counts.cumsum(axis=1) / sizes[:, None], counts.sum(axis=0).cumsum() / paths
    figures["median"] = _quantile(timeline, 0.5, each, cdf)
    quantiles = {level: _quantile(timeline, level, each, cdf) for level in levels}
    return RunLengths(figures, quantiles, timeline.unit * timeline.times, cdf, paths, notes)


def sampled(
    simulation: Simulation, timeline: Timeline, sampler: Sampler[Signals], levels: list[float]
) -> RunLengths:
    """The run lengths of as many of the sampler's paths as the settings ask for."""

    def needed(paths: int) -> float:
        each = np.sum(sampler.fetched().counts, axis=1) / replicate_sizes(paths)
        return probabilities.paths_for_probability(each, paths, simulation.plan)

    paths = simulation.accumulate(sampler, needed)
    found = _read(timeline, sampler.fetched(), paths, levels)
    rate, notes = found.figures["signal_probability"], simulation.notes
    if 0 < rate.value < 1:
        notes += probabilities.unmet_note(rate.value, rate.stderr, simulation.settings)
    return replace(found, notes=notes + found.notes)


def simulated(
    simulation: TimedSimulation, limit: float, theta: float | None, levels: list[float]
) -> RunLengths:
    """The run lengths at a limit, on simulated paths."""
    timeline = simulation.timeline(theta)
    runner = Runner(simulation.plan, simulation.passage(limit), timeline.counter())
    return sampled(simulation, timeline, runner, levels)


def observed(
    timeline: Timeline, signals: Int[np.ndarray, " series"], levels: list[float]
) -> RunLengths:
    """The run lengths of independent series, from the observation at which each signals, or 0."""
    (series,), first = np.nonzero(signals), timeline.times[0]
    counts = np.zeros((REPLICATES, len(timeline.times)), int)
    np.add.at(counts, (series % REPLICATES, signals[series] - int(first)), 1)
    origins = first, timeline.counter().change
    ticks = (TICKS * counts @ np.maximum(timeline.times - origin, 0) for origin in origins)
    return _read(timeline, Signals(counts, *ticks), len(signals), levels)
