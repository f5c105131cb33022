"""Q(1) and ∫X² as sums of squares of independent normals: docs/method.md#the-forms.

In each cell a function is its coefficients in the Legendre polynomials that are orthonormal on
[0, 1]. A path is linear in the normals, which are the last axis of its array.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from calib.maths import fits
from calib.maths.arrays import Float
from calib.steland.exact.mesh import is_noisy
from calib.steland.exact.quadrature import (
    NODES_PER_PANEL,
    Panels,
    gauss_rule,
    running_integral,
    weight_at,
)
from calib.steland.laws.limit import LimitLaw

NORMALS_PER_CELL = 6
_TERMS = NORMALS_PER_CELL + 3
_NORMS = np.sqrt(2 * np.arange(_TERMS) + 1)
_INTEGRAL = (legendre.legint(np.diag(_NORMS), lbnd=-1, scl=0.5)[:_TERMS]) / _NORMS[:, None]
"""From the coefficients of a function to those of its integral from the cell's start."""
_ONE = np.eye(_TERMS)[0]
_GRADED = 4

Path = Float[np.ndarray, "cell term normal"]


class Squares(NamedTuple):
    """|rows · z + offset|² for standard normals z, and what the omitted noise R adds to it."""

    rows: Float[np.ndarray, "row normal"]
    offset: Float[np.ndarray, " row"]
    rest: float
    """The mean of R's own square."""
    cross_variance: float = 0.0
    """The variance of R's product with the drift."""


def _polynomials(fractions: np.ndarray) -> Float[np.ndarray, "node term"]:
    return legendre.legvander(2 * fractions - 1, _TERMS - 1) * _NORMS


def _resolvent(a: float) -> Float[np.ndarray, "term term"]:
    """From the coefficients of f to those of the y with y = f + a ∫y, in a cell of width 1."""
    return np.linalg.inv(np.eye(_TERMS) - a * _INTEGRAL)


def _omitted_variance(fractions: np.ndarray, a: float = 0.0) -> np.ndarray:
    """The variance that the normals leave out of dX = aX dt + dB, in a cell of width 1."""
    kept = _polynomials(fractions) @ _resolvent(a) @ _INTEGRAL[:, :NORMALS_PER_CELL]
    return fractions * special.exprel(2 * a * fractions) - (kept**2).sum(axis=1)


def _omitted_square(values: np.ndarray, fractions: np.ndarray, lengths: np.ndarray) -> float:
    """The variance that the normals leave out of ∫ f dB over a cell, from f at its nodes."""
    kept = _polynomials(fractions)[:, :NORMALS_PER_CELL]
    residual = values - kept @ ((values * lengths) @ kept) / lengths.sum()
    return residual**2 @ lengths


def _noise(widths: np.ndarray, noisy: np.ndarray) -> Path:
    """dB/dt."""
    noise = np.zeros((len(widths), _TERMS, noisy.sum() * NORMALS_PER_CELL))
    for count, cell in enumerate(np.flatnonzero(noisy)):
        own = slice(count * NORMALS_PER_CELL, (count + 1) * NORMALS_PER_CELL)
        noise[cell, :, own] = np.eye(_TERMS, NORMALS_PER_CELL) / np.sqrt(widths[cell])
    return noise


def _solved(forcing: Path, widths: np.ndarray, a: float = 0.0) -> Path:
    """The solution of y′ = a y + forcing from y(0) = 0: with a = 0, the integral."""
    path, start = np.empty_like(forcing), np.zeros(forcing.shape[-1])
    for cell, h in enumerate(widths):
        known = np.outer(_ONE, start) + h * _INTEGRAL @ forcing[cell]
        path[cell] = _resolvent(a * h) @ known
        start = start + h * (a * path[cell, 0] + forcing[cell, 0])
    return path


def _trends(edges: np.ndarray, detrend: str) -> Float[np.ndarray, "cell term trend"]:
    """Those of 1 and √12 (t − ½) that are fitted. At s = 1 a running fit is the full one."""
    widths = np.diff(edges)
    trends = np.zeros((len(widths), _TERMS, 2))
    trends[:, 0, 0] = 1
    trends[:, 0, 1] = np.sqrt(12) * (edges[:-1] + widths / 2 - 0.5)
    trends[:, 1, 1] = widths
    return trends[..., : fits.TERMS[detrend]]


