"""A program: what leads from random bits to a summary of each path, and from those to a tally.

Its parts are frozen dataclasses that JAX takes apart. Their arrays are data, made on the host in
float64, so that designs of one shape share their compiled code.
"""

from dataclasses import field
from typing import Any, Protocol, TypeVar

import jax
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from calib.engine.sampling.net import Points
from calib.maths.arrays import Float

Inputs = Float[Array, "input path"]
Weights = Float[Array, "1 path"]
"""The likelihood ratio of each path."""
Summaries = Float[Array, "summary path"]
"""NaN for a path whose statistic is not a number."""
State = TypeVar("State")
Tree = TypeVar("Tree")


def static() -> Any:
    """Mark a field as part of the compiled program, not of its data. It stands for any default."""
    return field(metadata={"static": True})


class Program(Protocol):
    """Random bits to the few numbers that are kept of each path."""

    @property
    def dimension(self) -> int:
        """The coordinates that a path may read."""

    @property
    def summaries(self) -> int:
        """How many numbers are kept of a path."""

    @property
    def footprint(self) -> int:
        """Roughly how many numbers a path occupies on the device."""

    @property
    def loops(self) -> bool:
        """Whether its work is in loops that update their state, for `compiling.compiled`."""

    def __call__(self, points: Points, dtype: DTypeLike, /) -> tuple[Summaries, Weights | None]:
        """With weights, if the paths are drawn from another law than their own."""


class Counter(Protocol[State]):
    """The summaries of many paths to a tally, whose size does not depend on their number.

    A tally holds whole numbers, so that the order in which paths are added changes nothing.
    """

    def empty(self) -> State: ...

    def __call__(self, tally: State, summaries: Summaries, weights: Weights, /) -> State:
        """Add some paths. Those of weight 0 do not count."""


def cast(tree: Tree, dtype: str) -> Tree:
    """Give every float array of a program the working type, and every index 32 bits."""

    def leaf(value: np.ndarray | float) -> np.ndarray:
        array = np.asarray(value)
        return array.astype({"f": dtype, "i": "int32"}.get(array.dtype.kind, array.dtype))

    return jax.tree.map(leaf, tree)
