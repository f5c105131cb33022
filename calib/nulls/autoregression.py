"""The recursion that every autoregressive null shares, and the models of a study's series."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calib.maths.arithmetic import Arithmetic, Count
from calib.maths.arrays import Float, Int, Tensor
from calib.maths.sizes import change_point

_GROUP = 6
"""The lags of a long model are summed so many at a time."""


@dataclass(frozen=True)
class SeriesModel:
    """Y_n = φ_n Y_(n−1) + gain_n (e_n − β e_(n−1)) from Y_0 = 0; then `shift` is added."""

    phi: Float[np.ndarray, " time"]
    gain: Float[np.ndarray, " time"]
    beta: float = 0.0
    df: float | None = None
    """Degrees of freedom of Student-t errors; None for Gaussian ones."""
    shift: Float[np.ndarray, " time"] | None = None

    @classmethod
    def gaussian(cls, phi: Float[np.ndarray, " time"]) -> "SeriesModel":
        """The autoregression on independent standard normal errors."""
        return cls(phi, np.ones(len(phi)))


def switching(horizon: int, theta: float | None, before: float, after: float) -> np.ndarray:
    """A coefficient for each n = 1..N that changes at the change point, if there is one."""
    change = change_point(horizon, theta) if theta else horizon + 1
    return np.where(np.arange(1, horizon + 1) < change, float(before), float(after))


class LagGroups(NamedTuple):
    """The groups of lags, beyond the nearest, that are not all 0. The others cost nothing."""

    firsts: Int[Tensor, " group"]
    """Where each begins among the coefficients."""
    in_use: Int[Tensor, ""]
    """How many of the `firsts` count. The rest are there so that all models share one program."""


def grouped(
    coefficients: Float[np.ndarray, "model lag series"], dtype: str
) -> tuple[Float[np.ndarray, "model lag series"], LagGroups]:
    """The coefficients of the lags 1, 2, and so on, as `autoregression` takes a long model's."""
    models, order, series = coefficients.shape
    padded = np.zeros((models, order + -order % _GROUP, series), dtype)
    padded[:, -order:] = coefficients[:, ::-1]
    by_group = padded.reshape(models, -1, _GROUP * series)
    is_used = np.append(by_group[:, :-1].any(axis=(0, 2)), False)
    firsts = _GROUP * np.argsort(~is_used, kind="stable").astype(np.int32)
    return padded, LagGroups(firsts, np.array(is_used.sum(), np.int32))


def autoregression(
    ops: Arithmetic,
    coefficients: Float[Tensor, "#row lag #series"],
    past: Float[Tensor, "lag series"],
    errors: Float[Tensor, "row series"],
    groups: LagGroups | None = None,
) -> tuple[Float[Tensor, "lag series"], Float[Tensor, "row series"]]:
    """A block of y_n = Σ φ_j y_(n−j) + e_n, and the `past` of the next block, oldest first.

    The coefficients, too, begin with that of the oldest value. Without `groups`, all are summed.
    """
    order = len(past)
    width = order if groups is None else _GROUP

    def add_lags(first: Count, row: Count, values: Tensor) -> Tensor:
        phi = coefficients[0] if len(coefficients) == 1 else ops.row(coefficients, row)
        y = ops.row(values, order + row)
        for lag in range(width):
            y = y + ops.row(phi, first + lag) * ops.row(values, row + first + lag)
        return ops.put(values, order + row, y)

    def add_row(row: Count, values: Tensor) -> Tensor:
        if groups is not None:
            values = ops.loop(
                0, groups.in_use, lambda k, y: add_lags(ops.row(groups.firsts, k), row, y), values
            )
        return add_lags(order - width, row, values)

    values = ops.loop(0, len(errors), add_row, ops.xp.concatenate([past, errors]))
    return values[len(errors) :], values[order:]
