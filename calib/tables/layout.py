"""What one group of a table covers, and the arrays that it holds: docs/tables.md#the-file-format"""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from calib.maths.arrays import Fields
from calib.tables import packing

LABEL_AXES = ("kernel", "detrend")
NUMBER_AXES = ("a", "theta", "zeta", "kappa", "alpha")
SCALED_ARRAYS = ("scaled/differences", "scaled/errors", "scaled/paths")
_VALUE_BITS, _STDERR_BITS = 16, 5
"""Binary digits kept of each number of a limit law. The rest are noise, and would not compress."""
_MOST_LISTED = 12

Axes = dict[str, list[Any]]
"""The nodes of each axis: names on the `LABEL_AXES`, and numbers on the others."""
Arrays = dict[str, np.ndarray]


class Stored(NamedTuple):
    """An array as the file has it."""

    dtype: str
    shape: tuple[int, ...]
    axes: tuple[str, ...] = ()
    """The dimension scale of each of its axes."""


@dataclass(frozen=True)
class Group(ABC):
    """One process in one tail, on a grid. α is its last axis."""

    process: str
    tail: str
    axes: Axes

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(nodes) for nodes in self.axes.values())

    @property
    @abstractmethod
    def parts(self) -> tuple[int, ...]:
        """The shape of its first axes. Each place on them is read, and checked, on its own."""

    @property
    @abstractmethod
    def simulated_shape(self) -> tuple[int, ...]:
        """The shape of the limits that were simulated."""

    @property
    @abstractmethod
    def version(self) -> int:
        """The version of the format in which it is written."""

    @abstractmethod
    def attributes(self) -> Mapping[str, str | float]:
        """Its fixed settings."""

    @abstractmethod
    def scales(self) -> Mapping[str, Sequence[Any]]:
        """The nodes of its axes, and of those on which it was simulated."""

    def lists(self) -> Mapping[str, tuple[Sequence[Any], tuple[str, ...]]]:
        """What else it says of itself: each list, flat, with the axes that it runs over."""
        return {}

    @abstractmethod
    def arrays(self) -> dict[str, Stored]:
        """Its arrays of numbers, in the order of their checksum."""

    @abstractmethod
    def _described(self) -> Mapping[str, object]:
        """What its checksum covers. The keys and their order are part of the format."""

    @abstractmethod
    def coverage(self) -> str:
        """All that it covers, in words."""

    @abstractmethod
    def to_dicts(self) -> list[Fields]:
        """The same as JSON: one grid, or several."""

    def rounded(self, arrays: Arrays) -> Arrays:
        """Its arrays, with the digits that the file keeps."""
        return arrays

    def checksum(self, arrays: Arrays) -> bytes:
        """SHA-256 of this layout and of the arrays of one part."""
        digest = hashlib.sha256(json.dumps(self._described()).encode())
        for name, stored in self.arrays().items():
            digest.update(arrays[name].astype(stored.dtype).tobytes())
        return digest.hexdigest().encode()


def span(name: str, nodes: list[float]) -> str:
    return f"{name} {nodes[0]:g}" + (f" to {nodes[-1]:g}" if len(nodes) > 1 else "")


def listed(name: str, nodes: Sequence[object]) -> str:
    if len(nodes) > 2 * _MOST_LISTED:
        nodes = [*nodes[:_MOST_LISTED], f"{len(nodes) - _MOST_LISTED - 1:,} more", nodes[-1]]
    return f"{name} {', '.join(map(str, nodes))}"


def _rounded(values: np.ndarray, bits: int, rounding: np.ufunc) -> np.ndarray:
    mantissa, exponent = np.frexp(values)
    return np.ldexp(rounding(mantissa * 2 ** (bits + 1)), exponent - bits - 1)


def _stored(names: Iterable[str], dtypes: str, axes: Axes) -> dict[str, Stored]:
    """Limits, their errors, and the paths behind them, which all levels of α share."""
    shape, scales = tuple(map(len, axes.values())), tuple(axes)
    return {
        name: Stored(dtype, shape[:end], scales[:end])
        for name, dtype, end in zip(names, dtypes.split(), (None, None, -1), strict=True)
    }


@dataclass(frozen=True)
class Layout(Group):
    """A group of a limit process. Its label axes come first."""

    variance_ratio: float = 1.0
    drift_slope: float = 0.0
    scaled: dict[str, list[float]] | None = None
    """The axes on which it was simulated and is interpolated, if they are not its own."""

    @property
    def labels(self) -> dict[str, list[str]]:
        return {name: nodes for name, nodes in self.axes.items() if name in LABEL_AXES}

    @property
    def parts(self) -> tuple[int, ...]:
        return self.shape[: len(self.labels)]

    @property
    def numeric_axes(self) -> dict[str, list[float]]:
        return {name: nodes for name, nodes in self.axes.items() if name not in LABEL_AXES}

    @property
    def simulated_shape(self) -> tuple[int, ...]:
        return (*self.parts, *map(len, (self.scaled or self.numeric_axes).values()))

    @property
    def version(self) -> int:
        return 4 if self.scaled else 1

    def _fixed(self) -> dict[str, float]:
        return {"variance_ratio": self.variance_ratio, "drift_slope": self.drift_slope}

    def extras(self) -> dict[str, float]:
        """The fixed numbers that differ from their defaults."""
        return {name: x for name, x in self._fixed().items() if x != getattr(Layout, name)}

    def attributes(self) -> Mapping[str, str | float]:
        return {"process": self.process, "tail": self.tail, **self._fixed()}

    def _scaled_scales(self) -> Axes:
        """A reader such as xarray wants other names for them than those of the plain axes."""
        return {f"scaled/scaled_{name}": nodes for name, nodes in (self.scaled or {}).items()}

    def scales(self) -> Mapping[str, Sequence[Any]]:
        return self.axes | self._scaled_scales()

    def arrays(self) -> dict[str, Stored]:
        plain = _stored(("value", "stderr", "paths"), "<f4 <f4 <i8", self.axes)
        if self.scaled is None:
            return plain
        return plain | _stored(SCALED_ARRAYS, "<i4 i1 <i8", self.labels | self._scaled_scales())

    def rounded(self, arrays: Arrays) -> Arrays:
        stderr = np.maximum(arrays["stderr"], arrays["value"] * 2.0 ** -(_VALUE_BITS + 1))
        value = _rounded(arrays["value"], _VALUE_BITS, np.rint)
        return arrays | {"value": value, "stderr": _rounded(stderr, _STDERR_BITS, np.ceil)}

    def simulated(self, arrays: Arrays) -> list[np.ndarray]:
        """The values, errors and paths that were simulated, from the arrays of the file."""
        if self.scaled is None:
            return [arrays["value"], arrays["stderr"], arrays["paths"]]
        differences, errors, paths = (arrays[name] for name in SCALED_ARRAYS)
        return [*packing.unpacked(differences, errors), paths]

    def _described(self) -> Mapping[str, object]:
        plain = {"process": self.process, "tail": self.tail, "axes": self.axes, **self._fixed()}
        return plain if self.scaled is None else plain | {"scaled": self.scaled}

    def coverage(self) -> str:
        labels = (listed(*axis) for axis in self.labels.items())
        fixed = (f"{name} {value:g}" for name, value in self.extras().items())
        spans = ", ".join(span(*axis) for axis in self.numeric_axes.items())
        return "; ".join([f"{self.process}, {self.tail} tail", *labels, *fixed, spans])

    def to_dicts(self) -> list[Fields]:
        return [{**self.attributes(), **self.axes}]
