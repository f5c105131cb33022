"""Limits and p-values of a limit law, from a ladder of horizons: docs/extrapolation.md"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from calib.arguments.checks import ALPHA_RANGE
from calib.engine import budget, jobs
from calib.engine.estimates.convergence import Convergence, Pace
from calib.engine.estimates.estimate import Outline, Run
from calib.engine.estimates.ladder import RungLaws
from calib.engine.estimates.probabilities import unmet_note
from calib.engine.estimates.quantiles import ATOM_NOTE, piloted
from calib.engine.estimates.ranked import RankedHistograms
from calib.engine.law import Law
from calib.engine.plan import Ladder
from calib.engine.runner import Runner
from calib.errors import CalibError
from calib.maths.arrays import Bool, Float
from calib.maths.estimate import Estimate
from calib.maths.extrapolation import TERMS, weights
from calib.maths.odds import from_log_odds, log_odds

Levels = Float[np.ndarray, " level"]
_PATIENCE_SECONDS = 30
"""Without `rtol`, no more than about this is spent on the usual accuracy."""
_ENOUGH_FOR_A_PVALUE = 0.02
_FEWEST_TO_CHECK = 2048
_FEWEST_IN_TAIL, _FEWEST_IN_PILOTS_TAIL = 16, 4
_USUAL_RAREST, _DEEP_RAREST = 0.01, 0.001
"""The tails that the pilot of a p-value sees: by default, and if more accuracy is asked for."""
_LEVEL_STEP, _SLOPE_STEP = 0.05, 0.4
"""In log odds: between the levels that a p-value is read from, and on either side for the slope."""


class Extrapolated(NamedTuple):
    """Quantiles of the limit law, with the two parts of their errors."""

    value: Levels
    noise: Levels
    truncation: Levels
    size: Levels
    """What `rtol` is relative to."""

    @property
    def stderr(self) -> Levels:
        return np.hypot(self.noise, self.truncation)


class Reading:
    """What so many paths of a ladder say."""

    def __init__(self, laws: RungLaws, paths: int, piloted: int) -> None:
        self.laws, self.paths, self.convergence = laws, paths, Convergence(laws)
        self.rarest = max(_FEWEST_IN_TAIL / paths, _FEWEST_IN_PILOTS_TAIL / piloted, ALPHA_RANGE[0])
        """The least probability that it resolves."""

    def quantiles(self, below: Levels) -> Extrapolated:
        by_rung = self.laws.quantiles(below)
        found = by_rung.weighted(weights(len(by_rung.value), TERMS))
        size = np.maximum(np.abs(found.value), self.convergence.spread)
        noise = np.maximum(found.stderr, 1e-6 * size)
        return Extrapolated(found.value, noise, self.convergence.error(found.value), size)


class Need(NamedTuple):
    """The quantiles that must meet `rtol`, and bounds on the paths whatever those take."""

    quantiles: Extrapolated
    fewest: float = 0
    most: float = np.inf


Wanted = Callable[[Reading], Need]


class _TooShort(Exception):
    """The ladder's horizons are too short for the accuracy that is asked for."""

    def __init__(self, longer: Ladder) -> None:
        self.longer = longer


class Climb(NamedTuple):
    reading: Reading
    notes: tuple[str, ...]
    is_doubtful: bool
    device_seconds: float


def _course(plan: Ladder, reading: Reading) -> str:
    """How the limit at 5% moves with the horizon, in words."""
    values = reading.laws.quantiles(np.array([plan.law.tail.below(0.05)])).value[:, 0]
    steps = (f"{value:.4g} at N = {n:,}" for n, value in zip(plan.horizons, values, strict=True))
    return f"Its 5% limit is {', '.join(steps)}."


def _refusal(plan: Ladder, reading: Reading) -> CalibError:
    how = "keeps moving as N grows, and has no limit law that can be extrapolated"
    remedy = "Scale or trim it so that it settles"
    if reading.convergence.pace is Pace.COLLAPSING:
        how, remedy = "shrinks to one point as N grows", "Scale it by a power of N"
    return CalibError(
        f"{plan.law.design().process} does not settle: it {how}. {_course(plan, reading)} "
        f"{remedy}, or give a finite horizon."
    )


