"""A rule applied to data: all at once, or as the observations arrive."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from calib.design import DETECTS, FIRST_START, Design, is_rough, whole_part
from calib.errors import CalibError
from calib.reading.reader import Reader
from calib.reading.series import Series, cleaned, from_python
from calib.results import Monitoring, PValue
from calib.routing import answers
from calib.routing.control import RuleOptions, control_limit, null_law, rule_design
from calib.rules import evaluate
from calib.spec import checks, fits, lags
from calib.spec.settings import Settings, make_settings

_DEFAULT_ZETA, _DEFAULT_KAPPA = 5, 0.3
_FEWEST = 14
"""The shortest horizon whose default start is late enough for every fit."""
_SMALL_BANDWIDTH, _SMALL_IF_ROUGH = 30, 100
"""Below these bandwidths the asymptotic false-alarm rate is noticeably off: docs/accuracy.md."""


def _with_defaults(options: Mapping[str, Any]) -> dict[str, Any]:
    given = {"detrend": "running-mean"} | {k: v for k, v in options.items() if v is not None}
    if "horizon" in given:
        horizon = checks.integer("horizon", given["horizon"], 1, 2**62)
        chosen = given.keys() & {"start", "kappa"}
        if horizon < (fewest := FIRST_START if chosen else _FEWEST):
            raise CalibError(
                f"There are too few observations: the horizon is {horizon}, and at least {fewest} "
                "are needed. Give a longer series, or the horizon that it will grow to."
            )
        if not chosen:
            given["start"] = whole_part(_DEFAULT_KAPPA * horizon)
        if not given.keys() & {"bandwidth", "zeta"}:
            given["zeta"] = _DEFAULT_ZETA
    return given


def _pvalue(law: Design, extreme: float, settings: Settings) -> PValue:
    return PValue(design=law, **answers.answer(law, "statistic", extreme, settings))


class Rule:
    """A checked rule with its limit, which turns a series into a verdict."""

    def __init__(self, detect: str, options: Mapping[str, Any], live: bool) -> None:
        checks.keywords(options, RuleOptions.__optional_keys__, "monitor")
        self.detect = checks.choice("detect", detect, DETECTS)
        self.design = design = rule_design(detect, _with_defaults(options))
        assert design.horizon and design.start and design.bandwidth
        self.horizon, self.start = design.horizon, design.start
        if live and fits.is_full_sample(design.detrend):
            raise CalibError(
                f"detrend = {design.detrend!r} fits all the observations at once, and so cannot "
                f"run live. Choose 'running-{design.detrend}'."
            )
        self._settings = make_settings(options)
        self.control = control_limit(design, options, self._settings)
        self._notes = self.control.notes
        self._law: Design | None = None
        try:
            self._law = null_law(design)
        except CalibError:
            self._notes += ("There is no p-value: this design is outside the limit laws' range.",)
        small = _SMALL_IF_ROUGH if is_rough(design) else _SMALL_BANDWIDTH
        if design.bandwidth < small and self.control.alpha and not design.finite:
            self._notes += (
                f"With a bandwidth of {design.bandwidth:g} the asymptotic limit can be far off; "
                "--finite gives the limit for this very horizon.",
            )

    def statistic(self, values: np.ndarray, first: int = 1) -> np.ndarray:
        """The statistic from observation `first` on; NaN where undefined or past the horizon."""
        used, result = values[: self.horizon], np.full(len(values) - first + 1, np.nan)
        if fits.is_full_sample(self.design.detrend) and len(used) < self.horizon:
            raise CalibError(
                f"detrend = {self.design.detrend!r} needs all {self.horizon} observations of the "
                f"horizon, and there are {len(used)}. Choose 'running-{self.design.detrend}'."
            )
        if first <= len(used):
            found = evaluate.statistic(used, self.design, first)
            self._check_defined(used, found, first)
            result[: len(found)] = found
        return result

    def _check_defined(self, values: np.ndarray, statistic: np.ndarray, first: int) -> None:
        n = np.arange(first, len(values) + 1)
        undefined = n[np.isnan(statistic) & (n >= self.start)]
        if not len(undefined) and (len(values) < self.horizon or np.ptp(values) > 0):
            return
        last = undefined[-1] if len(undefined) else len(values)
        is_line = np.ptp(values[:last]) > evaluate.ROUNDING * 16 * np.abs(values[:last]).max()
        what = (
            "an exact straight line" if is_line and "linear" in self.design.detrend else "constant"
        )
        extent = "" if last == len(values) >= self.horizon else f" up to observation {last}"
        remedy = f"Give a start after {last}." if extent else "Check that it is the right column."
        raise CalibError(
            f"The series is {what}{extent}, to within rounding, so that there is no variation "
            f"for the statistic to measure. {remedy}"
        )

    def verdict(self, series: Series, statistic: np.ndarray) -> Monitoring:
        """What the statistic says."""
        design, count, lower = self.design, len(statistic), self.design.tail == "lower"
        watched = statistic[self.start - 1 : self.horizon]
        past = watched < self.control.value if lower else watched > self.control.value
        at = self.start + int(past.argmax()) if past.any() else None
        test = None
        if len(watched) and self._law:
            extreme = float(watched.min() if lower else watched.max())
            test = partial(_pvalue, self._law, extreme, replace(self._settings, progress=None))
        notes = series.notes + self._notes
        if count > self.horizon:
            notes += (
                f"The series has {count} observations; only the first {self.horizon}, up to the "
                "horizon, were monitored.",
            )
        last = at or min(count, self.horizon)
        return Monitoring(
            design=design,
            notes=notes,
            detect=self.detect,
            signal=at is not None,
            signal_at=at,
            signal_label=None if at is None or series.labels is None else series.labels[at - 1],
            running=at is None and count < self.horizon,
            observations=count,
            limit=self.control.value,
            limit_stderr=self.control.stderr,
            source=self.control.source,
            alpha=self.control.alpha,
            lag=int(lags.lag_at(design.lags, last)) if design.lags and count else None,
            statistic=statistic,
            series=series.values,
            labels=series.labels,
            column=series.name,
            frequency=series.frequency,
            _test=test,
        )


def judge(series: Series, detect: str, options: Mapping[str, Any]) -> Monitoring:
    """The verdict on a cleaned series, whose length is the default horizon."""
    if options.get("horizon") is None:
        options = {**options, "horizon": len(series.values)}
    rule = Rule(detect, options, live=False)
    return rule.verdict(series, rule.statistic(series.values))


def follow(reader: Reader, descriptor: int, detect: str, options: Mapping[str, Any]) -> Monitoring:
    """The verdict on a pipe, as soon as there is a signal, the horizon is reached or it ends."""
    rule = Rule(detect, options, live=True)
    for series in reader.follow(descriptor, rule.start):
        result = rule.verdict(series, rule.statistic(series.values))
        if not result.running:
            break
    return result


def monitor(
    y: Any,
    detect: str,
    *,
    drop_missing: bool = False,
    reverse: bool = False,
    **options: Unpack[RuleOptions],
) -> Monitoring:
    """Apply the rule that detects "stationarity" or a "unit-root" to a list, array or Series.

    By default the horizon N is the series' length, the bandwidth N/5, the start ⌊0.3 N⌋, `detrend`
    "running-mean", and the limit the asymptotic one at `alpha` = 0.05. A pandas index gives labels.

    >>> monitor([(-1) ** n + n * (n > 100) for n in range(250)], detect="unit-root").signal
    True
    """
    flags = checks.flag("drop_missing", drop_missing), checks.flag("reverse", reverse)
    return judge(cleaned(from_python(y), *flags), detect, options)


class Monitor:
    """The live form of `monitor`. It needs a `horizon`, and takes the same other keywords.

    >>> live = Monitor("unit-root", horizon=250)
    >>> live.update(0.3).running
    True

    `result` is the verdict so far, and its fields can be read from the monitor itself.
    """

    def __init__(self, detect: str, **options: Unpack[RuleOptions]) -> None:
        self._rule = Rule(detect, options, live=True)
        self.result = self._rule.verdict(Series(np.empty(0)), np.empty(0))

    def update(self, y: Any, label: Any = None) -> Monitoring:
        """Add an observation, or several, and return the verdict, which is true after a signal.

        A refused observation changes nothing.
        """
        new, old = from_python(y if np.ndim(y) else [y]), self.result
        if not np.isfinite(new.values).all():
            place = old.observations + int(np.argmin(np.isfinite(new.values))) + 1
            raise CalibError(f"Observation {place} is missing or infinite. Skip it, or fill it in.")
        if label is not None and len(new.values) != 1:
            raise CalibError("label names one observation; for several, give a pandas Series.")
        labels = old.labels
        if label is not None or new.labels is not None or labels is not None:
            fresh = [label] * len(new.values) if new.labels is None else cleaned(new).labels
            labels = (*(labels or [None] * old.observations), *fresh)  # type: ignore[misc]
        values = np.append(old.series, new.values)
        statistic = np.append(old.statistic, self._rule.statistic(values, old.observations + 1))
        self.result = self._rule.verdict(Series(values, labels), statistic)
        return self.result

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "result":
            raise AttributeError(name)
        return getattr(self.result, name)

    def __repr__(self) -> str:
        return repr(self.result)
