"""The p-values of many series, with paths only for those that need them.

See docs/screening.md#the-p-values. The idea is that of Besag and Clifford (1991): a few paths show
that most series are far from any limit. Each round doubles the paths of the series still in doubt.
"""

import math
import zlib
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from typing import NamedTuple

import numpy as np
from jax import Device

from calib.arguments.settings import Settings
from calib.engine import devices
from calib.maths.arrays import Bool, Int
from calib.monitoring.calibration import spend
from calib.monitoring.calibration.batch import UNIT, Batch, Inputs
from calib.monitoring.calibration.evidence import Evidence, LevelFor
from calib.monitoring.calibration.fit import projection
from calib.monitoring.calibration.spend import BootstrapSummary
from calib.nulls.fitted.errors import ByTime, WildErrors
from calib.nulls.fitted.null import FittedNull
from calib.nulls.fitted.regression import Columns, Panel, Projection
from calib.steland.laws.plans import dtype_for
from calib.steland.laws.rule import Rule

_UNITS_ON_CPU, _UNITS_ON_GPU = 16, 256
"""The units of one batch. Every batch has as many, so that one program serves them all.

With fewer on a CPU, preparing a batch takes about as long as simulating it.
"""
_USUAL_PATHS = 2 * UNIT

Chosen = Int[np.ndarray, " chosen"]


def _keys(early: Panel) -> Int[np.ndarray, " series"]:
    """A number for each series that selects its random draws, from its values up to the start.

    It is a checksum of the order of the steps' sizes, and of where the series turns. So it does not
    change with the series' name, its place in the panel or its sign, nor when later values arrive.
    """
    steps = np.diff(early)
    order, turns = np.argsort(np.abs(steps), kind="stable"), np.abs(np.diff(np.sign(steps)))
    shapes = np.hstack([order, turns]).astype("<u4")
    return np.array([zlib.crc32(shape.tobytes()) for shape in shapes], np.int64)


