"""The path inside a cell, as a linear function of its state and of two normal variables.

The two variables are the level and the slope of the noise dB in the cell. Given them, the noise
is a straight line plus a remainder that is independent of both, has no level or slope, and so
does not move B or ∫B at the cell's end. The remainder enters only through its mean square.
The derivation is in docs/method.md#the-cells-expansion.
"""

import math
from typing import NamedTuple

import numpy as np

from calib.maths.arrays import Bool, Float
from calib.steland.laws.limit import LimitLaw

Edges = Float[np.ndarray, " edge"]

NODES = 3
"""Gauss–Legendre nodes in a cell."""


def gauss(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss–Legendre points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(order)
    return (points + 1) / 2, weights / 2


NODE_POINTS, NODE_WEIGHTS = gauss(NODES)
LEVEL_AND_SLOPE = NODE_WEIGHTS * np.array([np.ones(NODES), 3**0.5 * (2 * NODE_POINTS - 1)])
"""From a function at a cell's nodes to its coefficients on the shapes of z₀ and z₁."""
_LAGRANGE = np.linalg.inv(np.vander(NODE_POINTS, increasing=True))


def node_times(edges: Edges) -> Float[np.ndarray, "cell node"]:
    """The nodes of each cell."""
    return edges[:-1, None] + np.diff(edges)[:, None] * NODE_POINTS


def node_weights(
    points: Float[np.ndarray, "... point"], weights: Float[np.ndarray, "... point"]
) -> Float[np.ndarray, "... node"]:
    """Turn a rule on points of a cell into one on its nodes, by interpolation."""
    moments = [(weights * points**power).sum(-1) for power in range(NODES)]
    return np.stack(moments, -1) @ _LAGRANGE


def _repeated_integrals(a: float, tau: np.ndarray) -> list[np.ndarray]:
    """e^(aτ) and its first four repeated integrals from 0, summed without cancellation."""
    terms = range(30 if a else 1)
    return [
        tau**k * np.polyval([1 / math.factorial(j + k) for j in terms][::-1], a * tau)
        for k in range(5)
    ]


def _is_noisy(law: LimitLaw, edges: Edges) -> Bool[np.ndarray, " cell"]:
    middles = (edges[1:] + edges[:-1]) / 2
    opens, closes = law.process.noisy_span
    return (middles > opens) & (middles < closes)


def transitions(
    law: LimitLaw, edges: Edges, fractions: Float[np.ndarray, " fraction"]
) -> Float[np.ndarray, "cell fraction 3 5"]:
    """Maps from (X, ∫X, ∫∫X, z₀, z₁) at a cell's start to (X, ∫X, ∫∫X) at fractions of the cell.

    X solves dX = aX dt + dB in the cells that are noisy and is 0 in the others, which gives all
    four kinds of path.
    """
    h = np.diff(edges)[:, None]
    tau = h * fractions
    integrals = _repeated_integrals(law.process.growth, tau)
    on = _is_noisy(law, edges)[:, None]
    maps = np.zeros((*tau.shape, 3, 5))
    for k in range(3):
        maps[..., k, 0] = on * integrals[k]
        maps[..., k, 3] = on * integrals[k + 1] / np.sqrt(h)
        maps[..., k, 4] = on * (2 * integrals[k + 2] / h - integrals[k + 1]) * np.sqrt(3 / h)
    maps[..., 1, 1] = maps[..., 2, 2] = 1
    maps[..., 2, 1] = tau
    return maps


class Missed(NamedTuple):
    """What the expansion leaves out of each cell."""

    path: Float[np.ndarray, " cell"]
    """The mean square of X that the nodes miss."""
    energy: Float[np.ndarray, " cell"]
    """The same that its level and slope miss."""
    integral: Float[np.ndarray, " cell"]
    """The mean square of ∫X that the nodes miss."""
    middle: Float[np.ndarray, " cell"]
    """The variance of ∫X at the middle."""


def missed_variances(law: LimitLaw, edges: Edges) -> Missed:
    """The remainder gives h/15, h³/420 and h³/192.

    X's own curvature adds h/60, and three nodes miss another h³/8400 of the cubic ∫X.
    """
    h = np.diff(edges) * _is_noisy(law, edges)
    return Missed(path=h / 15, energy=h / 12, integral=h**3 / 400, middle=h**3 / 192)
