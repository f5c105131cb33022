"""What one group of a table covers, and the arrays that it holds: docs/tables.md#the-file-format"""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from calib.spec.arrays import Fields
from calib.store import packing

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


@dataclass(frozen=True)
class Group(ABC):
    """One process in one tail, on a grid. Its label axes come first, and α comes last."""

    process: str
    tail: str
    axes: Axes

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(nodes) for nodes in self.axes.values())

    @property
    def labels(self) -> dict[str, list[str]]:
        return {name: nodes for name, nodes in self.axes.items() if name in LABEL_AXES}

    @property
    def parts(self) -> tuple[int, ...]:
        """The shape of the label axes. Each part is read, and checked, on its own."""
        return self.shape[: len(self.labels)]

    @property
    def numeric_axes(self) -> dict[str, list[float]]:
        return {name: nodes for name, nodes in self.axes.items() if name not in LABEL_AXES}

    @property
    @abstractmethod
    def simulated_shape(self) -> tuple[int, ...]:
        """The shape of the limits that were simulated."""

    @property
    @abstractmethod
    def version(self) -> int:
        """The first version of the format that can hold it."""

    @abstractmethod
    def attributes(self) -> Mapping[str, str | float]:
        """Its fixed settings."""

    @abstractmethod
    def lists(self) -> Mapping[str, Sequence[str | float]]:
        """What it says of itself in datasets other than its axes."""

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
    def to_dict(self) -> Fields:
        """The same as JSON."""

    def rounded(self, arrays: Arrays) -> Arrays:
        """Its arrays, with the digits that the file keeps."""
        return arrays

    def checksum(self, arrays: Arrays) -> bytes:
        """SHA-256 of this layout and of the arrays of one part."""
        digest = hashlib.sha256(json.dumps(self._described()).encode())
        for name, stored in self.arrays().items():
            digest.update(arrays[name].astype(stored.dtype).tobytes())
        return digest.hexdigest().encode()


def _span(name: str, nodes: list[float]) -> str:
    return f"{name} {nodes[0]:g}" + (f" to {nodes[-1]:g}" if len(nodes) > 1 else "")


def _listed(name: str, nodes: Sequence[object]) -> str:
    if len(nodes) > 2 * _MOST_LISTED:
        nodes = [*nodes[:_MOST_LISTED], f"{len(nodes) - _MOST_LISTED - 1:,} more", nodes[-1]]
    return f"{name} {', '.join(map(str, nodes))}"


def _rounded(values: np.ndarray, bits: int, rounding: np.ufunc) -> np.ndarray:
    mantissa, exponent = np.frexp(values)
    return np.ldexp(rounding(mantissa * 2 ** (bits + 1)), exponent - bits - 1)


def _stored(names: Iterable[str], dtypes: str, shape: tuple[int, ...]) -> dict[str, Stored]:
    """Limits, their errors, and the paths behind them, which all levels of α share."""
    return dict(zip(names, map(Stored, dtypes.split(), (shape, shape, shape[:-1])), strict=True))


@dataclass(frozen=True)
class Layout(Group):
    """A group of a limit law."""

    variance_ratio: float = 1.0
    drift_slope: float = 0.0
    scaled: dict[str, list[float]] | None = None
    """The axes on which it was simulated and is interpolated, if they are not its own."""

    @property
    def simulated_shape(self) -> tuple[int, ...]:
        return (*self.parts, *map(len, (self.scaled or self.numeric_axes).values()))

    @property
    def version(self) -> int:
        return 2 if self.scaled else 1

    def _fixed(self) -> dict[str, float]:
        return {"variance_ratio": self.variance_ratio, "drift_slope": self.drift_slope}

    def extras(self) -> dict[str, float]:
        """The fixed numbers that differ from their defaults."""
        return {name: x for name, x in self._fixed().items() if x != getattr(Layout, name)}

    def attributes(self) -> Mapping[str, str | float]:
        return {"process": self.process, "tail": self.tail, **self._fixed()}

    def lists(self) -> Mapping[str, Sequence[str | float]]:
        return {f"scaled/{name}": nodes for name, nodes in (self.scaled or {}).items()}

    def arrays(self) -> dict[str, Stored]:
        plain = _stored(("value", "stderr", "paths"), "<f4 <f4 <i8", self.shape)
        if self.scaled is None:
            return plain
        return plain | _stored(SCALED_ARRAYS, "<i4 i1 <i8", self.simulated_shape)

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
        labels = (_listed(*axis) for axis in self.labels.items())
        fixed = (f"{name} {value:g}" for name, value in self.extras().items())
        spans = ", ".join(_span(*axis) for axis in self.numeric_axes.items())
        return "; ".join([f"{self.process}, {self.tail} tail", *labels, *fixed, spans])

    def to_dict(self) -> Fields:
        return {**self.attributes(), **self.axes}


@dataclass(frozen=True)
class StatisticLayout(Group):
    """A group of a statistic, whose axes are `detrend`, `horizon` and `alpha`."""

    null: str
    levels: list[float]
    """The levels at which it was simulated and is interpolated: its α, and more between them."""
    window: list[int] | None = None
    """At each horizon, if the statistic has one."""
    digest: list[str] | None = None
    """What a user's function computed at each horizon. Lookups go by this, and not by its name."""

    @property
    def simulated_shape(self) -> tuple[int, ...]:
        return *self.shape[:-1], len(self.levels)

    @property
    def version(self) -> int:
        return 3

    def attributes(self) -> Mapping[str, str | float]:
        return {"process": self.process, "tail": self.tail, "null": self.null}

    def _by_horizon(self) -> dict[str, list[int] | list[str]]:
        both = {"window": self.window, "digest": self.digest}
        return {name: entries for name, entries in both.items() if entries}

    def lists(self) -> Mapping[str, Sequence[str | float]]:
        return {**self._by_horizon(), "fine/alpha": self.levels}

    def arrays(self) -> dict[str, Stored]:
        of_law, fine = self.shape[:-1], Stored("<f8", self.simulated_shape)
        return _stored(("value", "stderr", "paths"), "<f8 <f8 <i8", self.shape) | {
            "median": Stored("<f8", of_law),
            "spread": Stored("<f8", of_law),
            "ties": Stored("i1", of_law),
            "fine/value": fine,
            "fine/stderr": fine,
        }

    def _described(self) -> Mapping[str, object]:
        return {**self.attributes(), "axes": self.axes, **self.lists()}

    def coverage(self) -> str:
        words = [f"{self.process}, {self.tail} tail"]
        words += [
            f"a user's function, null {self.null}"
            if self.digest
            else _listed("detrend", self.axes["detrend"]),
            _listed("horizon", self.axes["horizon"]),
        ]
        if self.window:
            words.append(_listed("window", self.window[: None if len({*self.window}) > 1 else 1]))
        return "; ".join([*words, _span("alpha", self.axes["alpha"])])

    def to_dict(self) -> Fields:
        return {**self.attributes(), **self.axes, **self._by_horizon()}
