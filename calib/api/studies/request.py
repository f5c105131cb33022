"""What a study is asked for, and the series on which it runs."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from calib.arguments import checks
from calib.arguments.ranges import RANGES
from calib.arguments.settings import REPLICATES, Settings, check_enough_paths, make_settings
from calib.engine import jobs, simulations
from calib.engine.finite.law import Fetch, FiniteLaw, FinitePlan
from calib.errors import CalibError
from calib.maths.arrays import Fields
from calib.monitoring import supply
from calib.monitoring.control import MonitorOptions
from calib.nulls import models
from calib.nulls import null as nulls
from calib.nulls.autoregression import SeriesModel, switching

if TYPE_CHECKING:
    from calib.engine.estimates.runlengths import RunLengths

OF_AUTOREGRESSION = "phi", "beta", "theta", "phi_after", "eta", "df"
_GENERATED_PATHS = 50_000
_EXPLOSIVE = "Beyond it the series is explosive; for mild explosion use runlength uz with a > 0."


class StudyOptions(MonitorOptions, total=False):
    """The keywords of a study: those of a monitor, and of an autoregression."""

    phi: float | None
    beta: float | None
    phi_after: float | None
    eta: float | None
    df: float | None


class Data(NamedTuple):
    """The series of a study: those of a model, those that the host supplies, or the law's own."""

    used: Fields
    """The keywords in force."""
    model: SeriesModel | nulls.Null | None = None
    supplied: Fetch | None = None
    rows: int | None = None
    """How many series an array has."""
    theta: float | None = None
    """The time of a change, from which delays are measured."""


@dataclass(frozen=True)
class StudyRequest:
    options: Mapping[str, Any]
    """Every keyword that was given."""
    settings: Settings
    model: nulls.Null | None
    series: Any
    levels: list[float]

    @classmethod
    def of(
        cls, options: Mapping[str, Any], model: object, series: object, quantiles: object
    ) -> "StudyRequest":
        if model is not None and series is not None:
            raise CalibError("model and series each give the data; give only one of them.")
        given = {name: value for name, value in options.items() if value is not None}
        null = None if model is None else nulls.null_of(model, "model")
        return cls(
            given, make_settings(given), null, series, simulations.quantile_levels(quantiles)
        )

    def without_the_models(self, kept: Mapping[str, object]) -> Fields:
        """The options, less those that belong to the series alone and not to the `kept` too."""
        of_model = nulls.parameters_of(self.model) if self.model else ()
        foreign = {*OF_AUTOREGRESSION, *of_model} - kept.keys()
        return {name: value for name, value in self.options.items() if name not in foreign}

    def data(
        self,
        law: FiniteLaw,
        usual: float | None,
        taken: Mapping[str, object],
        is_calibrated: bool = False,
    ) -> Data:
        """The series. `usual` is the null's φ, and `taken` are parameters of the statistic."""
        of_model = models.parameters_in_force(self.model, self.options) if self.model else {}
        given = {
            name: self.options[name]
            for name in OF_AUTOREGRESSION
            if name in self.options and name not in taken and name not in of_model
        }
        if self.model is None and self.series is None:
            if usual is None and not given:
                return Data({"model": law.null_name})
            if len(law.series_shape) > 1:
                raise CalibError(f"{next(iter(given))} is for one series. For several, give model.")
            if usual is None and not given.keys() & {"phi", "eta"}:
                raise CalibError("phi is missing, and this null has none of its own. Give phi.")
            model, used = _autoregression(law.unit, usual or 0.0, given)
            return Data(used, model, theta=used.get("theta"))
        checks.keywords(given, ["theta"], f"study with {'model' if self.model else 'series'}")
        used = {name: checks.number(name, value, *RANGES[name]) for name, value in given.items()}
        theta, shape = used.get("theta"), law.series_shape
        if self.model:
            return Data(
                {"model": nulls.name_of(self.model), **of_model, **used}, self.model, theta=theta
            )
        used["series"] = "custom"
        if callable(self.series):
            _check_is_no_model(self.series)
            return Data(
                used, None, supply.of_function(self.series, shape, self.settings.seed), theta=theta
            )
        rows = _rows(self.series, self.settings, is_calibrated)
        return Data(used, None, supply.of_array(self.series, shape), rows, theta)

    def plan(self, law: FiniteLaw, data: Data, on_the_host: bool) -> FinitePlan[FiniteLaw]:
        """The plan of the study's own paths."""
        settings = self.settings
        if on_the_host:
            paths = data.rows or settings.paths or (None if settings.rtol else _GENERATED_PATHS)
            settings = replace(settings, paths=paths)
        if on_the_host or isinstance(data.model, nulls.Null):
            # Nothing is known of the scale of these series.
            settings = replace(settings, dtype=settings.dtype or "float64")
        check_enough_paths(settings)
        simulations.afford([(jobs.single(law), 0.05)], settings)
        return law.plan(jobs.single(law), settings)

    def on_the_device(self, data: Data, plan: FinitePlan[FiniteLaw]) -> Any:
        if isinstance(data.model, nulls.Null):
            return models.made(data.model, plan, self.options)
        return data.model

    def fetch(self, data: Data, plan: FinitePlan[FiniteLaw]) -> Fetch:
        """The series on the host, wherever they are made."""
        return data.supplied or models.on_the_host(self.on_the_device(data, plan), plan)

    def run_lengths(
        self, plan: FinitePlan[FiniteLaw], data: Data, supplied: Fetch | None, limit: float
    ) -> "RunLengths":
        """At a limit: on the series that are `supplied`, or else on the device's own."""
        from calib.engine.estimates import runlengths
        from calib.engine.finite.supplied import Supplied

        if supplied is None:
            simulation = plan.simulation(self.on_the_device(data, plan))
            return runlengths.simulated(simulation, limit, data.theta, self.levels)
        simulation = plan.simulation()
        timeline = simulation.timeline(data.theta)
        sampler = Supplied(simulation, limit, timeline.counter(), supplied)
        return runlengths.sampled(simulation, timeline, sampler, self.levels)


