"""A program: the three stages that lead from random bits to a summary of each path.

A stage is a frozen dataclass that JAX takes apart. Its arrays are data, made on the host in
float64, so that designs of one shape share their compiled code.
"""

from dataclasses import field
from typing import Any, NamedTuple, Protocol, TypeVar

from jax import Array
from jax.typing import DTypeLike

from calib.engine.trace import Trace
from calib.spec.arrays import Float, UInt

Words = UInt[Array, "coordinate path"]
"""32 random bits for each coordinate of each path."""
Inputs = Float[Array, "input path"]
Weights = Float[Array, "1 path"]
"""The likelihood ratio of each path."""
Summaries = Float[Array, "summary path"]


def static() -> Any:
    """Mark a field of a stage as part of the compiled program, not of its data."""
    return field(metadata={"static": True})


class Source(Protocol):
    """Random bits to a model's inputs, with weights if they are drawn from another law."""

    @property
    def dimension(self) -> int:
        """The coordinates that a path takes."""

    @property
    def footprint(self) -> int:
        """Roughly how many numbers a path occupies on the device in this stage."""

    def __call__(self, words: Words, dtype: DTypeLike, /) -> tuple[Inputs, Weights | None]: ...


class Model(Protocol):
    """Inputs to the statistic through time."""

    @property
    def footprint(self) -> int:
        """As for a source."""

    def __call__(self, inputs: Inputs, /) -> Trace: ...


class Reducer(Protocol):
    """The statistic through time to the few numbers that are kept of each path."""

    def __call__(self, trace: Trace, /) -> Summaries: ...


State = TypeVar("State")


class Counter(Protocol[State]):
    """The summaries of many paths to a tally, whose size does not depend on their number.

    A tally holds whole numbers, so that the order in which paths are added changes nothing.
    """

    @property
    def summaries(self) -> int:
        """How many a path has."""

    def empty(self) -> State: ...

    def __call__(self, tally: State, summaries: Summaries, weights: Weights, /) -> State:
        """Add some paths. Those of weight 0 do not count."""


class Program(NamedTuple):
    source: Source
    model: Model
    reducer: Reducer
