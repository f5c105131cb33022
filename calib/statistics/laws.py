"""The law of a statistic under its null hypothesis: in a finite sample, or in the limit."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Self

from calib.arguments import checks, declared
from calib.arguments.declared import Parameters
from calib.arguments.ranges import MOST_VARIABLES
from calib.arguments.settings import Settings
from calib.arguments.tails import Tail
from calib.design import Design, DesignOptions
from calib.engine.finite.law import FiniteLaw, finite_horizon, is_infinite
from calib.engine.jobs import Job
from calib.engine.law import Law
from calib.errors import CalibError
from calib.maths.arrays import Fields, Numbers
from calib.nulls import null as nulls
from calib.statistics.statistic import Statistic, parameters_of, traits_of
from calib.statistics.traits import SampleSize

if TYPE_CHECKING:
    from calib.nulls.made import MadeSeries
    from calib.statistics.calling import TracedStatistic
    from calib.statistics.plans import LadderPlan, StatisticPlan

_OF_EVERY_STATISTIC = "horizon", "variables", "tail", "finite"
_OF_DESIGN = {one.name for one in fields(Design)}


@dataclass(frozen=True, eq=False)
class OfStatistic(Law):
    """A statistic on its null, at some parameters."""

    statistic: Statistic
    tail: Tail
    size: SampleSize
    parameters: Parameters
    """Those in force, of the statistic and of its null."""

    @property
    def null(self) -> nulls.Null:
        return nulls.null_of(self.statistic.null)

    @property
    def null_name(self) -> str:
        return nulls.name_of(self.null)

    @property
    def is_positive(self) -> bool:
        return False

    @property
    def has_code(self) -> bool:
        return not traits_of(self.statistic).is_built_in

    def design(self) -> Design:
        given = {key: value for key, value in self.parameters.items() if value is not None}
        named: Fields = {"zeta": None, "kappa": None, "kernel": None}
        named |= {key: value for key, value in given.items() if key in _OF_DESIGN}
        horizon, variables = self.size
        return Design(
            self.statistic.name,
            tail=self.tail.value,
            horizon=horizon,
            variables=variables,
            finite=math.isfinite(horizon),
            parameters=given,
            **named,
        )

    def keywords(self) -> Fields:
        given = {**self.size._asdict(), **self.parameters, "tail": self.tail.value}
        return {key: value for key, value in given.items() if value is not None}

    def coordinates(self) -> dict[str, Numbers]:
        return {}

    def at(self, point: dict[str, Numbers]) -> Self:
        return self

    def not_a_number(self) -> Exception:
        where = ", in the null too" if nulls.is_custom(self.null) else ""
        return CalibError(
            f"{self.statistic.name} is NaN, or its extreme is infinite, on some simulated series. "
            f"Look for 0/0, or for the root or the logarithm of a negative number{where}, as at "
            "the first values of a trajectory; slice those off, or guard them with jnp.where."
        )


@dataclass(frozen=True, eq=False)
class StatisticLaw(OfStatistic, FiniteLaw):
    """Its law on series of N observations."""

    _traces: dict[str, tuple["MadeSeries", "TracedStatistic"]] = field(
        default_factory=dict, repr=False
    )

    def traced(self, dtype: str | None = None) -> tuple["MadeSeries", "TracedStatistic"]:
        """The null and the statistic, as they were when first needed. This imports JAX."""
        from calib.nulls.made import MadeSeries
        from calib.statistics import calling

        dtype = dtype or next(iter(self._traces), None) or self.dtype(None)
        if dtype not in self._traces:
            shape, role = self.size.shape, f"The null of {self.statistic.name}"
            self._traces[dtype] = (
                MadeSeries.of(self.null, shape, self.parameters, dtype, role),
                calling.traced(self.statistic, shape, self.parameters, dtype),
            )
        return self._traces[dtype]

    def __getstate__(self) -> dict[str, object]:
        # A trace cannot be pickled whole, so another process makes its own.
        return vars(self) | {"_traces": {}}

    def dtype(self, asked: str | None) -> str:
        """The number type in which it is simulated."""
        if (rule := traits_of(self.statistic).dtype) is None:
            # Nothing is known of how a user's function cancels, or how far from 0 its values lie.
            return asked or "float64"
        needed = rule(self.size, self.parameters)
        if (asked, needed) == ("float32", "float64"):
            raise CalibError(
                f"dtype = 'float32' is too coarse for the sums of {self.statistic.name} in this "
                "design. Leave dtype out, or give 'float64'."
            )
        return asked or needed

    def digest(self) -> str | None:
        if not self.has_code:
            return None
        series, statistic = self.traced("float64")
        null = self.null_name
        if nulls.is_custom(self.null):
            null = f"{series.function.digest} {self.null.burn_in}"
        words = f"{statistic.values.digest} {null} {self.tail.value}"
        return hashlib.sha256(words.encode()).hexdigest()

    @property
    def unit(self) -> int:
        return int(self.size.horizon)

    @property
    def series_shape(self) -> tuple[int, ...]:
        return self.size.shape

    @property
    def start(self) -> int:
        return self.traced()[1].first

    def check_has_times(self) -> None:
        self.check_can_be_simulated()
        name, (values,) = self.statistic.name, self.traced()[1].values.shape
        if not 1 < values <= self.unit:
            what = "one number" if values == 1 else f"{values:,} values"
            raise CalibError(
                f"{name} gives {what} for {self.unit:,} observations, and so has no run length "
                "and no path. Those need a trajectory: a value for each of the last observations."
            )

    def plan(self, job: Job, settings: Settings) -> "StatisticPlan":
        from calib.statistics.plans import StatisticPlan

        return StatisticPlan.of(self, job, settings)

    def in_the_limit(self) -> "AsymptoticLaw":
        """The limit law that is nearest to this one."""
        parameters = traits_of(self.statistic).in_the_limit(self.size, self.parameters)
        size = self.size._replace(horizon=math.inf)
        in_force = parameters_in_force(self.statistic, size, parameters)
        return AsymptoticLaw(self.statistic, self.tail, size, in_force)


@dataclass(frozen=True, eq=False)
class AsymptoticLaw(OfStatistic):
    """The limit of that law as N grows, which is extrapolated: docs/extrapolation.md"""

    kappa = 1.0

    @property
    def unit(self) -> int:
        return 1

    def at_horizon(self, horizon: int) -> StatisticLaw:
        size = self.size._replace(horizon=horizon)
        in_force = parameters_in_force(self.statistic, size, self.parameters)
        return StatisticLaw(self.statistic, self.tail, size, in_force)

    def digest(self) -> str | None:
        from calib.statistics.plans import first_rung

        return first_rung(self).digest() if self.has_code else None

    def check_has_times(self) -> None:
        raise CalibError(
            f"With horizon = inf, {self.statistic.name} has limits and p-values only, which are "
            "extrapolated. For run lengths, paths and draws, give a number of observations."
        )

    def check_has_draws(self) -> None:
        self.check_has_times()

    def plan(self, job: Job, settings: Settings) -> "LadderPlan":
        from calib.statistics.plans import LadderPlan

        return LadderPlan.of(self, job, settings)


def parameters_in_force(
    statistic: Statistic,
    size: SampleSize,
    given: Mapping[str, object],
    known: Parameters | None = None,
) -> Parameters:
    """A checked value for each of the `known` parameters: by default, all of a statistic's."""
    traits = traits_of(statistic)
    if size.variables is not None and not traits.takes_several:
        raise CalibError(
            f"variables = {size.variables} means nothing for {statistic.name}, which takes one "
            "series. Leave it out."
        )
    known = parameters_of(statistic) if known is None else known
    return traits.checked(size, declared.completed(known, given, statistic.name))