class Cohort:
    """Fitted series of one rule and one length, and the counts of their paths at each time."""

    def __init__(
        self,
        numbers: Chosen,
        y: Panel,
        rule: Rule,
        null: FittedNull,
        errors: WildErrors,
        is_explosive: Bool[np.ndarray, "time series"],
        regressors: Columns,
        statistic: ByTime,
    ) -> None:
        """`numbers` are the places of the series among all those that are screened."""
        self.numbers, self._rule, self.null, self._errors = numbers, rule, null, errors
        self._keys, self._is_explosive = _keys(y[:, : rule.start]), is_explosive
        self._projection = projection(rule, null.terms, regressors)
        self._own = spend.symmetric(np, statistic, rule.tail)
        self._centre, self._scale = np.zeros((2, *statistic.shape))
        """Those of all earlier rounds, which score the paths of the next."""
        self._sums = np.zeros((3, *statistic.shape))
        """Over the units: of the paths that reached the series, and of their first two moments."""
        self._watched = slice(rule.start - 1, None)
        self._shares = spend.spent(rule, np.arange(rule.start, len(statistic) + 1))

    def keep(self, chosen: Chosen) -> None:
        """Forget the other series."""
        self.numbers, self.null = self.numbers[chosen], self.null.of_series(chosen)
        self._errors = WildErrors(*(part[:, chosen] for part in self._errors))
        self._keys, self._is_explosive = self._keys[chosen], self._is_explosive[:, chosen]
        self._projection = Projection(*(part[chosen % len(part)] for part in self._projection))
        self._own, self._sums = self._own[:, chosen], self._sums[..., chosen]
        self._centre, self._scale = self._centre[:, chosen], self._scale[:, chosen]

    def run(
        self, units: Chosen, turns: Chosen, settings: Settings, device: Device
    ) -> BootstrapSummary:
        """`UNIT` paths for each entry, which names a series and counts its earlier units."""
        seeds = zip(self._keys[units].tolist(), turns.tolist(), strict=True)
        generators = [np.random.default_rng([settings.seed, *seed]) for seed in seeds]
        dtype = dtype_for(self._rule, settings.dtype)
        errors = WildErrors(*(part[:, units] for part in self._errors))
        weights, basis, _ = (part[units % len(part)] for part in self._projection)
        own, centre, scale = (part[:, units] for part in (self._own, self._centre, self._scale))
        with np.errstate(all="ignore"):
            batch = Batch(self._rule, self.null.of_series(units), UNIT, generators, dtype, device)
            batch.refit(errors, weights)
            return batch.advance(Inputs(errors, basis, own, centre, scale, None), is_last=True)

    def add(self, units: Chosen, summary: BootstrapSummary) -> None:
        """Count the paths of these units, which are the summary's first."""
        centre, scale = summary.centre.astype(float), summary.scale.astype(float)
        parts = np.stack([summary.reached, centre, centre**2 + scale**2])
        for place, series in enumerate(units):
            self._sums[:, self._watched, series] += parts[:, self._watched, place]
        self._sums[0][:, units] *= ~self._is_explosive[:, units]

    def report(self, evidence: Evidence) -> None:
        """Bring the evidence up to date. A series whose paths overflowed loses them."""
        reached, first, second = self._sums
        with np.errstate(all="ignore"):
            self._centre = first * UNIT / evidence.paths[self.numbers]
            self._scale = np.sqrt(second * UNIT / evidence.paths[self.numbers] - self._centre**2)
        paths = evidence.paths[self.numbers]
        time = spend.pvalues(self._shares[:, None], reached[self._watched], paths).argmin(axis=0)
        # A round is scored by the rounds before it, which had half of the paths.
        evidence.scoring[self.numbers] = np.maximum(paths // 2, UNIT)
        own, centre, scale = (x[self._watched] for x in (self._own, self._centre, self._scale))
        evidence.reached[self.numbers] = reached[self._watched][time, np.arange(len(time))]
        evidence.share[self.numbers] = self._shares[time]
        with np.errstate(all="ignore"):
            evidence.score[self.numbers] = ((own - centre) / scale).max(axis=0)
            evidence.paths[self.numbers] *= spend.is_sound(own, centre, scale)

    def date(self, evidence: Evidence, level: float) -> None:
        """With few paths a p-value is cautious, and would put the first passage too late."""
        expected = level * self._shares[:, None] * (evidence.paths[self.numbers] + 1)
        past = self._sums[0, self._watched] <= np.maximum(expected - 1 / 2, 0)
        evidence.signal_at[self.numbers] = self._rule.start + past.argmax(axis=0)


class Errand(NamedTuple):
    cohort: Cohort
    units: Chosen
    turns: Chosen
    device: Device


class Rounds:
    """Runs paths for cohorts, on all the devices, and keeps the `evidence`."""

    def __init__(self, count: int, alpha: float, settings: Settings) -> None:
        self.evidence, self._alpha, self._settings = Evidence(count), alpha, settings
        self._devices = devices.select(settings.device)
        self._width = _UNITS_ON_CPU if self._devices[0].platform == "cpu" else _UNITS_ON_GPU
        self._done = 0

    def _errands(self, cohort: Cohort, more: Int[np.ndarray, " series"]) -> Iterator[Errand]:
        # Series with a seasonal lag go together, since they cost more.
        order = np.argsort(cohort.null.autoregression.seasonal_lag[:, 0], kind="stable")
        numbers = cohort.numbers[order]
        had, counts = self.evidence.paths[numbers] // UNIT, more[numbers] // UNIT
        units = np.repeat(order, counts)
        turns = np.arange(len(units)) + np.repeat(had + counts - counts.cumsum(), counts)
        for first, device in zip(range(0, len(units), self._width), cycle(self._devices)):
            batch = slice(first, first + self._width)
            yield Errand(cohort, units[batch], turns[batch], device)

    def _summary(self, errand: Errand) -> BootstrapSummary:
        units, turns = (np.resize(part, self._width) for part in (errand.units, errand.turns))
        return errand.cohort.run(units, turns, self._settings, errand.device)

    def _round(self, cohorts: list[Cohort], more: Int[np.ndarray, " series"]) -> None:
        """Give each series `more` paths, and forget those that no adjustment could make signal."""
        evidence, progress = self.evidence, self._settings.progress
        errands = [errand for cohort in cohorts for errand in self._errands(cohort, more)]
        total = max(self._done + int(more.sum()), _USUAL_PATHS * len(more))
        pool = ThreadPoolExecutor(devices.streams(self._devices))
        try:
            for errand, summary in zip(errands, pool.map(self._summary, errands), strict=True):
                errand.cohort.add(errand.units, summary)
                self._done += UNIT * len(errand.units)
                if progress:
                    progress(self._done, total)
        finally:
            pool.shutdown(cancel_futures=True)
        evidence.paths += more
        for cohort in dict.fromkeys(errand.cohort for errand in errands):
            cohort.report(evidence)
            is_kept = (evidence.paths > 0) & ((evidence.ends[0] <= self._alpha) | evidence.is_rough)
            cohort.keep(np.flatnonzero(is_kept[cohort.numbers]))

    def run(self, cohorts: Iterable[Cohort], level_for: LevelFor) -> Evidence:
        """Go on until the verdicts are settled.

        `level_for` gives the level at which series with these p-values would signal. A verdict that
        is in doubt gets as many `paths` as were given, or else enough to know its p-value roughly.
        """
        evidence, kept = self.evidence, []
        for cohort in cohorts:
            kept.append(cohort)
            self._round([cohort], UNIT * np.isin(np.arange(len(evidence.paths)), cohort.numbers))
        most = UNIT * math.ceil((self._settings.paths or 2**62) / UNIT)
        while (is_judged := evidence.paths > 0).any():
            is_open = evidence.needs_paths(level_for, is_thrifty=self._settings.paths is None)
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