def _notes(plan: Ladder, reading: Reading, found: Extrapolated) -> tuple[tuple[str, ...], bool]:
    """Notes on the extrapolation, and whether they put its error in doubt."""
    name, settings = plan.law.design().process, plan.settings
    atoms = (ATOM_NOTE,) if reading.laws.has_atoms else ()
    if reading.convergence.pace is Pace.SLOW:
        return (
            *atoms,
            f"{name} settles more slowly than 1/√N, if it settles at all, and so this is no "
            f"confident number. {_course(plan, reading)} The error allows for slow convergence, "
            "but not for none.",
        ), True
    if reading.paths < _FEWEST_TO_CHECK:
        return (
            *atoms,
            f"{reading.paths:,} paths are too few to check that {name} settles as N grows; that "
            f"takes {_FEWEST_TO_CHECK:,} or more.",
        ), True
    if (found.stderr <= 1.2 * settings.tolerance * found.size).all():
        return atoms, False
    if (found.truncation > found.noise).any():
        return (
            *atoms,
            f"Most of the error is that of extrapolating from N = {plan.horizons[-1]:,} and "
            f"below, where {name} is still far from its limit or moves in jumps, as a rounded "
            "trimming does. More paths would not lessen it.",
        ), False
    is_hurried = not settings.rtol and reading.paths * plan.seconds_per_path > _PATIENCE_SECONDS / 2
    slow = "The usual accuracy would take long here; see the stderr, and give rtol for more."
    return (*atoms, *([slow] if is_hurried else [])), False


def _climbed(plan: Ladder, wanted: Wanted, rarest: float, least: float) -> Climb:
    """Simulate a ladder until the `wanted` quantiles are accurate enough."""
    simulation, settings = plan.simulation(), plan.settings
    try:
        program, pilot = piloted(simulation, np.ones(1, bool), rarest)
    except CalibError:
        # A statistic of many parameters may not exist on the shortest rungs.
        if longer := plan.longer():
            raise _TooShort(longer) from None
        raise
    bins = RankedHistograms.fitted(pilot.values)
    runner = Runner(plan, program, bins)

    @lru_cache(maxsize=1)
    def read(paths: int) -> Reading:
        reading = Reading(RungLaws(bins, runner.fetched(), paths), paths, pilot.values.shape[1])
        found, pace = wanted(reading).quantiles, reading.convergence.pace
        allowed = found.noise if settings.paths else settings.tolerance * found.size
        is_short = pace is not Pace.REGULAR or (found.truncation > 0.7 * allowed).any()
        if is_short and pace < Pace.GROWING and (longer := plan.longer()):
            raise _TooShort(longer)
        if pace >= Pace.DRIFTING:
            raise _refusal(plan, reading)
        return reading

    def needed(paths: int) -> float:
        found, fewest, most = wanted(read(paths))
        whole = settings.tolerance * found.size
        room = np.sqrt(np.maximum(whole**2 - found.truncation**2, whole**2 / 2))
        # No number of paths makes up for an error of truncation.
        worst = (found.noise / np.maximum(room, found.truncation / 2)).max()
        affordable = np.inf if settings.rtol else _PATIENCE_SECONDS / plan.seconds_per_path
        return min(max(budget.paths_for(1, paths, worst), fewest), most, affordable)

    reading = read(simulation.accumulate(runner, needed, least))
    notes, is_doubtful = _notes(plan, reading, wanted(reading).quantiles)
    return Climb(reading, simulation.notes + notes, is_doubtful, runner.clock.busy_seconds)


def _climb(plan: Ladder, wanted: Wanted, rarest: float, least: float = 0) -> Climb:
    """The same, on the first ladder that is long enough."""
    while True:
        try:
            return _climbed(plan, wanted, rarest, least)
        except _TooShort as short:
            plan = short.longer


