"""The p-values of many series, with paths only for those that need them.

See docs/screening.md#the-p-values. The idea is that of Besag and Clifford (1991): a few paths show
that most series are far from any limit. Each round doubles the paths of the series still in doubt.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from typing import NamedTuple

import numpy as np
from jax import Device

from calib.calibration import spend
from calib.calibration.batch import Batch, Inputs
from calib.calibration.errors import ByTime, Errors
from calib.calibration.fit import Null
from calib.calibration.plan import IN_TAIL
from calib.calibration.regression import Columns
from calib.calibration.simulate import Removal
from calib.calibration.spend import Standing
from calib.engine import devices
from calib.planning.plan import dtype_for
from calib.spec.arrays import Bool, Float, Int
from calib.spec.settings import Settings

UNIT = 128
"""The paths that a series gets at a time."""
_UNITS_ON_CPU, _UNITS_ON_GPU = 8, 256
"""The units of one batch. Every batch has as many, so that one program serves them all."""
_ENOUGH = 10
"""So many paths beyond a series give its p-value to a third, which will do far from the level."""
_ERRORS = 2
_USUAL_PATHS = 2 * UNIT

Chosen = Int[np.ndarray, " chosen"]
BySeries = Float[np.ndarray, " series"]


class Evidence:
    """What the paths so far say of each series, at the time that speaks most against it."""

    def __init__(self, count: int) -> None:
        self.paths, self.reached = np.zeros((2, count), int)
        """A series that has no paths has not been judged."""
        self.share, self.score = np.ones((2, count))
        self.signal_at = np.zeros(count, int)
        """When each series passed the limit at the final level; or 0."""

    @property
    def pvalue(self) -> BySeries:
        return np.minimum(spend.pvalues(self.share, self.reached, self.paths), 1)

    @property
    def pvalue_stderr(self) -> BySeries:
        with np.errstate(all="ignore"):
            return spend.pvalue_stderr(self.pvalue, self.reached, self.score, self.paths)

    def is_above(self, level: float) -> Bool[np.ndarray, " series"]:
        """Whether each p-value is known well enough, and is clearly above this level."""
        least = self.reached - _ERRORS * np.sqrt(self.reached)
        return (self.reached >= _ENOUGH) & (least >= level * self.share * (self.paths + 1))

    def is_open(self, level: float) -> Bool[np.ndarray, " series"]:
        """Whether more paths could move each p-value across this level."""
        most = self.reached + 1 + _ERRORS * np.sqrt(self.reached + 1)
        is_below = most <= level * self.share * (self.paths + 1)
        return ~(is_below | self.is_above(level) | (self.reached >= IN_TAIL))


class Cohort:
    """Fitted series of one rule and one length, and the counts of their paths at each time."""

    def __init__(
        self, numbers: Chosen, null: Null, errors: Errors, regressors: Columns, statistic: ByTime
    ) -> None:
        """`numbers` are the places of the series among all those that are screened."""
        self.numbers, self.null, self._errors = numbers, null, errors
        self._removal = Removal.of(null.rule, null.terms, regressors)
        self._own = spend.symmetric(np, statistic, null.rule.tail)
        self._centre, self._scale = np.zeros((2, *statistic.shape))
        """Those of all earlier rounds, which score the paths of the next."""
        self._sums = np.zeros((3, *statistic.shape))
        """Over the units: of the paths that reached the series, and of their first two moments."""
        self._watched = slice(null.rule.start - 1, None)
        self._shares = spend.spent(null.rule, np.arange(null.rule.start, len(statistic) + 1))

    def keep(self, chosen: Chosen) -> None:
        """Forget the other series."""
        self.numbers, self.null = self.numbers[chosen], self.null.of_series(chosen)
        self._errors = Errors(*(part[:, chosen] for part in self._errors))
        self._removal = Removal(*(part[chosen % len(part)] for part in self._removal))
        self._own, self._sums = self._own[:, chosen], self._sums[..., chosen]
        self._centre, self._scale = self._centre[:, chosen], self._scale[:, chosen]

    def run(self, units: Chosen, seed: list[int], dtype: str | None, device: Device) -> Standing:
        """`UNIT` paths for each entry, which names a series."""
        generator, dtype = np.random.default_rng(seed), dtype_for(self.null.rule, dtype)
        errors = Errors(*(part[:, units] for part in self._errors))
        weights, basis, _ = (part[units % len(part)] for part in self._removal)
        own, centre, scale = (part[:, units] for part in (self._own, self._centre, self._scale))
        with np.errstate(all="ignore"):
            batch = Batch(self.null.of_series(units), UNIT, generator, dtype, device)
            batch.refit(errors, weights)
            return batch.advance(Inputs(errors, basis, own, centre, scale, None), is_last=True)

    def add(self, units: Chosen, standing: Standing) -> None:
        """Count the paths of these units, which are the standing's first."""
        centre, scale = standing.centre.astype(float), standing.scale.astype(float)
        parts = np.stack([standing.reached, centre, centre**2 + scale**2])
        for place, series in enumerate(units):
            self._sums[:, self._watched, series] += parts[:, self._watched, place]

    def _pvalues(self, evidence: Evidence) -> ByTime:
        reached = self._sums[0, self._watched]
        return spend.pvalues(self._shares[:, None], reached, evidence.paths[self.numbers])

    def report(self, evidence: Evidence) -> None:
        """Bring the evidence up to date. A series whose paths overflowed loses them."""
        reached, first, second = self._sums
        with np.errstate(all="ignore"):
            self._centre = first * UNIT / evidence.paths[self.numbers]
            self._scale = np.sqrt(second * UNIT / evidence.paths[self.numbers] - self._centre**2)
        time = self._pvalues(evidence).argmin(axis=0)
        own, centre, scale = (x[self._watched] for x in (self._own, self._centre, self._scale))
        evidence.reached[self.numbers] = reached[self._watched][time, np.arange(len(time))]
        evidence.share[self.numbers] = self._shares[time]
        with np.errstate(all="ignore"):
            evidence.score[self.numbers] = ((own - centre) / scale).max(axis=0)
            evidence.paths[self.numbers] *= spend.is_sound(own, centre, scale)

    def date(self, evidence: Evidence, level: float) -> None:
        past = self._pvalues(evidence) <= level
        evidence.signal_at[self.numbers] = (self.null.rule.start + past.argmax(0)) * past.any(0)


