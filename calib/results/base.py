"""What all results share. They are frozen, and carry their design."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from calib.design import Design, element
from calib.spec.arrays import Fields
from calib.spec.digits import plus_minus

PYTHON_ONLY = {"json": False}
_ORIGINS = {"table": "from a table", "exact": "from the exact law"}


def plain(value: Any) -> Any:
    """A value as JSON can hold it; NaN becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result:
    """The part that all results share. `notes` are caveats that belong with the numbers."""

    design: Design
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def to_dict(self) -> dict[str, Any]:
        """The result and its design as one flat object, as `--json` prints it."""
        shared = {f.name for f in fields(Result)}
        printed = [f.name for f in fields(self) if f.metadata.get("json", True)]
        names = [name for name in printed if name not in shared]
        own = {name: getattr(self, name) for name in names}
        return plain({**own, **self.design.to_dict(), "notes": self.notes})

    def __eq__(self, other: object) -> bool:
        """Results are equal if they are of one kind and hold the same numbers; NaN equals NaN."""
        if not isinstance(other, Result):
            return NotImplemented
        return type(self) is type(other) and self._content() == other._content()

    def __hash__(self) -> int:
        return hash((type(self), self.design.process))

    def _content(self) -> Fields:
        """Every public field, also those that `to_dict` leaves out."""
        hidden = (f.name for f in fields(self) if f.metadata == PYTHON_ONLY and f.name[0] != "_")
        return self.to_dict() | {name: plain(getattr(self, name)) for name in hidden}

    def _lines(self) -> list[str]:
        raise NotImplementedError

    def describe(self) -> str:
        """The result in words, without its notes."""
        return "\n".join([*self._lines(), f"design: {self.design}"])

    def __repr__(self) -> str:
        return "\n".join([self.describe(), *(f"note: {note}" for note in self.notes)])


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Estimated(Result):
    """A result whose numbers are arrays if the request held arrays."""

    paths: Any

    def varied(self) -> list[str]:
        """The settings of the design that are arrays."""
        return [name for name, value in vars(self.design).items() if np.ndim(value)]

    def split(self) -> list[Self]:
        """One result for each element of the request."""
        shape = np.shape(self.paths)

        def pick(value: Any, index: tuple[int, ...]) -> Any:
            if isinstance(value, dict):
                return {key: pick(item, index) for key, item in value.items()}
            if not isinstance(value, np.ndarray):
                return value
            return value[index] if value.ndim > len(shape) else plain(value[index])

        return [
            replace(
                self, **pick(vars(self), index) | {"design": element(self.design, shape, index)}
            )
            for index in np.ndindex(shape)
        ]

    def __repr__(self) -> str:
        if np.size(self.paths) > 40:
            return f"{type(self).__name__} of shape {np.shape(self.paths)}\ndesign: {self.design}"
        return super().__repr__()

    def _line(self) -> str:
        raise NotImplementedError

    def _lines(self) -> list[str]:
        varied = self.varied()
        return [
            "".join(f"{name} = {getattr(one.design, name):g}: " for name in varied) + one._line()
            for one in self.split()
        ]


def origin(source: str, paths: int) -> str:
    """Where a number came from, in words."""
    return _ORIGINS.get(source, f"simulated with {paths:,} paths")


def probability_text(value: float, stderr: float, bound: str | None) -> str:
    """A p-value or its bound, in words."""
    return f"{bound} {value:.{3 if value < 0.5 else 8}g}" if bound else plus_minus(value, stderr)


def limit_text(
    value: float | None, stderr: float | None, source: str, alpha: float | None, design: Design
) -> str:
    """A rule's limit and where it came from, in words."""
    if value is None or source == "calibrate":
        return (
            f"calibrated to the series at alpha = {alpha:g}, assuming that the null hypothesis "
            f"holds up to the start, observation {design.start}"
        )
    if stderr is None:
        return f"{value:g}, as given"
    kind = "finite-sample" if design.finite else "asymptotic"
    how = _ORIGINS.get(source, "by simulation")
    return f"{plus_minus(value, stderr)}, the {kind} limit at alpha = {alpha:g}, {how}"