def limits(plan: Ladder, alpha: Levels, judged: Bool[np.ndarray, "1 level"] | None) -> Run:
    """The limits at these levels, as [1, level]. Those that are `judged` must meet `rtol`."""
    below = plan.law.tail.below(alpha)
    checked = below if judged is None else below[judged[0]]
    least = budget.least_paths(plan.job, alpha)
    climb = _climb(
        plan, lambda reading: Need(reading.quantiles(checked)), jobs.rarest(alpha), least
    )
    reading, order = climb.reading, np.argsort(below)
    found, judging = reading.quantiles(below), reading.quantiles(checked)
    # Each level is extrapolated on its own, which can put close ones out of order.
    value = np.empty_like(found.value)
    value[order] = np.sort(found.value)
    return Run(
        value[None],
        found.stderr[None],
        reading.paths,
        climb.notes,
        worst=float((judging.noise / judging.size).max()),
        device_seconds=climb.device_seconds,
        outline=Outline(
            reading.convergence.median, reading.convergence.spread, reading.laws.has_atoms
        ),
        is_doubtful=climb.is_doubtful,
    )


def _inverted(reading: Reading, law: Law, statistics: Levels) -> list[Estimate]:
    """The levels whose limits are the statistics, or bounds beyond those that are resolved."""
    end, sign = -log_odds(min(reading.rarest, 0.25)), law.tail.sign
    odds = np.linspace(end, -end, 1 + round(2 * end / _LEVEL_STEP))
    found = reading.quantiles(law.tail.below(from_log_odds(odds)))
    limits, answers = np.sort(sign * found.value), []
    for x in sign * statistics:
        # The levels at which the statistic is surely beyond the limit, and surely short of it.
        beyond, short = (x > limits + 2 * found.stderr), (x < limits - 2 * found.stderr)
        if x > limits[-1] and beyond.any():
            answer = Estimate(from_log_odds(odds[beyond].min()), reading.rarest, bound="<")
        elif x < limits[0] and short.any():
            answer = Estimate(from_log_odds(odds[short].max()), reading.rarest, bound=">")
        else:
            # Ties count in, and so a flat stretch of limits gives its first level.
            own = np.interp(x - 1e-6 * reading.convergence.spread, limits, odds)
            near = np.clip([own - _SLOPE_STEP, own + _SLOPE_STEP], -end, end)
            slope = np.ptp(np.interp(near, odds[::-1], limits[::-1])) / np.ptp(near)
            p, error = from_log_odds(own), np.interp(own, odds[::-1], found.stderr[::-1])
            stderr = p * (1 - p) * error / max(slope, 1e-300)
            if reading.laws.has_atoms:
                stderr = max(min(stderr, 0.5), p * (1 - p) * _LEVEL_STEP)
            answer = Estimate(p, stderr)
        answers.append(answer)
    return answers


def pvalues(plan: Ladder, statistics: Levels) -> list[Estimate]:
    """The probability of an extreme at least as far out as each of the statistics.

    By default one is accurate enough once the limit at its level is, or once its own error is 2%.
    An `rtol` that is given holds for the p-value itself, as far as that can be afforded.
    """
    law, settings = plan.law, plan.settings

    def wanted(reading: Reading) -> Need:
        seen = [one for one in _inverted(reading, law, statistics) if not one.bound]
        found = reading.quantiles(law.tail.below(np.array([one.value for one in seen] or [0.05])))
        worst = max((one.stderr / one.value for one in seen), default=0)
        if not settings.rtol:
            return Need(found, most=budget.paths_for(_ENOUGH_FOR_A_PVALUE, reading.paths, worst))
        asked = budget.paths_for(settings.rtol, reading.paths, worst)
        return Need(found, fewest=min(asked, 2 * _PATIENCE_SECONDS / plan.seconds_per_path))

    climb = _climb(plan, wanted, _USUAL_RAREST)
    found, deep = _inverted(climb.reading, law, statistics), _FEWEST_IN_TAIL / ALPHA_RANGE[0]
    is_affordable = deep * plan.seconds_per_path < _PATIENCE_SECONDS
    may_go_deeper = settings.paths >= deep if settings.paths else settings.rtol and is_affordable
    if may_go_deeper and any(one.bound for one in found):
        climb = _climb(plan, wanted, _DEEP_RAREST, deep)
        found = _inverted(climb.reading, law, statistics)

    def noted(one: Estimate) -> Estimate:
        is_asked = settings.rtol and not one.bound
        unmet = unmet_note(one.value, one.stderr, settings) if is_asked else ()
        paths = climb.reading.paths
        return Estimate(float(one.value), float(one.stderr), paths, climb.notes + unmet, one.bound)

    return [*map(noted, found)]
