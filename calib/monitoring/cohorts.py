"""The series of a screen, checked one by one and fitted together with those of their length."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from calib.errors import CalibError
from calib.maths import fits
from calib.monitoring import track
from calib.monitoring.calibration import doubts
from calib.monitoring.calibration.fit import fitted_null, no_errors, too_wide
from calib.monitoring.calibration.plan import check_horizon
from calib.monitoring.calibration.sequential import Cohort
from calib.monitoring.control import Options, rule_with_defaults
from calib.nulls.fitted import runaways
from calib.nulls.fitted.errors import ErrorFilter
from calib.nulls.fitted.regression import check_room
from calib.reading.many import Member
from calib.reading.series import Series
from calib.steland.laws.rule import Rule
from calib.steland.rules import evaluate

_AT_ONCE = 2**18
"""The observations that are fitted together."""


@dataclass
class Candidate:
    """A series that was read, and what has been found out about it so far."""

    number: int
    series: Series
    rule: Rule
    watched: np.ndarray
    """What the rule sees, up to the horizon."""
    is_adjusted: bool = False
    coefficients: dict[str, float] | None = None
    outliers: tuple[int, ...] = ()
    exploded_at: int | None = None
    notes: tuple[str, ...] = ()

    @property
    def values(self) -> np.ndarray:
        return self.series.values[: self.rule.horizon]

    @property
    def regressors(self) -> track.Regressors:
        given = self.series.regressors
        return np.empty((len(self.values), 0)) if given is None else given[: self.rule.horizon]


class Roll:
    """Each series, by its place, is among the `candidates` or has its reason among the `errors`."""

    def __init__(
        self, members: list[Member], detect: str, period: int | None, options: Options
    ) -> None:
        self._detect, self._period, self._options = detect, period, options
        self._rules: dict[int, Rule] = {}
        self.candidates: dict[int, Candidate] = {}
        self.errors = {n: member.error for n, member in enumerate(members) if member.error}
        for number, member in enumerate(members):
            if member.series is not None:
                with self.refusing(number):
                    self.candidates[number] = self._checked(number, member.series)

    @contextmanager
    def refusing(self, number: int) -> Iterator[None]:
        """A refusal in here concerns this series alone."""
        try:
            yield
        except CalibError as refusal:
            self.refuse(number, refusal)

    def refuse(self, number: int, refusal: CalibError) -> None:
        self.errors[number] = str(refusal)
        self.candidates.pop(number, None)

    def _rule(self, count: int) -> Rule:
        if count not in self._rules:
            given = {name: value for name, value in self._options.items() if value is not None}
            rule = rule_with_defaults(self._detect, {"horizon": count} | given)
            check_horizon(rule)
            track.check_whole(rule, count)
            if count < rule.start:
                raise CalibError(
                    f"There are too few observations: {count}, and monitoring starts at "
                    f"{rule.start}. Give a longer series, or an earlier start."
                )
            self._rules[count] = rule
        return self._rules[count]

    def _checked(self, number: int, series: Series) -> Candidate:
        rule, names = self._rule(len(series.values)), series.regressor_names
        found = Candidate(number, series, rule, series.values[: rule.horizon])
        if self._period or names:
            check_room(rule.start, fits.TERMS[rule.detrend], self._period, len(names))
            fit = track.regression(rule, self._period, found.values, found.regressors, names)
            found.watched = fit.residuals(found.values[None], found.regressors[None])[0]
            found.is_adjusted = True
            found.coefficients = dict(zip(names, fit.slopes[0].tolist(), strict=True)) or None
        return found

    def _cohort(self, group: list[Candidate]) -> Cohort | None:
        rule, y = group[0].rule, np.array([one.values for one in group])
        regressors = np.array([one.regressors for one in group])
        if (regressors == regressors[:1]).all():
            regressors = regressors[:1]
        # What overflows here is refused when its paths do.
        with np.errstate(all="ignore"):
            null = fitted_null(y, regressors, rule, self._period)
            errors = (error_filter := ErrorFilter(null)).extend(y, regressors)
            statistic = evaluate.of_many(np.array([one.watched for one in group]).T, rule)
            seasons = doubts.seasons(null, y, regressors, group[0].series.frequency)
            notes = doubts.notes(null, y, regressors, seasons, rule.horizon)
        is_unfit = null.is_exact | ~np.isfinite(statistic[rule.start - 1 :]).all(axis=0)
        for place, one in enumerate(group):
            one.outliers = tuple(error_filter.outliers(place))
            one.exploded_at = runaways.known_at(error_filter.is_explosive[:, place])
            one.notes = notes[place] + doubts.season_note(seasons[place])
            if is_unfit[place]:
                with self.refusing(one.number):
                    track.check_defined(rule, one.watched, evaluate.statistic(one.watched, rule))
                    raise no_errors(rule) if null.is_exact[place] else too_wide("float64")
        numbers = np.array([one.number for one in group])
        cohort = Cohort(
            numbers, y, rule, null, errors, error_filter.is_explosive, regressors, statistic
        )
        cohort.keep(np.flatnonzero(~is_unfit))
        return cohort if len(cohort.numbers) else None

    def cohorts(self) -> Iterator[Cohort]:
        """The fitted series, a bounded number at a time."""
        groups = defaultdict(list)
        for one in self.candidates.values():
            groups[one.regressors.shape, one.series.frequency].append(one)
        for group in groups.values():
            size = max(_AT_ONCE // max(group[0].regressors.size, len(group[0].values)), 1)
            for first in range(0, len(group), size):
                if cohort := self._cohort(group[first : first + size]):
                    yield cohort
