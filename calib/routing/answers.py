"""Routes each limit or p-value of a request to a table, the engine or the exact law."""

import math
from dataclasses import replace

import numpy as np

from calib.design import Design
from calib.errors import CalibError
from calib.exact.requests import exact_fields
from calib.laws.law import Law, common_shape
from calib.routing import simulations
from calib.spec.arrays import Fields, Numbers
from calib.spec.settings import Settings
from calib.store import lookup
from calib.store.surface import Found

_MOST_ELEMENTS = 10**7
_COARSE_NOTE = (
    "The table is coarse here: its error, which stderr gives, is above 2%. "
    "Give source 'simulate', or a smaller rtol, to simulate instead."
)


def _uses_tables(settings: Settings) -> bool:
    """Settings that only a simulation has are a request for one."""
    if settings.paths or settings.steps or settings.dtype or settings.device == "gpu":
        if settings.source in ("table", "exact"):
            raise CalibError(
                f"source = {settings.source!r} simulates nothing, so paths, steps, dtype and "
                "device 'gpu' cannot apply. Leave them out, or choose source 'simulate'."
            )
        return False
    return settings.source in ("auto", "table")


def _how_to_simulate(law: Law, name: str, value: float, settings: Settings) -> str:
    """The command for one element of a request, unless that needs a function of the user's."""
    if law.has_code:
        return "give source 'simulate'."
    options: Fields = {**law.keywords(), "rtol": settings.rtol, "source": "simulate"}
    words = ["calib", "limit" if name == "alpha" else "pvalue", law.design().process]
    words += [f"--alpha {value:.12g}" if name == "alpha" else f"{value:.12g}"]
    for key, setting in options.items():
        if setting is not None:
            text = f"{setting:.12g}" if isinstance(setting, float) else setting
            words.append(f"--{key.replace('_', '-')}" + ("" if setting is True else f" {text}"))
    return " ".join(words)


def _not_covered(law: Law, name: str, value: float, settings: Settings) -> CalibError:
    design, accuracy = law.design(), f" to rtol = {settings.rtol:g}" if settings.rtol else ""
    held = "".join(f"\n  {line}" for line in lookup.covered_ranges(law, settings))
    lines = [
        f"No table covers {design}, {name} = {value:g}{accuracy}.",
        f"The tables hold these laws:{held}"
        if held
        else f"None holds {design.process} at all. Build one, and give it as tables.",
        *lookup.remarks(law, settings),
        f"To simulate it: {_how_to_simulate(law, name, value, settings)}",
    ]
    return CalibError("\n".join(lines))


def _single(found: Found, value: float, name: str) -> Fields:
    fields: Fields = {
        "value": float(found.value),
        "stderr": float(found.stderr),
        "paths": int(found.paths),
        "source": "table",
        "notes": (_COARSE_NOTE,) if found.coarseness > lookup.COARSE else (),
        name: value,
    }
    return fields if found.bound is None else fields | {"bound": found.bound.item()}


def answer(law: Law, name: str, values: Numbers, settings: Settings) -> Fields:
    """The fields of the result: limits if `name` is "alpha", p-values if it is "statistic"."""
    design, tabled = law.design(), _uses_tables(settings)
    fields = _found(law, design, name, values, settings, tabled)
    if tabled and design.finite:
        fields["notes"] += lookup.remarks(law, settings)
    fields["design"] = design
    return fields


def _found(
    law: Law, design: Design, name: str, values: Numbers, settings: Settings, tabled: bool
) -> Fields:
    point = {**law.coordinates(), name: values}
    shape = common_shape(point.values())
    single = lookup.one(law, design, point, settings) if tabled and not shape else None
    if single and not lookup.is_redone(single, settings, 1):
        return _single(single, values, name)
    if settings.source == "exact":
        return exact_fields(law, name, values, shape, settings)
    size = math.prod(shape)
    if size > _MOST_ELEMENTS:
        raise CalibError(
            f"The arrays broadcast to {size:,} elements; the most is {_MOST_ELEMENTS:,}. "
            "Ask in parts."
        )
    flat = {key: np.broadcast_to(value, shape).ravel() for key, value in point.items()}
    found, left = Found.blank(size), np.ones(size, bool)
    if single:
        found.coarseness[0] = single.coarseness
    elif tabled and shape:
        left = lookup.many(law, design, flat, settings, found)
    is_coarse = found.coarseness > lookup.COARSE
    notes: tuple[str, ...] = (_COARSE_NOTE,) if is_coarse[~left].any() else ()
    if left.any() and settings.source == "table":
        first = int(left.argmax())
        missing = law.element(shape, np.unravel_index(first, shape))
        raise _not_covered(missing, name, flat[name][first], settings)
    simulations.check_count(int(left.sum()))
    simulate = simulations.limits if name == "alpha" else simulations.pvalues
    # On a cliff the usual accuracy could take hours, and nobody has asked for it.
    relaxed = replace(settings, good_enough=lookup.COARSE / 2)
    for part, own in (left & ~is_coarse, settings), (left & is_coarse, relaxed):
        if not part.any():
            continue
        chosen = np.flatnonzero(part)
        laws = [law.element(shape, np.unravel_index(k, shape)) for k in chosen]
        for k, estimate in zip(chosen, simulate(laws, flat[name][part], own), strict=True):
            found.value[k], found.stderr[k] = estimate.value, estimate.stderr
            found.paths[k], found.bound[k] = estimate.paths, estimate.bound
            notes += tuple(note for note in estimate.notes if note not in notes)
    fields = {"value": found.value, "stderr": found.stderr, "paths": found.paths, name: flat[name]}
    if name == "statistic":
        fields["bound"] = found.bound
    source: Numbers = "simulate" if left[0] else "table"
    if left.any() != left.all():
        source = np.where(left, "simulate", "table").reshape(shape)
    shaped = {key: value.reshape(shape) if shape else value.item() for key, value in fields.items()}
    return {**shaped, "source": source, "notes": notes}
