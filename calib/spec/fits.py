"""Detrending: its kinds, and the algebra that limit processes and data have in common."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from calib.spec.arrays import Tensor

Vector = TypeVar("Vector")

TERMS = {"none": 0, "mean": 1, "linear": 2, "running-mean": 1, "running-linear": 2}
"""How many coefficients each kind of detrending fits."""


def is_running(detrend: str) -> bool:
    """Whether the fit is made anew at each time."""
    return detrend.startswith("running")


def is_full_sample(detrend: str) -> bool:
    """Whether the fit is made once, on the whole horizon."""
    return detrend in ("mean", "linear")


def family(detrend: str) -> str:
    """One of "no fit", "full-sample" and "running"."""
    if is_running(detrend):
        return "running"
    return "full-sample" if is_full_sample(detrend) else "no fit"


def running_terms(detrend: str) -> int:
    """How many coefficients are fitted anew at each time."""
    return TERMS[detrend] if is_running(detrend) else 0


def expanded(
    square: Tensor,
    crosses: Sequence[Tensor],
    gram: Sequence[Sequence[Tensor]],
    coefficients: Sequence[Tensor],
) -> tuple[Tensor, list[Tensor]]:
    """⟨e, e⟩ and each ⟨e, φₖ⟩ for the residual e = x − Σ cₖφₖ, from ⟨x, x⟩, ⟨x, φₖ⟩ and ⟨φₖ, φₗ⟩.

    The coefficients may change over time, as the inner product does. The expansion cancels unless
    x is already close to its residual, so callers first subtract a fit from a nearby time.
    """
    overlaps = []
    for cross, row, c in zip(crosses, gram, coefficients, strict=True):
        overlaps.append(cross - sum(g * d for g, d in zip(row, coefficients, strict=True)))
        square = square - c * (cross + overlaps[-1])
    return square, overlaps


def refitted(
    form: Callable[[Vector, Vector], Tensor],
    x: Vector,
    basis: Sequence[Vector],
    coefficients: Sequence[Tensor],
) -> Tensor:
    """form(e, e) for a symmetric bilinear form and the residual e = x − Σ cₖ·basisₖ."""
    gram = [[form(phi, psi) for psi in basis] for phi in basis]
    return expanded(form(x, x), [form(x, phi) for phi in basis], gram, coefficients)[0]
