"""What all laws have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

import numpy as np

from calib.arguments.tails import Tail
from calib.design import Design
from calib.errors import CalibError
from calib.maths.arrays import Fields, Index, Numbers, picked

if TYPE_CHECKING:
    from calib.arguments.settings import Settings
    from calib.engine.jobs import Job
    from calib.engine.plan import Plan


def common_shape(numbers: Iterable[Numbers]) -> tuple[int, ...]:
    """The shape to which the arrays among these numbers broadcast."""
    shapes = [x.shape for x in numbers if isinstance(x, np.ndarray)]
    try:
        return np.broadcast_shapes(*shapes) if shapes else ()
    except ValueError:
        raise CalibError(
            f"Arrays of shapes {', '.join(map(str, shapes))} do not broadcast together. "
            "Give them equal lengths, or add axes as in zeta[:, None]."
        ) from None


class Law(ABC):
    """The law of a statistic's extreme while it is watched. It may stand for an array of laws."""

    tail: Tail
    kappa: Numbers
    """When watching starts, as a share of the horizon."""
    is_discrete = False
    """Whether its times are observations."""

    @abstractmethod
    def design(self) -> Design:
        """Its record, as a result carries it."""

    @abstractmethod
    def plan(self, job: "Job", settings: "Settings") -> "Plan[Law]":
        """How a job on this law is simulated, or a refusal of settings that do not suit it."""

    def keywords(self) -> Fields:
        """What a request for it gives besides the process."""
        given = self.design().settings().items()
        return {name: value for name, value in given if name != "process" and value is not False}

    @property
    def null_name(self) -> str:
        """What a table calls the series on which it holds."""
        return self.design().process

    @property
    def has_code(self) -> bool:
        """Whether a function of the user's is part of it, so that no words can ask for it."""
        return any(map(callable, self.keywords().values()))

    def digest(self) -> str | None:
        """What tells a user's statistic from any other, whatever its name; None for other laws."""
        return None

    @abstractmethod
    def coordinates(self) -> dict[str, Numbers]:
        """Those of its numbers that may be arrays, or the axes of a table."""

    @abstractmethod
    def at(self, point: dict[str, Numbers]) -> Self:
        """The same kind of law at other `coordinates`."""

    @property
    @abstractmethod
    def unit(self) -> int:
        """The horizon, in the unit of its run lengths."""

    @property
    def change(self) -> float | None:
        """θ, from which delays are measured."""
        return None

    @property
    def earliest(self) -> float:
        """The share of the horizon before which there is no signal."""
        return float(self.kappa)

    @property
    def is_positive(self) -> bool:
        """Whether its values are never negative, so that their errors are relative to them."""
        return True

    @property
    def scatter(self) -> tuple[float, float]:
        """Roughly the relative errors of its 5% and 95% quantiles, times the root of the paths."""
        return 1.0, 1.0

    def can_aim(self, windows: int) -> bool:
        """Whether importance sampling serves its tail: docs/method.md#fewer-paths"""
        return False

    def family(self) -> tuple[object, ...]:
        """What must be equal for two laws of one request to be windows on the same paths."""
        return tuple(value for name, value in self.coordinates().items() if name != "kappa")

    @property
    def span(self) -> float:
        """Its horizon, on the time scale of its `family`."""
        return 1.0

    def check_is_one(self, request: str) -> None:
        """Refuse an array of laws."""
        if self.shape():
            raise CalibError(f"{request} takes one design, not arrays; ask for each in turn.")

    def check_not_degenerate(self) -> None:  # noqa: B027
        """Refuse a law whose extreme is the same on every path."""

    def check_has_times(self) -> None:  # noqa: B027
        """Refuse a law that has no trajectory through time."""

    def check_has_draws(self) -> None:  # noqa: B027
        """Refuse a law that no single path is drawn from."""

    def not_a_number(self) -> Exception:
        """What to raise when a simulation of it meets a NaN."""
        return FloatingPointError(
            "The simulation met a NaN: it left the range of its number type. Try dtype 'float64'."
        )

    def shape(self, *others: Numbers) -> tuple[int, ...]:
        """The shape of the answer to a request that may hold arrays."""
        return common_shape((*self.coordinates().values(), *others))

    def element(self, shape: tuple[int, ...], index: Index) -> Self:
        """The law at `index`, once its arrays are broadcast to `shape`."""
        return self.at(picked(self.coordinates(), shape, index))

    def elements(self, shape: tuple[int, ...]) -> list[Self]:
        return [self.element(shape, index) for index in np.ndindex(shape)]
