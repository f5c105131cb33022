"""What a simulation needs beyond the formulas, so that it runs in NumPy and in JAX alike."""

from collections.abc import Callable
from types import ModuleType
from typing import Protocol, TypeVar

import numpy as np

from calib.maths.arrays import Float, Tensor

Kept = TypeVar("Kept")
Count = int | np.integer | Tensor
"""A whole number, which a device holds as an array without axes."""


class Arithmetic(Protocol):
    """`Host` here, or `engine.arithmetic.DEVICE` inside a compiled program."""

    @property
    def xp(self) -> ModuleType: ...

    def loop(
        self, first: Count, end: Count, step: Callable[[Count, Kept], Kept], state: Kept
    ) -> Kept:
        """`state = step(index, state)` for each index from `first` up to, but without, `end`."""

    def when(self, is_so: Tensor, compute: Callable[[], Kept], otherwise: Kept) -> Kept:
        """`compute()` if a condition holds, at no cost if it does not."""

    def row(self, array: Tensor, index: Count) -> Tensor:
        """`array[index]`, for an index that is not negative."""

    def rows(self, array: Tensor, indices: Tensor) -> Tensor:
        """The same for several."""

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

    def when(self, is_so: Tensor, compute: Callable[[], Kept], otherwise: Kept) -> Kept:
        return compute() if is_so else otherwise

    def row(self, array: Tensor, index: Count) -> Tensor:
        return array[index]

    rows = row

    def put(self, array: Tensor, index: Count, value: Tensor) -> Tensor:
        array[index] = value
        return array


def toeplitz(weights: Float[np.ndarray, " age"], size: int, back: int, columns: int) -> np.ndarray:
    """The weights from some observations, which begin `back` rows before a block, to the block."""
    age = back + np.arange(size)[:, None] - np.arange(columns)
    return np.where((age >= 0) & (age < len(weights)), weights.take(age, mode="clip"), 0)
