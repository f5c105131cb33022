"""The record of what was asked for."""

import math
import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from calib.arguments.pickling import PlainPickle
from calib.arguments.ranges import RANGES
from calib.maths.arrays import Index, Numbers, picked

Function = Callable[[Any], Any]
"""A kernel or a drift of the user's own."""


class DesignOptions(TypedDict, total=False):
    """The keywords that describe a design."""

    zeta: Numbers
    kappa: Numbers
    horizon: float | None
    variables: int | None
    bandwidth: float | None
    start: int | None
    kernel: str | Function | None
    detrend: str | None
    a: Numbers
    theta: Numbers
    variance_ratio: float | None
    drift_slope: float | None
    drift: Function | None
    tail: str | None
    finite: bool
    lags: int | str | None
    window: float | None


@dataclass(frozen=True, eq=False)
class Design(PlainPickle):
    """The settings of a request, by their keywords. Every result carries one as `design`.

    `help(calib.limit)` describes each. One that does not apply is None. A statistic's own
    parameters are attributes too, and `parameters` lists them.
    """

    process: str
    zeta: Numbers
    kappa: Numbers
    kernel: str | Function | None = "epanechnikov"
    detrend: str = "none"
    tail: str = "lower"
    a: Numbers = None
    theta: Numbers = None
    variance_ratio: float | None = None
    drift_slope: float | None = None
    drift: Function | None = None
    horizon: Any = None
    bandwidth: float | None = None
    start: int | None = None
    finite: bool = False
    lags: int | str | None = None
    window: float | None = None
    variables: int | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name not in vars(self).get("parameters", ()):
                raise AttributeError(f"This design has no setting {name!r}.")
            return self.parameters[name]

    def settings(self) -> dict[str, Any]:
        """The settings that apply, by their keyword."""
        values = {name: getattr(self, name) for name in _NAMED} | {**self.parameters}
        return {name: value for name, value in values.items() if value is not None}

    def to_dict(self) -> dict[str, Any]:
        """The same as JSON can hold it: a user's function is "custom", and infinity "inf"."""
        return {name: _word_for(value) for name, value in self.settings().items()}

    def _key(self) -> tuple[object, ...]:
        settings = self.settings().items()
        return tuple(
            (k, (v.shape, *v.flat) if isinstance(v, np.ndarray) else v) for k, v in settings
        )

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Design) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def _state(self) -> dict[str, Any]:
        # A result outlives a function of the user's, such as a lambda, that cannot be pickled.
        return {k: v if _pickles(v) else "custom" for k, v in super()._state().items()}

    def __str__(self) -> str:
        shown = ((k, v) for k, v in self.to_dict().items() if k != "finite" or v)
        return ", ".join(f"{name} = {_brief(value)}" for name, value in shown)


_NAMED = tuple(one.name for one in fields(Design) if one.name != "parameters")


def _word_for(value: object) -> object:
    if callable(value):
        return "custom"
    return str(value) if isinstance(value, float) and math.isinf(value) else value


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
    given = {name: value for name, value in given.items() if name not in design.parameters}
    return replace(design, **picked(given, shape, index))
