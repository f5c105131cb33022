"""The record of what was asked for."""

import pickle
from dataclasses import dataclass, fields, replace
from typing import Any, TypedDict

import numpy as np

from calib.spec import kernels
from calib.spec.arrays import Index, Numbers, picked
from calib.spec.pickling import PlainPickle
from calib.spec.ranges import RANGES


class DesignOptions(TypedDict, total=False):
    """The keywords that describe a design."""

    zeta: Numbers
    kappa: Numbers
    horizon: int | None
    bandwidth: float | None
    start: int | None
    kernel: str | kernels.Function
    detrend: str
    a: Numbers
    theta: Numbers
    variance_ratio: float | None
    drift_slope: float | None
    drift: kernels.Function | None
    tail: str | None
    finite: bool
    lags: int | str | None
    window: int | None


@dataclass(frozen=True, eq=False)
class Design(PlainPickle):
    """The settings of a request, by their keywords. Every result carries one as `design`.

    `help(calib.limit)` describes each. One that does not apply is None.
    """

    process: str
    zeta: Numbers
    kappa: Numbers
    kernel: str | kernels.Function | None = "epanechnikov"
    detrend: str = "none"
    tail: str = "lower"
    a: Numbers = None
    theta: Numbers = None
    variance_ratio: float | None = None
    drift_slope: float | None = None
    drift: kernels.Function | None = None
    horizon: int | None = None
    bandwidth: float | None = None
    start: int | None = None
    finite: bool = False
    lags: int | str | None = None
    window: int | None = None

    def to_dict(self) -> dict[str, Any]:
        """The settings that apply, by their keyword; a user's function appears as "custom"."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {k: "custom" if callable(v) else v for k, v in values.items() if v is not None}

    def _key(self) -> tuple[object, ...]:
        values = (getattr(self, field.name) for field in fields(self))
        return tuple((v.shape, *v.flat) if isinstance(v, np.ndarray) else v for v in values)

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Design) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def _state(self) -> dict[str, Any]:
        # A result outlives a function of the user's, such as a lambda, that cannot be pickled.
        return {k: v if _pickles(v) else "custom" for k, v in super()._state().items()}

    def __str__(self) -> str:
        settings = {k: v for k, v in self.to_dict().items() if v is not False}
        return ", ".join(f"{k} = {_brief(v)}" for k, v in settings.items())


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"{value.min():g} to {value.max():g}"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _pickles(value: object) -> bool:
    try:
        return not callable(value) or bool(pickle.dumps(value))
    except (pickle.PicklingError, AttributeError, TypeError):
        return False


def element(design: Design, shape: tuple[int, ...], index: Index) -> Design:
    """The design at `index`, once its arrays are broadcast to `shape`."""
    given = {name: value for name in RANGES if (value := getattr(design, name)) is not None}
    return replace(design, **picked(given, shape, index))