def statistic_law(
    statistic: Statistic, options: Mapping[str, object]
) -> StatisticLaw | AsymptoticLaw:
    """Check a request for the law of a statistic. Other keywords are left to their owners."""
    known = parameters_of(statistic)
    for keyword, value in options.items():
        is_foreign = keyword not in known and keyword not in _OF_EVERY_STATISTIC
        if is_foreign and value is not None and keyword in DesignOptions.__optional_keys__:
            raise CalibError(
                f"{keyword} = {checks.shown(value)} means nothing for {statistic.name}, whose "
                f"design is its {', '.join(['horizon', 'tail', *known])}. Leave it out."
            )
    horizon, variables, tail, finite = map(options.get, _OF_EVERY_STATISTIC)
    if horizon is None:
        raise CalibError(
            f"horizon is missing. Give the number of observations that {statistic.name} sees, or "
            "inf for its limit law."
        )
    if finite is not None:
        checks.flag("finite", finite)
    if variables is not None:
        variables = checks.integer("variables", variables, 1, MOST_VARIABLES)
    size = SampleSize(math.inf if is_infinite(horizon) else finite_horizon(horizon), variables)
    kind = StatisticLaw if math.isfinite(size.horizon) else AsymptoticLaw
    side = statistic.tail if tail is None else Tail.named(tail)
    return kind(statistic, side, size, parameters_in_force(statistic, size, options, known))
