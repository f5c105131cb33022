"""A checked rule with its limit, which turns the track of a series into a verdict."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import cast

from calib.arguments import checks
from calib.arguments.settings import Settings, make_settings
from calib.design import Design
from calib.errors import CalibError
from calib.maths import fits
from calib.maths.arrays import Fields
from calib.monitoring import control as controls
from calib.monitoring.calibration import plan as calibration
from calib.monitoring.calibration import spend
from calib.monitoring.calibration.plan import CalibrationPlan
from calib.monitoring.control import Control, Options
from calib.monitoring.findings import Assessment, CodeSearch, Diagnosis, OutlierSearch, Significance
from calib.monitoring.track import Track
from calib.nulls.fitted import runaways
from calib.nulls.fitted.regression import check_room
from calib.reading.live import spacing_notes
from calib.reading.series import Series
from calib.results import Monitoring
from calib.steland import lags
from calib.steland.laws.plans import dtype_for
from calib.steland.laws.requests import is_finite, null_law, rule_of
from calib.steland.laws.rule import Rule
from calib.steland.processes import DETECTS

_KEYWORDS = "rtol", "paths", "seed", "device", "dtype", "steps", "source", "tables"


def _law_of(rule: Rule, finite: bool) -> Design | None:
    """The law of a constant limit's p-value, unless the design is outside its range."""
    try:
        return null_law(rule, finite).design()
    except CalibError:
        return None