def _residual(x: Path, edges: np.ndarray, detrend: str) -> Path:
    trends = _trends(edges, detrend)
    coefficients = np.tensordot(trends * np.diff(edges)[:, None, None], x, axes=([0, 1], [0, 1]))
    return x - trends @ coefficients


def _drift(law: LimitLaw, nodes: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """μ at the nodes, less the integral of the trend that is fitted to dμ."""
    mu, end = law.process.drift_at(nodes), law.process.drift_at(np.ones(1))[0]
    slope = 12 * (end / 2 - mu @ lengths)
    fitted = [end * nodes, slope * nodes * (nodes - 1) / 2]
    return mu - sum(fitted[: fits.TERMS[law.detrend]])


def _numerator(law: LimitLaw, p: Path, edges: np.ndarray, panels: Panels) -> Squares:
    """Q(1), for the partial sums p and the design's drift."""
    cuts = np.union1d(panels.edges, edges)
    nodes, lengths = gauss_rule(cuts)
    mass, mu = weight_at(law, nodes) * lengths, _drift(law, nodes, lengths)
    firsts = NODES_PER_PANEL * np.searchsorted(cuts, edges)
    rows, offsets, rest, cross = [], [], 0.0, 0.0
    for cell, h in enumerate(np.diff(edges)):
        own = slice(firsts[cell], firsts[cell + 1])
        if not mass[own].any():
            continue
        fractions = (nodes[own] - edges[cell]) / h
        values = np.column_stack([_polynomials(fractions), mu[own]])
        # The triangular factor gives the same sum of squares as all of the cell's nodes.
        factor = np.asarray(np.linalg.qr(np.sqrt(mass[own, None]) * values, mode="r"))
        rows.append(factor[:, :-1] @ p[cell])
        offsets.append(factor[:, -1])
        if not law.process.is_integrated:
            rest += h * mass[own] @ _omitted_variance(fractions)
            # By parts, ∫ w μ R is the integral of ∫ w μ against −dR.
            cross += _omitted_square(running_integral(mass[own] * mu[own]), fractions, lengths[own])
    variance = law.process.variance
    return Squares(np.concatenate(rows), np.concatenate(offsets), variance * rest, variance * cross)


def _denominator(x: Path, widths: np.ndarray, noisy: np.ndarray, a: float) -> Squares:
    """∫X²."""
    rows = (x * np.sqrt(widths)[:, None, None]).reshape(-1, x.shape[-1])
    fractions, lengths = gauss_rule(np.array([0.0, 1.0]))
    rest = sum(h**2 * _omitted_variance(fractions, a * h) @ lengths for h in widths[noisy])
    return Squares(rows, np.zeros(len(rows)), rest)


def _grade(forms: list[Squares], leaders: list[Squares]) -> None:
    """Reflect the normals, in place, so that the largest directions of `leaders` come first.

    One direction may outweigh the others by 10¹⁶ and more. In a coordinate of its own, it does not
    drown them in its rounding.
    """
    for first, leader in enumerate(leaders):
        left = leader.rows[:, first:]
        mirror = left[np.einsum("ij,ij->i", left, left).argmax()].copy()
        mirror[0] += np.copysign(np.linalg.norm(mirror), mirror[0])
        if length := np.linalg.norm(mirror):
            mirror /= length
            for form in forms:
                form.rows[:, first:] -= np.outer(form.rows[:, first:] @ mirror, 2 * mirror)


def quadratic_forms(law: LimitLaw, edges: np.ndarray, panels: Panels) -> list[Squares]:
    """Q(1) on a mesh, and then ∫X² unless the process is u2."""
    widths, noisy, a = np.diff(edges), is_noisy(law, edges), law.process.growth
    noise = _noise(widths, noisy)
    if not law.process.is_integrated:
        x = np.sqrt(law.process.variance) * noise
    else:
        x = _solved(noise, widths, a) * noisy[:, None, None]
    x = _residual(x, edges, law.detrend)
    forms = [_numerator(law, _solved(x, widths), edges, panels)]
    leaders = forms * _GRADED
    if law.process.is_integrated:
        forms.append(_denominator(x, widths, noisy, a))
    if a > 0:
        leaders.insert(0, forms[1])
    _grade(forms, leaders)
    return forms