class Errand(NamedTuple):
    cohort: Cohort
    units: Chosen
    seed: list[int]
    device: Device


class Rounds:
    """Runs paths for cohorts, on all the devices, and keeps the `evidence`."""

    def __init__(self, count: int, alpha: float, settings: Settings) -> None:
        self.evidence, self._alpha, self._settings = Evidence(count), alpha, settings
        self._devices = devices.select(settings.device)
        self._width = _UNITS_ON_CPU if self._devices[0].platform == "cpu" else _UNITS_ON_GPU
        self._batches = self._done = 0

    def _errands(self, cohort: Cohort, more: Int[np.ndarray, " series"]) -> Iterator[Errand]:
        # Series with a seasonal lag go together, since they cost more.
        order = np.argsort(cohort.null.autoregression.seasonal_lag[:, 0], kind="stable")
        units = np.repeat(order, more[cohort.numbers[order]] // UNIT)
        for first, device in zip(range(0, len(units), self._width), cycle(self._devices)):
            self._batches += 1
            seed = [self._settings.seed, self._batches]
            yield Errand(cohort, units[first : first + self._width], seed, device)

    def _standing(self, errand: Errand) -> Standing:
        units = np.resize(errand.units, self._width)
        return errand.cohort.run(units, errand.seed, self._settings.dtype, errand.device)

    def _round(self, cohorts: list[Cohort], more: Int[np.ndarray, " series"]) -> None:
        """Give each series `more` paths, and forget those that no adjustment could make signal."""
        evidence, progress = self.evidence, self._settings.progress
        errands = [errand for cohort in cohorts for errand in self._errands(cohort, more)]
        total = max(self._done + int(more.sum()), _USUAL_PATHS * len(more))
        pool = ThreadPoolExecutor(devices.streams(self._devices))
        try:
            for errand, standing in zip(errands, pool.map(self._standing, errands), strict=True):
                errand.cohort.add(errand.units, standing)
                self._done += UNIT * len(errand.units)
                if progress:
                    progress(self._done, total)
        finally:
            pool.shutdown(cancel_futures=True)
        evidence.paths += more
        for cohort in dict.fromkeys(errand.cohort for errand in errands):
            cohort.report(evidence)
            is_kept = (evidence.paths > 0) & ~evidence.is_above(self._alpha)
            cohort.keep(np.flatnonzero(is_kept[cohort.numbers]))

    def run(self, cohorts: Iterable[Cohort], level_for: Callable[[BySeries], float]) -> Evidence:
        """Go on until the verdicts are settled.

        `level_for` gives the level at which series with these p-values would signal. `paths`, if
        it was given, is the most that a series gets.
        """
        evidence, kept = self.evidence, []
        for cohort in cohorts:
            kept.append(cohort)
            self._round([cohort], UNIT * np.isin(np.arange(len(evidence.paths)), cohort.numbers))
        most = UNIT * math.ceil((self._settings.paths or 2**62) / UNIT)
        while (is_judged := evidence.paths > 0).any():
            # A series that no path has reached counts as a signal, until one does.
            hoped = evidence.reached / (evidence.share * (evidence.paths + 1))
            is_open = is_judged & evidence.is_open(level_for(hoped[is_judged]))
            more = is_open * np.minimum(evidence.paths, most - evidence.paths)
            if not more.any():
                level = level_for(evidence.pvalue[is_judged])
                for cohort in kept:
                    cohort.date(evidence, level)
                break
            self._round(kept, more)
        if self._settings.progress:
            self._settings.progress(self._done, self._done)
        return evidence