def _autoregression(horizon: int, usual: float, given: Fields) -> tuple[SeriesModel, Fields]:
    """The series that the keywords describe, and the keywords in force; φ is the `usual`."""
    ranges = {
        "phi": (-1, 1, _EXPLOSIVE),
        "beta": (-1, 1, "A beta beyond it has the same autocorrelation as 1 / beta; give that."),
        "theta": (*RANGES["theta"], ""),
        "phi_after": (-1, 1, _EXPLOSIVE),
        "eta": (1e-6, 1e6, "It is the scale of the noise after the change."),
        "df": (2.001, 1e6, "The rules need errors with a finite variance."),
    }
    null = 1.0 if "eta" in given else usual
    used = {"phi": null, "beta": 0.0} | {
        k: checks.number(k, v, *ranges[k]) for k, v in given.items()
    }
    if ("phi_after" in used) + ("eta" in used) != ("theta" in used):
        raise CalibError(
            "A change needs theta, its time as a share of the horizon, and exactly one of "
            "phi_after and eta. Give both parts, or neither."
        )
    if "eta" in used and used["phi"] != 1:
        raise CalibError(
            f"eta is a change from a random walk, but phi = {used['phi']:g}. Leave phi out."
        )
    theta = used.get("theta")
    phi = switching(horizon, theta, used["phi"], used.get("phi_after", 0))
    gain = switching(horizon, theta, 1, used.get("eta", 1))
    return SeriesModel(phi, gain, used["beta"], used.get("df")), used


def _rows(series: Any, settings: Settings, is_calibrated: bool) -> int:
    """The number of series in an array. There `paths` can only be meant for each calibration."""
    if not hasattr(series, "__len__") or (not is_calibrated and (settings.paths or settings.rtol)):
        raise CalibError(
            "series must be a function of (generator, count), or an array of series, all of "
            "which are used. With an array, leave paths and rtol out."
        )
    if len(series) < 2 * REPLICATES:
        raise CalibError(
            f"series has {len(series)} rows, and a study needs at least {2 * REPLICATES} series "
            "for its standard errors. Give more rows, or judge these with calib.screen."
        )
    return len(series)


def _check_is_no_model(series: Any) -> None:
    try:
        inspect.signature(series).bind(None, None)
    except TypeError:
        raise CalibError(
            "A function for series takes a NumPy generator and a count. For a JAX function from "
            "standard normal errors to the series, give model in its place."
        ) from None
    except ValueError:  # it does not say what it takes
        return


def limit_settings(study: Settings, is_simulated: bool, fewest: int) -> Settings:
    """The limit gets paths of its own, so that a study is an independent check of it."""
    settings = Settings(seed=study.seed + 2**66, source=study.source, tables=study.tables)
    if not is_simulated or study.source == "table":
        return replace(settings, device="cpu" if study.device == "cpu" else "auto")
    # Enough that the limit's error moves a false-alarm rate less than the study's own does.
    paths = 4 * study.paths if study.paths else round(25 / study.tolerance**2)
    return replace(settings, paths=max(paths, fewest), device=study.device, progress=study.progress)
