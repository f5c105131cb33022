"""The law of the run length at a given limit, and the limit that gives a run length."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.engine.estimates import probabilities, quantiles
from calib.engine.estimates.estimate import Estimate, replicate_sizes, standard_error
from calib.engine.estimates.quantiles import PILOT
from calib.engine.estimates.tally import Tally
from calib.engine.reducers import NO_SIGNAL
from calib.engine.runner import Batch
from calib.engine.simulation import Sampler, Simulation
from calib.planning.models import change_point
from calib.planning.plan import Plan
from calib.spec.arrays import Float
from calib.spec.settings import REPLICATES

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


class _Counter:
    """For each replicate: signals by time, and the sums of their run lengths and delays."""

    def __init__(self, simulation: Simulation, theta: float | None) -> None:
        design = simulation.job.design
        self.discrete, self.change = simulation.grid is None, theta
        self.times = simulation.edges[1:]
        if not self.discrete:
            self.times = np.linspace(design.kappa, 1, _STEPS + 1 if design.kappa < 1 else 1)
        elif theta:
            self.change = change_point(int(self.times[-1]), theta)
        self.counts = np.zeros((REPLICATES, len(self.times)), int)
        self.sums = np.zeros((2, REPLICATES))

    def digest(self, batch: Batch) -> tuple[np.ndarray, ...]:
        replicate, path = np.nonzero(batch.values[:, 0] != NO_SIGNAL)
        time = np.asarray(batch.values[replicate, 0, path], float)
        # A signal at the start must land on the first time, though float32 has rounded it.
        step = np.searchsorted(self.times, time * (1 - 1e-7)).clip(max=len(self.times) - 1)
        return replicate, step, np.where(step == 0, self.times[0], time)

    def add(self, part: tuple[np.ndarray, ...]) -> None:
        replicate, step, time = part
        np.add.at(self.counts, (replicate, step), 1)
        for row, values in enumerate((time, np.maximum(time - (self.change or 0), 0))):
            self.sums[row] += np.bincount(replicate, values, REPLICATES)

    def figures(self, paths: int) -> dict[str, tuple[float, float]]:
        sizes, end = replicate_sizes(paths), self.times[-1]
        signals = self.counts.sum(axis=1)

        def ratio(above: np.ndarray, below: np.ndarray) -> tuple[float, float]:
            value = above.sum() / below.sum()
            return float(value), float(standard_error(above - value * below) / below.mean())

        found = {"signal_probability": ratio(signals, sizes)}
        measures = [("arl", self.sums[0], end)]
        if self.change is not None:
            measures.append(("delay", self.sums[1], end - self.change))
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


def law(simulation: Simulation, sampler: Sampler, theta: float | None, levels: list[float]) -> Law:
    """The run length's law, from a sampler of first passage times."""
    counter = _Counter(simulation, theta)

    def needed(paths: int) -> float:
        each = counter.counts.sum(axis=1) / replicate_sizes(paths)
        return probabilities.paths_for_probability(each, paths, simulation)

    paths = simulation.accumulate(sampler, counter.digest, counter.add, needed)
    figures, notes = counter.figures(paths), simulation.notes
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
    each = counter.counts.cumsum(axis=1) / replicate_sizes(paths)[:, None]
    cdf = counter.counts.sum(axis=0).cumsum() / paths
    figures["median"] = counter.quantile(0.5, each, cdf)
    unit = 1 if counter.discrete else simulation.job.design.horizon or 1

    def timed(pair: tuple[float, float]) -> tuple[float, float]:
        return unit * pair[0], unit * pair[1]

    figures |= {name: timed(pair) for name, pair in figures.items() if name != "signal_probability"}
    quantiles = {level: timed(counter.quantile(level, each, cdf)) for level in levels}
    return Law(figures, quantiles, unit * counter.times, cdf, paths, notes)


def limit_for(
    plan: Plan, weights: Float[np.ndarray, " window-1"], signalled: float
) -> tuple[Estimate, Estimate]:
    """The limit at which the weighted mean probability of a signal is `signalled`, and its α.

    The weights belong to all windows but the last, which is the whole horizon.
    """
    job, settings, simulation = plan.job, plan.settings, Simulation(plan)
    runner = simulation.extremes()
    pilot = runner.sample(PILOT).values
    mixed, whole = (
        Tally(pilot[:-1].reshape(1, -1), weighted=True),
        Tally(pilot[-1:], weighted=False),
    )
    below = np.array([quantiles.level_below(job.design.tail, signalled)])

    def digest(batch: Batch) -> Any:
        values = batch.values
        shares = np.repeat(weights / weights.sum(), values.shape[-1])
        pooled = values[:, :-1].reshape(len(values), 1, -1)
        return mixed.locate(pooled), shares, whole.locate(values[:, -1:])

    def add(part: Any) -> None:
        mixed.add(part[0], part[1])
        whole.add(part[2], None)

    def needed(paths: int) -> float:
        value, error = mixed.quantiles(0, below, paths)
        return paths * float(error[0] / value[0] / settings.tolerance) ** 2

    least = 100 / min(signalled, 1 - signalled)
    paths = simulation.accumulate(runner, digest, add, needed, least)
    value, error = (float(v[0]) for v in mixed.quantiles(0, below, paths))

    def shares(tally: Tally, factor: float = 1) -> np.ndarray:
        return tally.share_below(0, value * factor, paths)

    # α moves with the limit, which each replicate would have put elsewhere: the delta method.
    step = np.exp(4 * error / value)
    rises = [(shares(tally, step) - shares(tally, 1 / step)).mean() for tally in (whole, mixed)]
    alpha_error = standard_error(shares(whole) - rises[0] / max(rises[1], 1e-300) * shares(mixed))
    alpha = quantiles.level_below(job.design.tail, shares(whole).mean())
    return (
        Estimate(value, error, paths, simulation.notes),
        Estimate(float(alpha), float(alpha_error), paths),
    )
