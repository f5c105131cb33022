"""Routes each limit or p-value of a request to a table, the engine or the exact law."""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from calib.arguments.settings import Settings
from calib.design import Design, DesignOptions
from calib.engine import simulations
from calib.engine.law import Law, common_shape
from calib.errors import CalibError
from calib.maths.arrays import Fields, Numbers
from calib.maths.estimate import Estimate
from calib.results.values import Limit, PValue
from calib.steland.exact.requests import exact_estimates
from calib.tables import lookup
from calib.tables.surface import Found

_MOST_ELEMENTS = 10**7
_COARSE_NOTE = (
    "The table is coarse here: its error, which stderr gives, is above 2%. "
    "Give source 'simulate', or a smaller rtol, to simulate instead."
)


class Request(NamedTuple):
    """The limits of a law at some "alpha", or its p-values at some "statistic"."""

    law: Law
    design: Design
    given: Literal["alpha", "statistic"]
    values: Numbers
    settings: Settings


class Answer(NamedTuple):
    """What was found, where, and for which of the request's values once they are broadcast."""

    found: Estimate
    source: Numbers
    values: Numbers


def limit_of(law: Law, alpha: Numbers, settings: Settings) -> Limit:
    """The limits at checked levels."""
    request = Request(law, law.design(), "alpha", alpha, settings)
    found, source, alpha = _answer(request)
    return Limit(
        design=request.design,
        alpha=alpha,
        value=found.value,
        stderr=found.stderr,
        source=source,
        paths=found.paths,
        notes=found.notes,
    )


def pvalue_of(law: Law, statistic: Numbers, settings: Settings) -> PValue:
    """The p-values of checked statistics."""
    request = Request(law, law.design(), "statistic", statistic, settings)
    found, source, statistic = _answer(request)
    return PValue(
        design=request.design,
        statistic=statistic,
        value=found.value,
        stderr=found.stderr,
        bound=found.bound,
        source=source,
        paths=found.paths,
        notes=found.notes,
    )


def uses_tables(settings: Settings) -> bool:
    """Settings that only a simulation has are a request for one."""
    if settings.paths or settings.steps or settings.dtype or settings.device == "gpu":
        if settings.source in ("table", "exact"):
            raise CalibError(
                f"source = {settings.source!r} simulates nothing, so paths, steps, dtype and "
                "device 'gpu' cannot apply. Leave them out, or choose source 'simulate'."
            )
        return False
    return settings.source in ("auto", "table")


def _how_to_simulate(request: Request) -> str:
    """The command for one element of a request, unless that needs a function of the user's."""
    law, design, given, value, settings = request
    if law.has_code:
        return "give source 'simulate'."
    options: Fields = {**law.keywords(), "rtol": settings.rtol, "source": "simulate"}
    words = ["calib", "limit" if given == "alpha" else "pvalue", design.process]
    words += [f"--alpha {value:.12g}" if given == "alpha" else f"{value:.12g}"]
    for key, setting in options.items():
        text = f"{setting:.12g}" if isinstance(setting, float) else setting
        if key in design.parameters and key not in DesignOptions.__optional_keys__:
            words.append(f"--set {key}={text}")
        elif setting is not None:
            words.append(f"--{key.replace('_', '-')}" + ("" if setting is True else f" {text}"))
    return " ".join(words)


def _not_covered(request: Request) -> CalibError:
    law, design, given, value, settings = request
    accuracy = f" to rtol = {settings.rtol:g}" if settings.rtol else ""
    held = "".join(f"\n  {line}" for line in lookup.covered_ranges(law, settings))
    lines = [
        f"No table covers {design}, {given} = {value:g}{accuracy}.",
        f"The tables hold these laws:{held}"
        if held
        else f"None holds {design.process} at all. Build one, and give it as tables.",
        *lookup.remarks(law, design, settings),
        f"To simulate it: {_how_to_simulate(request)}",
    ]
    return CalibError("\n".join(lines))


def _answer(request: Request) -> Answer:
    law, design, given, values, settings = request
    point, tabled = {**law.coordinates(), given: values}, uses_tables(settings)
    shape = common_shape(point.values())
    if settings.source == "exact":
        values = np.broadcast_to(values, shape).copy() if shape else values
        return Answer(exact_estimates(law, given, values, settings), "exact", values)
    single = lookup.one(law, design, point, settings) if tabled and not shape else None
    if single and not lookup.is_redone(single, settings, 1):
        notes: tuple[str, ...] = (_COARSE_NOTE,) if single.coarseness > lookup.COARSE else ()
        notes += lookup.remarks(law, design, settings)
        bound = None if single.bound is None else single.bound.item()
        found = Estimate(float(single.value), float(single.stderr), int(single.paths), notes, bound)
        return Answer(found, "table", values)
    if (size := math.prod(shape)) > _MOST_ELEMENTS:
        raise CalibError(
            f"The arrays broadcast to {size:,} elements; the most is {_MOST_ELEMENTS:,}. "
            "Ask in parts."
        )
    flat = {key: np.broadcast_to(value, shape).ravel() for key, value in point.items()}
    each, left = Found.blank(size), np.ones(size, bool)
    if single:
        each.coarseness[0] = single.coarseness
    elif tabled and shape:
        left = lookup.many(law, design, flat, settings, each)
    notes = (_COARSE_NOTE,) if (each.coarseness[~left] > lookup.COARSE).any() else ()
    notes += _simulate(request._replace(values=flat[given]), shape, left, each)
    notes += lookup.remarks(law, design, settings) if tabled else ()
    source: Numbers = "simulate" if left[0] else "table"
    if left.any() != left.all():
        source = np.where(left, "simulate", "table").reshape(shape)
    value, stderr, paths, bound, values = (
        part.reshape(shape) if shape else part.item()
        for part in (each.value, each.stderr, each.paths, each.bound, flat[given])
    )
    return Answer(Estimate(value, stderr, paths, notes, bound), source, values)


def _simulate(
    request: Request, shape: tuple[int, ...], left: np.ndarray, into: Found
) -> tuple[str, ...]:
    """Write the elements that the tables have `left` `into` flat arrays, and return their notes."""
    law, _, given, values, settings = request
    if left.any() and settings.source == "table":
        first = int(left.argmax())
        missing = law.element(shape, np.unravel_index(first, shape))
        raise _not_covered(Request(missing, missing.design(), given, values[first], settings))
    simulations.check_count(int(left.sum()))
    simulate = simulations.limits if given == "alpha" else simulations.pvalues
    # On a cliff the usual accuracy could take hours, and nobody has asked for it.
    relaxed = replace(settings, good_enough=lookup.COARSE / 2)
    is_coarse, notes = into.coarseness > lookup.COARSE, list[str]()
    for part, own in (left & ~is_coarse, settings), (left & is_coarse, relaxed):
        if not part.any():
            continue
        chosen = np.flatnonzero(part)
        laws = [law.element(shape, np.unravel_index(k, shape)) for k in chosen]
        for k, estimate in zip(chosen, simulate(laws, values[part], own), strict=True):
            into.value[k], into.stderr[k] = estimate.value, estimate.stderr
            into.paths[k], into.bound[k] = estimate.paths, estimate.bound
            notes += estimate.notes
    return tuple(dict.fromkeys(notes))
