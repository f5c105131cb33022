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


def refitted(
    form: Callable[[Any, Any], Any], x: Any, basis: Sequence[Any], coefficients: Sequence[Any]
) -> tuple[Any, list[Any]]:
    """A symmetric bilinear form of the residual e = x − Σ cₖ·basisₖ, where c changes over time.

    Returns form(e, e) and each form(e, basisₖ). The expansion cancels unless x is already close
    to its residual, so callers first subtract a fit from a nearby time.
    """
    total = form(x, x)
    overlaps = []
    for phi, c in zip(basis, coefficients, strict=True):
        cross = form(x, phi)
        overlap = cross - sum(
            d * form(phi, psi) for psi, d in zip(basis, coefficients, strict=True)
        )
        total = total - c * (cross + overlap)
        overlaps.append(overlap)
    return total, overlaps
