"""What a simulation needs beyond the formulas, so that it runs in NumPy and in JAX alike."""

from collections.abc import Callable
from types import ModuleType
from typing import Protocol, TypeVar

import numpy as np

from calib.spec.arrays import Tensor

Kept = TypeVar("Kept")
Count = int | np.integer | Tensor
"""A whole number, which a device holds as an array without axes."""


class Arithmetic(Protocol):
    """`Host` here, or `engine.finite.traced.DEVICE` inside a compiled program."""

    @property
    def xp(self) -> ModuleType: ...

    def loop(
        self, first: Count, end: Count, step: Callable[[Count, Kept], Kept], state: Kept
    ) -> Kept:
        """`state = step(index, state)` for each index from `first` up to, but without, `end`."""

    def put(self, array: Tensor, index: Count, value: Tensor) -> Tensor:
        """The array with `value` at this index of its first axis. The old array is used up."""


class Host:
    """NumPy, for small jobs that should not wait for JAX."""

    xp = np

    def loop(
        self, first: Count, end: Count, step: Callable[[Count, Kept], Kept], state: Kept
    ) -> Kept:
        for index in range(int(first), int(end)):
            state = step(index, state)
        return state

    def put(self, array: Tensor, index: Count, value: Tensor) -> Tensor:
        array[index] = value
        return array
