"""One axis of a table: its smooth coordinate, its local cubics, and how wrong they may be."""

import math
from bisect import bisect_right
from collections.abc import Callable
from types import ModuleType

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from calib.maths.arrays import Float, Numbers
from calib.maths.odds import log_odds

Place = tuple[Numbers, Numbers]
"""An interval of an axis, and the fraction of the way through it: numbers, or flat arrays."""


class Scalar:
    """NumPy's names for Python's own functions, which are ten times faster on one float."""

    log, sqrt, arcsinh, tan = math.log, math.sqrt, math.asinh, math.tan


Functions = ModuleType | type[Scalar]


def _near_the_end(gap: Numbers, xp: Functions) -> Numbers:
    """Near κ = 1 a limit moves with (1 − κ)ζ, and for a rough process with its square root."""
    return -xp.arcsinh(xp.sqrt(abs(gap) * 50)) / 2


COORDINATES: dict[str, Callable[[Numbers, Functions], Numbers]] = {
    "a": lambda a, xp: xp.arcsinh(a / 4),
    "theta": lambda theta, xp: log_odds(theta, xp.log),
    "zeta": lambda zeta, xp: xp.log(zeta),
    "kappa": lambda kappa, xp: xp.log(kappa) + _near_the_end(1 - kappa, xp),
    "before": lambda before, xp: xp.log(before),
    "after": lambda after, xp: xp.log(after),
    # The change is at phase 1, and a narrow kernel leaves it behind within a small step.
    "phase": lambda phase, xp: (
        xp.log(phase) + xp.arcsinh(200 * (phase - 1)) / 2 + _near_the_end(2 - phase, xp)
    ),
    "same_sign": lambda p, xp: -xp.arcsinh(xp.sqrt(100 * abs(xp.tan(math.pi * (1 - p))))),
    "alpha": lambda alpha, xp: log_odds(alpha, xp.log),
}
"""The coordinates in which the logarithm of a limit is smooth."""

_NOISE_MARGIN = 2
"""A cell takes the largest of many differences, which noise alone brings to two standard errors."""
_CAUTION = 2.5
"""A divided difference gives the error of a smooth function; at a corner it can be far larger."""
_CONTROLS_OF_POWERS = np.array([[3, 0, 0, 0], [3, 1, 0, 0], [3, 2, 1, 0], [3, 3, 3, 3]]) / 3


def bernstein(t: Numbers) -> tuple[Numbers, ...]:
    """The weights of a cubic's four Bézier controls at fraction t.

    The outer controls are its ends, and the inner ones lie a third of the way along its tangents.
    """
    s = 1 - t
    return s * s * s, 3 * s * s * t, 3 * s * t * t, t * t * t


def _of_neighbours(
    weights: Float[np.ndarray, "first neighbour"], values: Float[np.ndarray, "node rest"]
) -> Float[np.ndarray, "first rest"]:
    """Weighted sums of consecutive nodes. A matrix product would wait for the BLAS's threads."""
    runs = sliding_window_view(values, weights.shape[1], axis=0)
    return np.einsum("fn,frn->fr", weights.astype(values.dtype), runs)


class Axis:
    """Between two nodes a function is the cubic through the four nearest, or as many as exist."""

    def __init__(self, name: str, nodes: list[float]) -> None:
        self.name, self.nodes = name, nodes
        self.values = np.array(nodes)
        self.x = COORDINATES[name](self.values, np)
        self.order = min(len(nodes), 4)
        intervals = np.arange(max(len(nodes) - 1, 1))
        self.widths = np.diff(self.x) if len(nodes) > 1 else np.ones(1)
        self.starts = np.clip(intervals - 1, 0, len(nodes) - self.order)
        powers = np.arange(self.order)
        self.stencils = self.starts[:, None] + powers
        """[interval, node]: the nodes that each cubic goes through. `slices` cuts out the same."""
        local = self._local(self.stencils)
        self.controls = _CONTROLS_OF_POWERS[:, powers] @ np.linalg.inv(local[..., None] ** powers)
        """[interval, 4, node of the stencil]: from values to Bézier controls."""
        self.slices = [slice(start, start + self.order) for start in self.starts.tolist()]
        self._left, self._width = self.x.tolist(), self.widths.tolist()

    def _local(self, nodes: np.ndarray) -> np.ndarray:
        """[interval, node]: positions of nodes in units in which the interval is [0, 1]."""
        return (self.x[nodes] - self.x[: len(nodes), None]) / self.widths[:, None]

    def spread(self, weights: Float[np.ndarray, "interval ... stencil"]) -> np.ndarray:
        """Weights on the nodes of each interval's stencil, as weights on all the nodes."""
        spread = np.zeros((*weights.shape[:-1], len(self.nodes)))
        for interval, stencil in enumerate(self.slices):
            spread[interval, ..., stencil] = weights[interval]
        return spread

    def locate(self, value: Numbers) -> Place:
        """The interval that holds a covered value, and the fraction of the way through it."""
        if isinstance(value, float):
            index = bisect_right(self.nodes, value, 1, len(self._width)) - 1
            x = COORDINATES[self.name](value, Scalar)
            t = (x - self._left[index]) / self._width[index]
            return index, t if 0.0 <= t <= 1.0 else float(t > 0)
        indices = np.searchsorted(self.values[1:-1], value, side="right")
        x = COORDINATES[self.name](value, np)
        return indices, ((x - self.x[indices]) / self.widths[indices]).clip(0, 1)

    def errors(
        self, values: Float[np.ndarray, "node rest"], variance: Float[np.ndarray, "node rest"]
    ) -> Float[np.ndarray, "interval rest"]:
        """The interpolation error at the middle of each interval.

        It is the first term of Newton's series that the cubic leaves out. With too few nodes to
        see that term, it is the last term used, and at least that of a unit derivative. What
        the nodes' own `variance` would put into the term is taken out: it is counted already.
        A lookup counts the nearest node's noise only, so a noisier neighbour sets a floor.
        """
        count = len(self.nodes)
        if count == 1:
            return np.zeros_like(values)
        size, intervals = min(count, 5), np.arange(count - 1)
        own = np.abs(0.5 - self._local(self.stencils))
        reach = np.sort(own)[:, : size - 1].prod(axis=1)
        x = sliding_window_view(self.x, size)
        weights = 1 / (x[:, :, None] - x[:, None, :] + np.eye(size)).prod(axis=2)
        largest = np.abs(weights).max(axis=1)
        weights /= largest[:, None]
        seen = _of_neighbours(weights, values) ** 2
        if count >= 5:
            seen -= _of_neighbours((_NOISE_MARGIN * weights) ** 2, variance)
        found = np.zeros((count - 1, values.shape[1]), values.dtype)
        for shift in (2, 1):
            first = np.clip(intervals - shift, 0, count - size)
            factor = reach * largest[first] * self.widths ** (size - 1)
            term = seen[first]
            term *= np.square(factor, dtype=values.dtype)[:, None]
            np.maximum(found, term, out=found)
        np.sqrt(found, out=found)
        if count >= 5:
            found *= _CAUTION
        else:
            least = own.prod(axis=1) * self.widths**count / math.factorial(count)
            found = np.maximum(found, least[:, None])
        jump = np.diff(np.sqrt(variance), axis=0)
        np.abs(jump, out=jump)
        jump /= 2
        return np.maximum(found, jump, out=found)