@dataclass(frozen=True)
class Procedure:
    """All that `monitor` was told, apart from the data."""

    detect: str
    rule: Rule
    design: Design
    control: Control | CalibrationPlan
    settings: Settings
    """Without `progress`, which a result must not hold."""
    period: int | None = None
    law: Design | None = None
    """That of the p-value of a constant limit, if there is one."""
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, detect: str, options: Options, live: bool, has_regressors: bool) -> "Procedure":
        detect = checks.choice("detect", detect, DETECTS)
        rule, finite = controls.rule_with_defaults(detect, options), is_finite(options)
        if live and fits.is_full_sample(rule.detrend):
            raise CalibError(
                f"detrend = {rule.detrend!r} fits all the observations at once, and so cannot "
                f"run live. Choose 'running-{rule.detrend}'."
            )
        settings, period = make_settings(options), controls.checked_period(options)
        check_room(rule.start, fits.TERMS[rule.detrend], period, 0)
        shared, quiet = (detect, rule, rule.design(finite)), replace(settings, progress=None)
        if calibration.is_asked(options):
            alpha = controls.checked_alpha(options)
            plan = calibration.plan_calibration(rule, alpha, options, settings)
            return cls(*shared, plan, quiet, period)
        if options.get("limit") is None:
            controls.check_allows_fits(finite, period, has_regressors)
        control = controls.control_limit(rule, options, settings)
        law, notes = _law_of(rule, finite), control.notes
        if law is None:
            notes += ("There is no p-value: this design is outside the limit laws' range.",)
        return cls(*shared, control, quiet, period, law, notes)

    @classmethod
    def behind(
        cls, said: Monitoring, design: Design, keywords: Fields, notes: tuple[str, ...] = ()
    ) -> "Procedure":
        """The procedure that gave a result. Its limit is taken from there, and not sought again."""
        rule, settings = rule_of(design), Settings(**keywords)
        control: Control | CalibrationPlan
        if said.alpha is not None and said.paths is not None:
            dtype, law = dtype_for(rule, settings.dtype), None
            control = CalibrationPlan(rule, said.alpha, said.paths, dtype, settings)
        else:
            control = Control(cast(float, said.limit), said.limit_stderr, said.source, said.alpha)
            law = _law_of(rule, design.finite)
        return cls(said.detect, rule, design, control, settings, said.period, law, notes)

    @cached_property
    def keywords(self) -> Fields:
        """The settings as plain data."""
        return {name: getattr(self.settings, name) for name in _KEYWORDS}

    def track(self, series: Series) -> Track:
        """The track of a series that begins like this."""
        if isinstance(self.control, Control) and self.control.alpha is not None:
            controls.check_allows_fits(
                self.design.finite, self.period, bool(series.regressor_names)
            )
        track = Track(self.rule, self.control, self.period, series.regressor_names)
        track.extend(series.values, series.regressors)
        return track

    def _modelled(self, track: Track, series: Series, earlier: Monitoring | None) -> Fields:
        """The model is assessed anew only at the start, the signal and the horizon."""
        rule, control = self.rule, self.control if isinstance(self.control, Control) else None
        if self.control.alpha is None or track.monitored < rule.start:
            return {}
        values, regressors = track.series.values, track.regressors.values
        known, signal = rule.start, False
        if control is not None:
            known = rule.horizon if track.monitored == rule.horizon else track.signal_at or known
            signal = track.signal_at is not None
        found = earlier._assess if earlier is not None else None
        if not (
            isinstance(found, Assessment) and (len(found.values), found.signal) == (known, signal)
        ):
            fitted = regressors[:known], self.period, series.frequency
            found = Assessment(
                self.design, control, values[:known], signal, self.settings.seed, *fitted
            )
        if control is not None:
            return {"_assess": found}
        return {
            "_assess": found,
            "_search": OutlierSearch(self.design, values, regressors, self.period),
        }

    def _constant(self, control: Control, track: Track) -> Fields:
        """The fields of a verdict that come from a constant limit."""
        fields: Fields = {"limit": control.value, "limit_stderr": control.stderr}
        if track.names or (self.period and self.design.finite):
            note = "There is no p-value: only a calibrated one allows for what was fitted."
            return fields | {"notes": (note,)}
        if track.extreme is not None and self.law:
            fields["_test"] = Significance(self.law, track.extreme, self.settings)
        return fields

    def _calibrated(self, plan: CalibrationPlan, track: Track) -> Fields:
        """The fields of a verdict that come from a calibrated limit."""
        fields: Fields = dict(zip(("limit", "limit_stderr"), track.limit, strict=True))
        if at := track.signal_at:
            exploded_at = runaways.known_at(
                (track.limits.values == 0) & (self.detect == "unit-root")
            )
            seen = track.watched.values, at, track.is_adjusted, exploded_at
            fields["_diagnosis"] = Diagnosis(self.design, *seen)
            fields["notes"] = (spend.EXPLOSION_NOTE,) if at == exploded_at else ()
        return fields | {"limits": track.limits.values, "paths": plan.paths, "_test": track.pvalue}

    def _regressed(self, track: Track) -> Fields:
        """The fields of a verdict that come from a season and regressors."""
        fields: Fields = {"period": self.period}
        if track.names:
            fields |= {"regressors": track.names, "regressor_values": track.regressors.values}
        if (found := track.regression) is None:
            return fields
        if track.names:
            fields["coefficients"] = dict(zip(track.names, found.slopes[0].tolist(), strict=True))
        if self.period:
            fields["season"] = tuple(found.season[0].tolist())
        return fields | {"intercept": float(found.intercept[0]), "residuals": track.watched.values}

    def verdict(
        self, series: Series, track: Track, earlier: Monitoring | None = None, **more: object
    ) -> Monitoring:
        """What the track says. `earlier` is the verdict before, and `more` are further fields."""
        rule, at, count = self.rule, track.signal_at, len(series.values)
        if isinstance(self.control, Control):
            fields = self._constant(self.control, track)
        else:
            fields = self._calibrated(self.control, track)
        fields |= self._regressed(track) | self._modelled(track, series, earlier) | more
        return Monitoring(
            design=self.design,
            notes=series.notes + self.notes + fields.pop("notes", ()),
            detect=self.detect,
            signal=at is not None,
            signal_at=at,
            signal_label=None if at is None or series.labels is None else series.labels[at - 1],
            running=at is None and count < rule.horizon,
            observations=count,
            source=self.control.source,
            alpha=self.control.alpha,
            lag=int(lags.lag_at(rule.lags, at or track.monitored)) if rule.lags and count else None,
            statistic=track.statistic.values,
            series=track.series.values,
            labels=series.labels,
            column=series.name,
            frequency=series.frequency,
            _settings=self.keywords,
            **fields,
        )


def series_of(said: Monitoring) -> Series:
    """The observations that a result holds."""
    return Series(
        said.series,
        said.labels,
        name=said.column,
        frequency=said.frequency,
        regressors=said.regressor_values,
        regressor_names=said.regressors or (),
    )


def remarks(series: Series) -> tuple[str, ...]:
    """The notes on a live series that the reading of a whole one would have given."""
    return (*spacing_notes(series), *CodeSearch(series)())


def recalled(said: Monitoring) -> Monitoring:
    """An unpickled result anew, with the means to find what had not been read."""
    procedure, series = Procedure.behind(said, said.design, said._settings), series_of(said)
    track = Track(procedure.rule, procedure.control, said.period, series.regressor_names)
    track.recall(said)
    return procedure.verdict(series, track, _remarks=partial(remarks, series))
