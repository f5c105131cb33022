"""Detrending: its kinds, and the algebra that limit processes and data have in common."""

from collections.abc import Callable, Sequence
from typing import Any

TERMS = {"none": 0, "mean": 1, "linear": 2, "running-mean": 1, "running-linear": 2}
"""How many coefficients each kind of detrending fits."""


def is_running(detrend: str) -> bool:
    """Whether the fit is made anew at each time."""
    return detrend.startswith("running")


def is_full_sample(detrend: str) -> bool:
    """Whether the fit is made once, on the whole horizon."""
    return detrend in ("mean", "linear")


def running_terms(detrend: str) -> int:
    """How many coefficients are fitted anew at each time."""
    return TERMS[detrend] if is_running(detrend) else 0


def expanded(
    square: Any, crosses: Sequence[Any], gram: Sequence[Sequence[Any]], coefficients: Sequence[Any]
) -> tuple[Any, list[Any]]:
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
    form: Callable[[Any, Any], Any], x: Any, basis: Sequence[Any], coefficients: Sequence[Any]
) -> Any:
    """form(e, e) for a symmetric bilinear form and the residual e = x − Σ cₖ·basisₖ."""
    gram = [[form(phi, psi) for psi in basis] for phi in basis]
    return expanded(form(x, x), [form(x, phi) for phi in basis], gram, coefficients)[0]
