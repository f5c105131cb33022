"""Detrending: its kinds, and the algebra that limit processes and data have in common."""

import sys
from collections.abc import Callable, Sequence
from typing import TypeVar

from calib.maths.arrays import Float, Tensor

Vector = TypeVar("Vector")
Operation = Callable[[Tensor], Tensor]
Values = Float[Tensor, "... time series"]
Ordinals = Float[Tensor, "... time 1"]
"""The number i of each observation, from 1."""
Fit = Sequence[Values]
"""The coefficients of 1 and of i, as many as are fitted, at each time."""

TERMS = {"none": 0, "mean": 1, "linear": 2, "running-mean": 1, "running-linear": 2}
"""How many coefficients each kind of detrending fits."""
ROUNDING = 8 * sys.float_info.epsilon
"""Residuals below this share of the series' size are the rounding of its values."""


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


def line(terms: int, n: Ordinals | float, total: Values, moment: Values | float) -> list[Values]:
    """The least-squares coefficients of 1 and i, from ΣY and Σ iY over i ≤ n."""
    if terms < 2:
        return [total / n][:terms]
    # At n = 1 the slope is 0/0, and is made 0.
    slope = (12 * moment - 6 * (n + 1) * total) / (n * (n * n - 1) + (n == 1))
    return [total / n - slope * (n + 1) / 2, slope]


def residuals(y: Values, i: Ordinals, terms: int, upto: int) -> Values:
    """All of y, less the fit to its first `upto` observations. `i` counts them from 1."""
    fit = line(terms, float(upto), y[:upto].sum(0), (i * y)[:upto].sum(0))
    return y - sum(c * i**power for power, c in enumerate(fit))


def running_fit(y: Values, i: Ordinals, terms: int, cumsum: Operation) -> list[Values]:
    """The coefficients of the fit to Y_1..Y_n, for each n."""
    if not terms:
        return []
    return line(terms, i, cumsum(y), cumsum(i * y) if terms == 2 else 0)


def summed_trends(i: Ordinals, terms: int) -> list[Ordinals]:
    """The partial sums of 1 and of i, as many as are fitted."""
    return [i, i * (i + 1) / 2][:terms]


def expanded(
    square: Tensor,
    crosses: Sequence[Tensor],
    gram: Sequence[Sequence[Tensor]] | Tensor,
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
