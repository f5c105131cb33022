"""The law of the run length at a given limit."""

import math
from dataclasses import dataclass

import numpy as np

from calib.engine.estimates import probabilities
from calib.engine.estimates.estimate import standard_error
from calib.engine.estimates.signals import TICKS, SignalCounter, Signals
from calib.engine.runner import not_a_number, replicate_sizes
from calib.engine.samples.supplied import Supplied
from calib.engine.simulation import Sampler, Simulation
from calib.planning.models import Fetch, change_point

_STEPS = 2000
"""The continuous run length's distribution is kept at this many steps from κ to 1."""


@dataclass(frozen=True)
class Law:
    """Figures as (value, stderr), and P(signal by each time); in observations given a horizon."""

    figures: dict[str, tuple[float, float]]
    quantiles: dict[float, tuple[float, float]]
    times: np.ndarray
    cdf: np.ndarray
    paths: int
    notes: tuple[str, ...]


class Passages:
    """The times at which a simulation's signals are counted, and what the counts say."""

    def __init__(self, simulation: Simulation, theta: float | None) -> None:
        design = simulation.job.design
        self.discrete, self.change = simulation.grid is None, theta
        if self.discrete:
            assert design.horizon and design.start
            self.times = np.arange(design.start, design.horizon + 1.0)
            self.change = change_point(design.horizon, theta) if theta else None
            step, size = 1.0, simulation.model.cells
        else:
            # With κ at or next to 1 there are fewer steps, none of them below float32's rounding.
            step, size = max(1 - design.kappa, 1e-3) / _STEPS, _STEPS + 1
            count = math.ceil((1 - design.kappa) / step - 1e-6) + 1
            self.times = np.append(design.kappa + step * np.arange(count - 1), 1.0)
        # Delays are counted from the start at the earliest, which keeps their ticks within range.
        origin = float(max(self.change or 0, self.times[0]))
        self.counter = SignalCounter(self.times[0], step, origin, len(self.times) - 1, size)

    def read(self, sampler: Sampler[Signals]) -> None:
        """Fetch each replicate's signals by time, and the sums of their run lengths and delays."""
        tallies = sampler.fetched()
        if tallies.broken.any():
            raise not_a_number()
        self.counts = np.asarray(tallies.counts[:, : len(self.times)])
        tick = self.counter.step / TICKS
        signals, head_start = self.counts.sum(axis=1), self.counter.change - (self.change or 0)
        self.lengths = self.times[0] * signals + tick * np.asarray(tallies.times)
        self.delays = head_start * signals + tick * np.asarray(tallies.delays)

    def figures(self, paths: int) -> dict[str, tuple[float, float]]:
        sizes, end = replicate_sizes(paths), self.times[-1]
        signals = self.counts.sum(axis=1)

        def ratio(above: np.ndarray, below: np.ndarray) -> tuple[float, float]:
            value = above.sum() / below.sum()
            return float(value), float(standard_error(above - value * below) / below.mean())

        found = {"signal_probability": ratio(signals, sizes)}
        measures = [("arl", self.lengths, end)]
        if self.change is not None:
            measures.append(("delay", self.delays, end - self.change))
        for name, total, censored in measures:
            found[name] = ratio(total + (sizes - signals) * censored, sizes)
            if signals.sum() > 1:
                found[f"conditional_{name}"] = ratio(total, signals)
        return found

    def quantile(self, level: float, each: np.ndarray, cdf: np.ndarray) -> tuple[float, float]:
        def invert(p: float) -> float:
            index = min(int(np.searchsorted(cdf, p)), len(cdf) - 1)
            if self.discrete or index == 0 or p > cdf[-1]:
                return float(self.times[index])
            return float(
                np.interp(p, cdf[index - 1 : index + 1], self.times[index - 1 : index + 1])
            )

        error = 2 * standard_error(each[:, min(int(np.searchsorted(cdf, level)), len(cdf) - 1)])
        return invert(level), (invert(level + error) - invert(level - error)) / 4


def law(
    simulation: Simulation,
    limit: float,
    theta: float | None,
    levels: list[float],
    fetch: Fetch | None = None,
) -> Law:
    """The run length's law at a limit, on simulated paths or on the series that `fetch` gives."""
    passages, passage = Passages(simulation, theta), simulation.passage(limit)
    sampler: Sampler[Signals]
    if fetch is None:
        sampler = simulation.runner(simulation.untilted, passage, passages.counter)
    else:
        sampler = Supplied(simulation, passage, passages.counter, fetch)

    def needed(paths: int) -> float:
        passages.read(sampler)
        each = passages.counts.sum(axis=1) / replicate_sizes(paths)
        return probabilities.paths_for_probability(each, paths, simulation.plan)

    paths = simulation.accumulate(sampler, needed)
    passages.read(sampler)
    figures, notes = passages.figures(paths), simulation.notes
    p, error = figures["signal_probability"]
    if p in (0, 1):
        figures["signal_probability"] = p, 1 / paths
        which, bound = (
            ("Every", f"above {1 - 3 / paths:.7g}") if p else ("No", f"below {3 / paths:.2g}")
        )
        notes += (f"{which} path signalled: the signal probability is {bound} (95% bound).",)
    else:
        notes += probabilities.unmet_note(p, error, simulation.settings)
    if "conditional_arl" not in figures:
        notes += ("Too few paths signalled for the conditional figures, which are left out.",)
    each = passages.counts.cumsum(axis=1) / replicate_sizes(paths)[:, None]
    cdf = passages.counts.sum(axis=0).cumsum() / paths
    figures["median"] = passages.quantile(0.5, each, cdf)
    unit = 1 if passages.discrete else simulation.job.design.horizon or 1

    def timed(pair: tuple[float, float]) -> tuple[float, float]:
        return unit * pair[0], unit * pair[1]

    figures |= {name: timed(pair) for name, pair in figures.items() if name != "signal_probability"}
    quantiles = {level: timed(passages.quantile(level, each, cdf)) for level in levels}
    return Law(figures, quantiles, unit * passages.times, cdf, paths, notes)
