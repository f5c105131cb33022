"""Answers a request with source "exact", or refuses it before SciPy is imported."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from calib.design import Design, coordinates, element
from calib.errors import CalibError
from calib.spec import checks
from calib.spec.arrays import Numbers
from calib.spec.settings import Settings

_MOST_ELEMENTS = 20_000
_FIVE_DIGITS = 1e-5
_FEWER_DIGITS_NOTE = (
    "The exact law could not be computed to five significant digits here; stderr bounds the error."
)


def check_has_exact_law(design: Design) -> None:
    """Refuse a design whose law is not that of a quadratic form, or of a ratio of two."""
    if design.finite:
        raise CalibError(
            "source = 'exact' gives the limit law, so finite cannot apply. Leave finite out, or "
            "leave source out to simulate the finite sample."
        )
    if (earliest := np.min(design.kappa)) < 1:
        raise CalibError(
            f"source = 'exact' needs kappa = 1, that is, a start at the horizon; with kappa = "
            f"{checks.shown(earliest)} no exact law is known. Leave source out, or give kappa = 1."
        )


def _check_accuracy(error: float, settings: Settings) -> None:
    if settings.rtol and error > settings.rtol:
        raise CalibError(
            f"The exact law has a relative error of up to {error:.1g} here, above rtol = "
            f"{settings.rtol:g}. Leave rtol out to get the answer with that error."
        )


def exact_fields(
    design: Design, name: str, values: Numbers, shape: tuple[int, ...], settings: Settings
) -> Mapping[str, Any]:
    """The fields of the result: limits if `name` is "alpha", p-values if it is "statistic"."""
    if (size := int(np.prod(shape))) > _MOST_ELEMENTS:
        raise CalibError(
            f"The arrays broadcast to {size:,} elements; with source = 'exact' the most is "
            f"{_MOST_ELEMENTS:,}. Ask in parts, or leave source out to use the tables."
        )

    from calib.exact.law import ExactLaw

    asked = np.broadcast_to(values, shape).copy()
    axes = [np.broadcast_to(axis, shape) for axis in coordinates(design).values()]
    sharing: dict[tuple[float, ...], list[tuple[int, ...]]] = {}
    for index in np.ndindex(shape):
        sharing.setdefault(tuple(float(axis[index]) for axis in axes), []).append(index)
    value, stderr, bound = np.zeros(shape), np.zeros(shape), np.full(shape, None)
    done, worst = 0, 0.0
    for indices in sharing.values():
        law = ExactLaw(element(design, shape, indices[0]))
        compute = law.limit if name == "alpha" else law.pvalue
        for index in indices:
            found = compute(float(asked[index]))
            value[index], stderr[index], bound[index] = found
            if not found.bound:
                worst = max(worst, found.stderr / found.value)
                _check_accuracy(worst, settings)
            done += 1
            if settings.progress:
                settings.progress(done, size)
    fields = {"value": value, "stderr": stderr, "paths": np.zeros(shape, int), name: asked}
    if name == "statistic":
        fields["bound"] = bound
    shaped = {key: array if shape else array.item() for key, array in fields.items()}
    notes = (_FEWER_DIGITS_NOTE,) if worst > _FIVE_DIGITS else ()
    return {**shaped, "source": "exact", "notes": notes}
