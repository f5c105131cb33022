"""A well-known statistic with its options, which becomes a `Statistic` like any user's."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, ClassVar, Self

from calib.processes.statistic import Statistic
from calib.spec import checks
from calib.spec.tails import Tail

if TYPE_CHECKING:
    from jax import Array

ROUNDING = 1e-12
"""A sum of squares that is this small a share of what it was taken from is only rounding."""


@dataclass(frozen=True)
class Published(ABC):
    """The fields are its options. `values` takes JAX from its argument: a lookup imports none."""

    detrend: str

    name: ClassVar[str]
    null: ClassVar[str]
    tail: ClassVar[Tail]
    detrends: ClassVar[tuple[str, ...]]
    """The fits that it allows; the first is the default."""

    @classmethod
    def keywords(cls) -> tuple[str, ...]:
        return tuple(field.name for field in fields(cls))

    @classmethod
    def checked_detrend(cls, given: Mapping[str, object]) -> str:
        return checks.choice("detrend", given.get("detrend", cls.detrends[0]), cls.detrends)

    @classmethod
    @abstractmethod
    def checked(cls, given: Mapping[str, object], horizon: int) -> Self:
        """The statistic with these options, for series of this length."""

    @abstractmethod
    def values(self, y: "Array") -> "Array":
        """Its number, or its trajectory, for one series."""

    def dtype(self, horizon: int) -> str:
        """The number type that it needs, and is simulated in unless float64 is asked for."""
        return "float64"

    def doubts(self, given: Mapping[str, object]) -> tuple[str, ...]:
        """Notes on why its p-value may mislead on a user's series, with the options as given."""
        return ()

    def __call__(self, y: "Array") -> "Array":
        """Its `values`, compiled once for each length: step by step, they take seconds."""
        import jax

        found: Array = jax.jit(type(self).values, static_argnums=0)(self, y)
        return found

    def statistic(self) -> Statistic:
        return Statistic(self, self.null, self.tail, self.name)
