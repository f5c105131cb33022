"""Answers a request with source "exact", or refuses it before SciPy is imported."""

import numpy as np

from calib.arguments import checks
from calib.arguments.settings import Settings
from calib.engine.law import Law
from calib.errors import CalibError
from calib.maths.arrays import Numbers
from calib.maths.estimate import Estimate
from calib.steland.laws.limit import LimitLaw

_MOST_ELEMENTS = 20_000
_FIVE_DIGITS = 1e-5
_FEWER_DIGITS_NOTE = (
    "The exact law could not be computed to five significant digits here; stderr bounds the error."
)


def _with_exact_law(law: Law) -> LimitLaw:
    """Refuse a law that is not that of a quadratic form, or of a ratio of two."""
    if not isinstance(law, LimitLaw):
        raise CalibError(
            "source = 'exact' gives a limit law, of Steland's rules only, so finite cannot apply, "
            "nor a statistic. Leave finite out, or leave source out to simulate the sample."
        )
    if (earliest := np.min(law.kappa)) < 1:
        raise CalibError(
            f"source = 'exact' needs kappa = 1, that is, a start at the horizon; with kappa = "
            f"{checks.shown(earliest)} no exact law is known. Leave source out, or give kappa = 1."
        )
    return law


def _check_accuracy(error: float, settings: Settings) -> None:
    if settings.rtol and error > settings.rtol:
        raise CalibError(
            f"The exact law has a relative error of up to {error:.1g} here, above rtol = "
            f"{settings.rtol:g}. Leave rtol out to get the answer with that error."
        )


def exact_estimates(requested: Law, name: str, values: Numbers, settings: Settings) -> Estimate:
    """Limits if `name` is "alpha", and p-values if it is "statistic", in the shape of `values`."""
    law, shape = _with_exact_law(requested), np.shape(values)
    if (size := int(np.prod(shape))) > _MOST_ELEMENTS:
        raise CalibError(
            f"The arrays broadcast to {size:,} elements; with source = 'exact' the most is "
            f"{_MOST_ELEMENTS:,}. Ask in parts, or leave source out to use the tables."
        )

    from calib.steland.exact.law import ExactLaw

    asked = np.asarray(values)
    axes = [np.broadcast_to(axis, shape) for axis in law.coordinates().values()]
    sharing: dict[tuple[float, ...], list[tuple[int, ...]]] = {}
    for index in np.ndindex(shape):
        sharing.setdefault(tuple(float(axis[index]) for axis in axes), []).append(index)
    value, stderr, bound = np.zeros(shape), np.zeros(shape), np.full(shape, None)
    done, worst = 0, 0.0
    for indices in sharing.values():
        exact = ExactLaw(law.element(shape, indices[0]))
        compute = exact.limit if name == "alpha" else exact.pvalue
        for index in indices:
            found = compute(float(asked[index]))
            value[index], stderr[index], bound[index] = found.value, found.stderr, found.bound
            if not found.bound:
                worst = max(worst, found.stderr / found.value)
                _check_accuracy(worst, settings)
            done += 1
            if settings.progress:
                settings.progress(done, size)
    notes = (_FEWER_DIGITS_NOTE,) if worst > _FIVE_DIGITS else ()
    if not shape:
        return Estimate(value.item(), stderr.item(), 0, notes, bound.item())
    return Estimate(value, stderr, np.zeros(shape, int), notes, bound)
