"""A rule applied to data: all at once, or as the observations arrive."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, Unpack

import numpy as np

from calib.errors import CalibError
from calib.laws.law import Law
from calib.processes import DETECTS
from calib.processes.series import whole_part
from calib.reading import codes
from calib.reading.live import Timeline
from calib.reading.reader import Reader
from calib.reading.series import Series, cleaned, from_python
from calib.results import Fitted, Monitoring, PValue
from calib.routing import answers, calibration
from calib.routing.assessment import Assessment
from calib.routing.calibration import CalibrationPlan
from calib.routing.control import Control, RuleOptions, control_limit, null_law, rule_design
from calib.routing.growing import Growing, Labels
from calib.routing.track import Track
from calib.rules.spending import Record
from calib.spec import checks, fits, lags
from calib.spec.ranges import FIRST_START
from calib.spec.settings import Settings, make_settings

_DEFAULT_ZETA, _DEFAULT_KAPPA = 5, 0.3
_FEWEST = 14
"""The shortest horizon whose default start is late enough for every fit."""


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


def _pvalue(law: Law, extreme: float, settings: Settings) -> PValue:
    return PValue(**answers.answer(law, "statistic", extreme, settings))


def _calibrated_pvalue(plan: CalibrationPlan, record: Record, signal: bool) -> PValue:
    value, stderr, bound = record.pvalue(plan.alpha, signal)
    return PValue(
        design=plan.design,
        value=value,
        stderr=stderr,
        bound=bound,
        statistic=float(record.scores.max()),
        source=plan.source,
        paths=plan.settings.paths,
    )


class Rule:
    """A checked rule with its limit, which turns the track of a series into a verdict."""

    def __init__(self, detect: str, options: Mapping[str, Any], live: bool) -> None:
        checks.keywords(options, RuleOptions.__optional_keys__, "monitor")
        self.detect = checks.choice("detect", detect, DETECTS)
        self.design = design = rule_design(detect, _with_defaults(options))
        assert design.horizon and design.start
        self.horizon, self.start = design.horizon, design.start
        if live and fits.is_full_sample(design.detrend):
            raise CalibError(
                f"detrend = {design.detrend!r} fits all the observations at once, and so cannot "
                f"run live. Choose 'running-{design.detrend}'."
            )
        self._settings = make_settings(options)
        self.control: Control | CalibrationPlan
        self._law: Law | None = None
        self._notes: tuple[str, ...] = ()
        if calibration.is_asked(options):
            self.control = calibration.plan_calibration(design, options, self._settings)
            return
        self.control = control_limit(design, options, self._settings)
        self._notes = self.control.notes
        try:
            self._law = null_law(design)
        except CalibError:
            self._notes += ("There is no p-value: this design is outside the limit laws' range.",)

    def track(self, values: np.ndarray) -> Track:
        """The track of a series that begins with these values."""
        track = Track(self.design, self.control)
        track.extend(values)
        return track

    def _assessment(
        self, control: Control, track: Track, earlier: Monitoring | None
    ) -> Assessment | None:
        """It is made anew at the start, the signal and the horizon, and else is the earlier one."""
        if control.alpha is None or track.monitored < self.start:
            return None
        known = self.horizon if track.monitored == self.horizon else track.signal_at or self.start
        signal = track.signal_at is not None
        old = earlier._assess if earlier is not None else None
        if isinstance(old, Assessment) and (len(old.values), old.signal) == (known, signal):
            return old
        values = track.series.values[:known]
        return Assessment(self.design, control, values, signal, self._settings.seed)

    def _constant(
        self, control: Control, track: Track, earlier: Monitoring | None
    ) -> dict[str, Any]:
        """The fields of a verdict that come from a constant limit."""
        test = None
        if track.extreme is not None and self._law:
            settings = replace(self._settings, progress=None)
            test = partial(_pvalue, self._law, track.extreme, settings)
        return {
            "limit": control.value,
            "limit_stderr": control.stderr,
            "_test": test,
            "_assess": self._assessment(control, track, earlier),
        }

    def _calibrated(self, plan: CalibrationPlan, track: Track, final: bool) -> dict[str, Any]:
        """The fields of a verdict that come from a calibrated limit."""
        fields: dict[str, Any] = {"limits": track.limits.values, "paths": plan.settings.paths}
        if track.calibration is None or track.model is None:
            return fields | {"limit": None, "limit_stderr": None, "_test": None}
        last = track.signal_at or track.monitored
        plan = replace(plan, settings=replace(plan.settings, progress=None))
        test = partial(_calibrated_pvalue, plan, track.calibration.record(), bool(track.signal_at))
        return fields | {
            "limit": float(track.limits.values[last - 1]),
            "limit_stderr": float(track.stderrs.values[last - 1]),
            # A finished result keeps its p-value, and not the simulated series behind it.
            "_test": partial(replace, test()) if final else test,
            "_assess": partial(Fitted, track.model.to_dict(), notes=track.model.notes),
        }

    def verdict(
        self, series: Series, track: Track, earlier: Monitoring | None = None, final: bool = False
    ) -> Monitoring:
        """What the track says. `earlier` is the verdict before; a `final` one has none after."""
        design, at, count = self.design, track.signal_at, len(series.values)
        if isinstance(self.control, Control):
            of_limit = self._constant(self.control, track, earlier)
        else:
            of_limit = self._calibrated(self.control, track, final)
        last = at or track.monitored
        return Monitoring(
            design=design,
            notes=series.notes + self._notes,
            detect=self.detect,
            signal=at is not None,
            signal_at=at,
            signal_label=None if at is None or series.labels is None else series.labels[at - 1],
            running=at is None and count < self.horizon,
            observations=count,
            source=self.control.source,
            alpha=self.control.alpha,
            lag=int(lags.lag_at(design.lags, last)) if design.lags and count else None,
            statistic=track.statistic.values,
            series=track.series.values,
            labels=series.labels,
            column=series.name,
            frequency=series.frequency,
            **of_limit,
        )


def judge(series: Series, detect: str, options: Mapping[str, Any]) -> Monitoring:
    """The verdict on a cleaned series, whose length is the default horizon."""
    if options.get("horizon") is None:
        options = {**options, "horizon": len(series.values)}
    rule = Rule(detect, options, live=False)
    return rule.verdict(series, rule.track(series.values), final=True)


def follow(reader: Reader, descriptor: int, detect: str, options: Mapping[str, Any]) -> Monitoring:
    """The verdict on a pipe, as soon as there is a signal, the horizon is reached or it ends."""
    rule = Rule(detect, options, live=True)
    track = rule.track(np.empty(0))
    for series in reader.follow(descriptor, rule.start):
        seen = track.series.values
        if np.array_equal(series.values[: len(seen)], seen):
            track.extend(series.values[len(seen) :])
        else:
            # Later lines have changed how the earlier ones are read, such as their decimal mark.
            track = rule.track(series.values)
        if track.signal_at or track.monitored == rule.horizon:
            break
    return rule.verdict(series, track, final=True)


def monitor(
    y: Any,
    detect: str,
    *,
    drop_missing: bool = False,
    reverse: bool = False,
    missing: Any = None,
    **options: Unpack[RuleOptions],
) -> Monitoring:
    """Apply the rule that detects "stationarity" or a "unit-root" to a list, array or Series.

    By default the horizon N is the series' length, the bandwidth N/5, the start ⌊0.3 N⌋, `detrend`
    "running-mean", and the limit the asymptotic one at `alpha` = 0.05. A pandas index gives labels.
    `calibrate` sets the limit by simulating series like this one, so that `alpha` holds for it.
    `missing` is a number, or several, that stands for a missing value.

    >>> monitor([(-1) ** n + n * (n > 100) for n in range(250)], detect="unit-root").signal
    True
    """
    flags = checks.flag("drop_missing", drop_missing), checks.flag("reverse", reverse)
    return judge(cleaned(from_python(y, codes.declared(missing)), *flags), detect, options)


class Monitor:
    """The live form of `monitor`. It needs a `horizon`, and takes the same other keywords.

    >>> live = Monitor("unit-root", horizon=250)
    >>> live.update(0.3).running
    True

    `result` is the verdict so far, and its fields can be read from the monitor itself.
    """

    # These follow from `result`, and are made again after a copy, a pickle or an error.
    _track: Track | None = None
    _labels: Growing | None = None
    # These defaults also serve monitors that were pickled without them.
    _missing: tuple[float, ...] = ()
    _timeline = Timeline()

    def __init__(self, detect: str, *, missing: Any = None, **options: Unpack[RuleOptions]) -> None:
        self._missing = codes.declared(missing)
        self._rule = Rule(detect, options, live=True)
        self.result = self._rule.verdict(Series(np.empty(0)), self._rule.track(np.empty(0)))

    def update(self, y: Any, label: Any = None) -> Monitoring:
        """Add an observation, or several, and return the verdict, which is true after a signal.

        A refused observation changes nothing.
        """
        new, old = from_python(y if np.ndim(y) else [y], self._missing), self.result
        if not np.isfinite(new.values).all():
            place = old.observations + int(np.argmin(np.isfinite(new.values))) + 1
            raise CalibError(f"Observation {place} is missing or infinite. Skip it, or fill it in.")
        if label is not None and len(new.values) != 1:
            raise CalibError("label names one observation; for several, give a pandas Series.")
        fresh: Any = [label] * len(new.values) if new.labels is None else new.labels
        timeline = self._timeline.after(fresh)
        # A track that fails half-way is not put back.
        track, self._track = self._track or self._rule.track(old.series), None
        track.extend(new.values)
        labels = None
        if label is not None or new.labels is not None or old.labels is not None:
            labels = self._labelled(fresh)
        series = Series(track.series.values, labels, frequency=timeline.frequency)
        self.result = self._rule.verdict(series, track, old)
        self._track, self._timeline = track, timeline
        return self.result

    def _labelled(self, fresh: Iterable[Any]) -> Labels:
        """All labels so far, with None for the observations that had none."""
        if self._labels is None:
            self._labels = Growing(object)
            fresh = chain(self.result.labels or [None] * self.result.observations, fresh)
        self._labels.extend(np.fromiter(fresh, object))
        return Labels(self._labels.values)

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_track", "_labels")}

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "result":
            raise AttributeError(name)
        return getattr(self.result, name)

    def __repr__(self) -> str:
        return repr(self.result)
