"""What a live monitor accumulates, without copying it at each update."""

from collections.abc import Sequence
from typing import Any

import numpy as np


class Growing:
    """An array that is added to in constant time. Earlier `values` stay as they were."""

    def __init__(self, dtype: type = float, row: tuple[int, ...] = ()) -> None:
        self.values: np.ndarray = np.empty((0, *row), dtype)
        self._room = self.values

    def extend(self, new: np.ndarray) -> None:
        old, count = len(self.values), len(self.values) + len(new)
        if count > len(self._room):
            self._room = np.empty((max(count, 2 * old), *self._room.shape[1:]), self._room.dtype)
            self._room[:old] = self.values
        self._room[old:count] = new
        self.values = self._room[:count]


class Labels(Sequence[Any]):
    """The `values` of a growing array of labels, which read and compare as a tuple does."""

    def __init__(self, values: np.ndarray) -> None:
        self._values = values

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, index: Any) -> Any:
        return tuple(self._values[index]) if isinstance(index, slice) else self._values[index]

    def __eq__(self, other: object) -> bool:
        return self[:] == other

    def __repr__(self) -> str:
        return repr(self[:])

    def __reduce__(self) -> tuple[type, tuple[list[Any]]]:
        return tuple, (list(self._values),)
