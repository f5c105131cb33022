"""What all results share. They are frozen, and carry their design."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from importlib import import_module
from itertools import islice
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np

from calib.arguments.extras import require
from calib.arguments.pickling import PlainPickle
from calib.design import Design, element
from calib.maths.arrays import Fields
from calib.maths.digits import plus_minus

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from calib.results.notebook import Listing

Given: TypeAlias = "Axes | Sequence[Axes] | np.ndarray | None"
"""The user's own axes, if any."""
PYTHON_ONLY = {"json": False}
_ORIGINS = {"table": "from a table", "exact": "from the exact law"}
_MOST_SHOWN = 40


def plain(value: Any) -> Any:
    """A value as JSON can hold it; NaN becomes null."""
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return [plain(item) for item in value]
    return value if value is None or isinstance(value, int | str) else str(value)


def frame(columns: Fields) -> "pd.DataFrame":
    """A pandas frame with copies of these columns."""
    require("pandas", "to_frame")
    import pandas as pd

    return pd.DataFrame(columns, copy=True)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(PlainPickle):
    """What all results share. They are frozen, compare by their numbers, and pickle.

    Attributes
    ----------
    design : Design
        The settings that were in force, by their keywords.
    notes : tuple of str
        Caveats that belong with the numbers.
    """

    design: Design
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def _printed(self) -> Fields:
        shared = {f.name for f in fields(Result)}
        printed = [f.name for f in fields(self) if f.metadata.get("json", True)]
        return {name: getattr(self, name) for name in printed if name not in shared}

    def to_dict(self) -> Fields:
        """The result and its design as one flat object, as `--json` prints it."""
        return plain({**self._printed(), **self._design_fields(), "notes": self.notes})

    def _design_fields(self) -> Fields:
        """The design. A parameter that bears the name of a figure, such as delay, gets a prefix."""
        taken = self.design.parameters.keys() & vars(self).keys()
        return {f"parameter_{k}" if k in taken else k: v for k, v in self.design.to_dict().items()}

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

    def _drawn(self, ax: Given) -> "Figure":
        """The picture of this kind of result, from the layer above that knows them all."""
        require("matplotlib", "plot")
        return import_module(".plots.pictures", __package__).draw(self, ax)

    def _title(self) -> str:
        return type(self).__name__

    def _parts(self) -> "Sequence[str | Listing]":
        """What a notebook shows in place of `_lines`."""
        return self._lines()

    def _repr_html_(self) -> str:
        from calib.results.notebook import page

        notes = (f"note: {note}" for note in self.notes)
        return page(self._title(), [*self._parts(), f"design: {self.design}", *notes])


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Estimated(Result):
    """A result whose numbers are arrays if the request held arrays."""

    paths: Any

    def varied(self) -> list[str]:
        """The settings of the design that are arrays."""
        return [name for name, value in self.design.settings().items() if np.ndim(value)]

    def split(self) -> list[Self]:
        """One result for each element of the request."""
        return list(self._elements())

    def _elements(self) -> Iterator[Self]:
        shape = np.shape(self.paths)

        def pick(value: Any, index: tuple[int, ...]) -> Any:
            if isinstance(value, dict):
                return {key: pick(item, index) for key, item in value.items()}
            if not isinstance(value, np.ndarray):
                return value
            return value[index] if value.ndim > len(shape) else plain(value[index])

        for index in np.ndindex(shape):
            design = element(self.design, shape, index)
            yield replace(self, **pick(vars(self), index) | {"design": design})

    def _columns(self) -> Fields:
        """The fields that apply, for `to_frame`: each a single value or an array of them."""
        found = {name: x for name, x in self._printed().items() if x is not None}
        paths = found.pop("paths")
        return found | {"paths": paths}

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with a row for each element of the request, and its design in columns.

        The settings that vary come first, and the notes are in the frame's `attrs`.
        """
        shape, design = np.shape(self.paths), self._design_fields()
        named = {name: design[name] for name in self.varied()} | self._columns() | design
        found = frame({name: np.broadcast_to(x, shape).ravel() for name, x in named.items()})
        found.attrs["notes"] = self.notes
        return found

    def _cells(self) -> dict[str, str]:
        """The texts of one element in a notebook's table, by their headings."""
        raise NotImplementedError

    def _parts(self) -> "Sequence[str | Listing]":
        from calib.results.notebook import Listing

        varied, more = self.varied(), np.size(self.paths) - _MOST_SHOWN
        rows = [
            {name: f"{getattr(one.design, name):g}" for name in varied} | one._cells()
            for one in islice(self._elements(), _MOST_SHOWN)
        ]
        header = list(dict.fromkeys(name for row in rows for name in row))
        table = Listing(header, [[row.get(name, "") for name in header] for row in rows])
        return [table, f"And {more:,} more; to_frame() has all."] if more > 0 else [table]

    def __repr__(self) -> str:
        if np.size(self.paths) > _MOST_SHOWN:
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
