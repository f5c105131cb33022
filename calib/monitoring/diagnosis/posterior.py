"""Priors on the accounts and the dates, and the diagnosis that follows.

See docs/diagnosis.md#the-answer.
"""

import numpy as np
from numpy.typing import ArrayLike

from calib.errors import CalibError
from calib.monitoring.diagnosis import stretches
from calib.monitoring.diagnosis.autoregression import Levels
from calib.monitoring.diagnosis.preparation import Standardised
from calib.monitoring.diagnosis.regression import ByDate, log_sum, sums_before, sums_from
from calib.monitoring.diagnosis.shifts import one_shift, shock, two_shifts
from calib.monitoring.diagnosis.wandering import wandering
from calib.results.change import COVERAGE, EARLIEST, KINDS, SETTLED, Change

# Each account's name in the answer, and its prior probability. A signal is part of the data, so
# these are the odds before it: the null hypothesis has half, and the three kinds are equal.
_AFTER_UNIT_ROOT = {
    "step": ("level-shift", 0.10),
    "two-steps": ("level-shift", 0.02),
    "trend": ("trend", 0.12),
    "walk": ("unit-root", 0.10),
    "wandering": ("unit-root", 0.02),
    "no-change": ("no-change", 0.5),
    "variance": ("variance", 0.08),
    "shock": ("shock", 0.05),
    "stationary": ("other", 0.01),
}
_AFTER_STATIONARITY = {
    "stationary": ("stationary", 0.3),
    "no-change": ("no-change", 0.5),
    "walk": ("variance", 0.2),
}
_BEFORE_START, _AFTER_SIGNAL = 0.25, 0.05
"""The weight of such a date, against one between the start and the signal."""
_FROM_THE_BEGINNING = 0.02
_RULED_OUT = 0.001
"""To take a level shift for a unit root is the costly error, so it must be this unlikely first."""


def diagnose_unit_root(values: ArrayLike, *, start: int, signal_at: int, terms: int) -> Change:
    """Whether a level shift, a trend or a unit root brought a `unit-root` signal, and when."""
    series = Standardised.of(values, start, terms)
    dates, levels = _date_prior(len(series.values), start, signal_at), Levels.of(series)
    before = stretches.stationary_before(levels)
    accounts = {
        **one_shift(levels),
        "shock": shock(levels),
        "two-steps": two_shifts(levels),
        "wandering": wandering(levels),
        "walk": stretches.switch(series, before, stretches.walk(series, sums_from), jump=0.1),
        "stationary": stretches.switch(series, before, stretches.stationary_from(levels), jump=0.1),
    }
    return _change(accounts, _AFTER_UNIT_ROOT, dates, KINDS, signal_at)


def diagnose_stationarity(values: ArrayLike, *, start: int, signal_at: int, terms: int) -> Change:
    """Whether a random walk became stationary, as a `stationarity` signal says, and when."""
    series = Standardised.of(values, start, terms)
    dates, levels = _date_prior(len(series.values), start, signal_at), Levels.of(series)
    before = stretches.walk(series, sums_before)
    accounts = {
        "no-change": stretches.throughout(before),
        "walk": stretches.switch(series, before, stretches.walk(series, sums_from), jump=0.5),
        "stationary": stretches.switch(series, before, stretches.stationary_from(levels), jump=0.5),
    }
    return _change(accounts, _AFTER_STATIONARITY, dates, ("stationary",), signal_at)


def _date_prior(count: int, start: int, signal_at: int) -> ByDate:
    if not start <= signal_at <= count:
        raise CalibError(
            f"The signal must be at an observation from {start} to {count}, not {signal_at}."
        )
    dates = np.arange(EARLIEST, count + 1)
    weights = np.where(dates < start, _BEFORE_START, np.where(dates > signal_at, _AFTER_SIGNAL, 1))
    weights *= (1 - _FROM_THE_BEGINNING) / weights.sum()
    weights[0] += _FROM_THE_BEGINNING
    return weights


def interval(probabilities: ByDate, around: int) -> tuple[int, int]:
    """The ends of the shortest run that holds `around` and the coverage, or one date shorter.

    It is shorter if that comes nearer to the coverage: dates are whole, so to insist on 90% would
    give a sharp change 96%.
    """
    below = sums_before(probabilities)
    firsts = np.flatnonzero(below[: around + 1] + COVERAGE <= below[-1])
    ends = np.maximum(np.searchsorted(below, below[firsts] + COVERAGE), around + 1)
    # Of equally short runs, the likeliest wins.
    best = (ends - firsts - (below[ends] - below[firsts])).argmin()
    first, last = int(firsts[best]), int(ends[best]) - 1
    runs = [(first, last), (first + 1, last), (first, last - 1)]
    runs = [run for run in runs if run[0] <= around <= run[1]]
    whole, *shorter = ((below[b + 1] - below[a], (a, b)) for a, b in runs)
    candidates = [whole, max(shorter, default=whole)]
    return min(candidates, key=lambda run: abs(run[0] - COVERAGE))[1]


def _change(
    accounts: dict[str, ByDate],
    priors: dict[str, tuple[str, float]],
    dates: ByDate,
    kinds: tuple[str, ...],
    signal_at: int,
) -> Change:
    """The answer, from each account's log marginal likelihood: one, or one for each date."""
    names, log_dates = [name for name, _ in priors.values()], np.log(dates)
    joint = np.array([accounts[key] + np.log(p) + log_dates for key, (_, p) in priors.items()])
    totals = log_sum(joint.T)
    chances = dict(zip(priors, np.exp(totals - log_sum(totals)).tolist(), strict=True))
    by_name = dict.fromkeys(names, 0.0)
    for name, chance in zip(names, chances.values(), strict=True):
        by_name[name] += chance
    rivals = {name: chance for name, chance in by_name.items() if name not in kinds}
    doubt = min(sum(rivals.values()), 1.0)
    # Sharing the doubt keeps the best of three bad accounts from looking certain.
    share = doubt / len(kinds) if len(kinds) > 1 else 0
    kind = max(kinds, key=by_name.__getitem__)
    may_be_a_shift = kind == "unit-root" and by_name["level-shift"] > _RULED_OUT
    of_a_kind = [name in kinds for name in names]
    by_date = np.exp(log_sum(joint[of_a_kind]) - log_sum(totals[of_a_kind]))
    at = int(by_date.argmax())
    first, last = interval(by_date, at)
    return Change(
        kind=kind,
        probabilities={name: min(by_name[name] + share, 1.0) for name in kinds},
        at=at + EARLIEST,
        first=first + EARLIEST,
        last=last + EARLIEST,
        settled=by_name[kind] + share >= SETTLED and not may_be_a_shift,
        doubt=doubt,
        rival=max(rivals, key=rivals.__getitem__),
        repeated=kind == "level-shift" and chances["two-steps"] > chances["step"],
        signal_at=int(signal_at),
    )
