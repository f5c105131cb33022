"""The laws of statistics on series of N observations, with independent Gaussian errors."""

import hashlib
from abc import abstractmethod
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Self

from calib.design import Design
from calib.errors import CalibError
from calib.laws.law import Law
from calib.laws.rule import Rule
from calib.processes.published import Published
from calib.processes.series import SeriesModel
from calib.processes.statistic import Statistic, null_series
from calib.spec import checks
from calib.spec.arrays import Fields, Numbers
from calib.spec.ranges import FIRST_START, LONGEST_SIMULATED
from calib.spec.tails import Tail

if TYPE_CHECKING:
    from calib.processes.tracing import Traced


def simulated_horizon(horizon: object) -> int:
    """The length of series that can be simulated."""
    remedy = "That is the longest series that is simulated; use a limit law beyond it."
    too_short = "A statistic needs more observations."
    checks.integer("horizon", horizon, FIRST_START, 2**62, too_short)
    return checks.integer("horizon", horizon, FIRST_START, LONGEST_SIMULATED, remedy)


class FiniteLaw(Law):
    """A law whose times are observations."""

    @property
    @abstractmethod
    def horizon(self) -> int: ...

    @property
    @abstractmethod
    def start(self) -> int:
        """The first observation at which the statistic is watched."""

    @abstractmethod
    def series(self) -> SeriesModel:
        """The series on which the statistic has this law."""

    @property
    def kappa(self) -> float:  # type: ignore[override]
        return self.start / self.horizon

    @property
    def unit(self) -> int:
        return self.horizon


@dataclass(frozen=True)
class RuleLaw(FiniteLaw):
    """The law of a rule on the series whose limit is its process."""

    rule: Rule

    def __post_init__(self) -> None:
        self.rule.process.check_finite(simulated_horizon(self.rule.horizon))

    @property
    def tail(self) -> Tail:  # type: ignore[override]
        return self.rule.tail

    @property
    def horizon(self) -> int:
        return self.rule.horizon

    @property
    def start(self) -> int:
        return self.rule.start

    @property
    def change(self) -> float | None:
        return self.rule.process.change

    @property
    def scatter(self) -> tuple[float, float]:
        return self.rule.process.scatter

    def can_aim(self, windows: int) -> bool:
        # The tilts of a ratio's lower tail need the matrices of its limit process.
        return not self.rule.process.is_integrated and self.rule.process.can_aim(self.tail, windows)

    def series(self) -> SeriesModel:
        return self.rule.process.series(self.horizon)

    def design(self) -> Design:
        return self.rule.design(finite=True)

    def coordinates(self) -> dict[str, Numbers]:
        return self.rule.process.coordinates()

    def at(self, point: dict[str, Numbers]) -> Self:
        return replace(self, rule=replace(self.rule, process=self.rule.process.at(point)))


@lru_cache(maxsize=64)
def _traced_once(published: Published, horizon: int, dtype: str) -> "Traced":
    from calib.processes.tracing import trace

    return trace(published.values, published.name, horizon, dtype)


@dataclass(frozen=True, eq=False)
class StatisticLaw(FiniteLaw):
    """The law of a user's statistic, or of a published one, under its null hypothesis."""

    statistic: Statistic
    tail: Tail
    observations: int
    published: Published | None = None
    """Where the statistic came from, if it is built in."""
    _traces: dict[str, "Traced"] = field(default_factory=dict, repr=False)

    def traced(self, dtype: str = "float64") -> "Traced":
        """The function, as it was when this request first needed it. This imports JAX."""
        from calib.processes.tracing import trace

        if self.published:
            return _traced_once(self.published, self.horizon, dtype)
        if dtype not in self._traces:
            function, name = self.statistic.function, self.statistic.name
            self._traces[dtype] = trace(function, name, self.horizon, dtype)
        return self._traces[dtype]

    def digest(self) -> str | None:
        if self.published:
            return None
        words = f"{self.traced().digest} {self.statistic.null} {self.tail.value}"
        return hashlib.sha256(words.encode()).hexdigest()

    def __getstate__(self) -> dict[str, object]:
        # A trace cannot be pickled whole, so another process makes its own.
        return vars(self) | {"_traces": {}}

    @property
    def horizon(self) -> int:
        return self.observations

    @property
    def start(self) -> int:
        return self.horizon + 1 - self.traced().values

    @property
    def is_positive(self) -> bool:
        return False

    def series(self) -> SeriesModel:
        return null_series(self.statistic, self.horizon)

    def design(self) -> Design:
        options = vars(self.published) if self.published else {}
        name, tail, horizon = self.statistic.name, self.tail.value, self.horizon
        return Design(name, None, None, None, tail=tail, horizon=horizon, finite=True, **options)

    def keywords(self) -> Fields:
        options = vars(self.published) if self.published else {}
        return {"horizon": self.horizon, **options, "tail": self.tail.value}

    @property
    def has_code(self) -> bool:
        return self.published is None

    def coordinates(self) -> dict[str, Numbers]:
        return {}

    def at(self, point: dict[str, Numbers]) -> Self:
        return self

    def check_has_times(self) -> None:
        name, values = self.statistic.name, self.traced().values
        if not 1 < values <= self.horizon:
            what = "one number" if values == 1 else f"{values:,} values"
            raise CalibError(
                f"{name} gives {what} for {self.horizon:,} observations, and so has no run length "
                "and no path. Those need a trajectory: a value for each of the last observations."
            )

    def not_a_number(self) -> Exception:
        return CalibError(
            f"{self.statistic.name} is NaN, or its extreme is infinite, on some simulated series. "
            "Look for 0/0, or for the root or the logarithm of a negative number, as at the first "
            "values of a trajectory; slice those off, or guard them with jnp.where."
        )
