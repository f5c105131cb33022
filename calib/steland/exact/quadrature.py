"""Integrates against the kernel and the drift, which may have corners and jumps anywhere.

See docs/method.md#the-mesh.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from calib.arguments import checks
from calib.errors import CalibError
from calib.maths.arrays import Float
from calib.steland import kernels
from calib.steland.laws.limit import LimitLaw

NODES_PER_PANEL = 16
_NODES, _WEIGHTS = legendre.leggauss(NODES_PER_PANEL)
_RUNNING_SUM = (
    legendre.legval(
        _NODES,
        legendre.legint(np.linalg.inv(legendre.legvander(_NODES, NODES_PER_PANEL - 1)), lbnd=-1),
    )
    / _WEIGHTS[:, None]
)
"""[term, node]: the share of a term of a panel's Gauss sum in the integral up to a node."""
# The probes include a panel's ends, so that no jump can hide beside one.
_PROBES = chebyshev.chebpts2(13)
_HIGHEST_TERMS = np.linalg.inv(chebyshev.chebvander(_PROBES, len(_PROBES) - 1))[-3:]
_TOLERANCE = 1e-14
_NARROWEST = 1e-14
_JUMP_WIDTH = 1e-11
_MOST_PANELS = 8000


class Panels(NamedTuple):
    """Pieces of [0, 1] on each of which the kernel and the drift are close to polynomials."""

    edges: Float[np.ndarray, " edge"]
    jumps: Float[np.ndarray, " jump"]
    unresolved: float
    """The share of the functions that the panels still miss."""


def weight_at(law: LimitLaw, r: np.ndarray) -> np.ndarray:
    """ζ K(ζ(1 − r)), the weight of P(r)² in Q(1)."""
    function = kernels.FORMULAS[law.kernel] if isinstance(law.kernel, str) else law.kernel
    values = checks.function_values("kernel", function, law.zeta * (1 - r))
    if values.min() < 0:
        raise CalibError(
            f"The kernel function must be non-negative, and reaches {values.min():g}. "
            "Change the function."
        )
    return law.zeta * values


def _spread(edges: np.ndarray, points: np.ndarray) -> Float[np.ndarray, "panel point"]:
    """Points of [−1, 1], moved into each panel."""
    return edges[:-1, None] + np.diff(edges)[:, None] * (points + 1) / 2


def gauss_rule(edges: np.ndarray) -> tuple[Float[np.ndarray, " node"], Float[np.ndarray, " node"]]:
    """The nodes, in order, and the weights of a Gauss rule in each panel."""
    return _spread(edges, _NODES).ravel(), np.outer(np.diff(edges) / 2, _WEIGHTS).ravel()


def running_integral(terms: Float[np.ndarray, " node"]) -> Float[np.ndarray, " node"]:
    """The integral up to each node, from the terms of a `gauss_rule` sum."""
    by_panel = terms.reshape(-1, NODES_PER_PANEL)
    totals = by_panel.sum(axis=1, keepdims=True)
    return (totals.cumsum(axis=0) - totals + by_panel @ _RUNNING_SUM).ravel()


def _bisected(
    function: Callable[[np.ndarray], np.ndarray], edges: np.ndarray
) -> tuple[np.ndarray, float]:
    """Edges halved until the function is resolved, and the share of it that is not."""
    while True:
        widths, values = np.diff(edges), function(_spread(edges, _PROBES))
        size = np.abs(values).mean(axis=1) @ widths
        missed = np.abs(values @ _HIGHEST_TERMS.T).sum(axis=1) * widths
        rough = (missed > _TOLERANCE * size) & (widths > _NARROWEST)
        if not rough.any() or len(edges) > _MOST_PANELS:
            return edges, float(missed.sum() / size) if size else 0.0
        edges = np.union1d(edges, (edges[:-1] + widths / 2)[rough])


def make_panels(law: LimitLaw) -> Panels:
    """The panels of a design."""
    ages = np.linspace(0, min(law.zeta, 2), 129)
    # Rounding keeps the two sets from leaving slivers, which would pass for jumps.
    edges = np.unique(np.round([*np.linspace(0, 1, 129), *(1 - ages / law.zeta)], 9))
    edges, unresolved = _bisected(lambda r: weight_at(law, r), edges)
    if law.process.has_drift:
        edges, missed = _bisected(lambda r: law.process.drift_at(r), edges)
        unresolved += 2 * missed
    slivers = edges[1:][np.diff(edges) < _JUMP_WIDTH]
    jumps = slivers[np.diff(slivers, prepend=-1) > 1e-6]
    return Panels(edges, jumps, unresolved)
