"""Answers from the first table that covers a request, element by element."""

from collections.abc import Iterator, Mapping

import numpy as np

from calib.design import Design
from calib.laws.finite import StatisticLaw
from calib.laws.law import Law
from calib.processes import PROCESSES
from calib.processes.statistic import UNNAMED
from calib.spec.arrays import Numbers
from calib.spec.settings import Settings
from calib.store import catalog
from calib.store.layout import Group
from calib.store.levels import QuantileCurve
from calib.store.surface import Found, Surface
from calib.store.table import Table, curves_for, layouts, surfaces_for

COARSE = 0.02
_MOST_REDONE = 100
"""In a request of up to so many elements, those that are coarse are simulated instead."""
_TIES_NOTE = (
    "This law has ties, so the false-alarm rate at a limit may be below alpha. Its table gives "
    "only the limits at its own levels of alpha, and no p-values."
)

Answerer = Surface | QuantileCurve


def _answerers(law: Law, design: Design, settings: Settings) -> Iterator[tuple[Answerer, float]]:
    """What the tables hold of this kind of law, each with the factor that its limits need."""
    if not design.finite and design.drift is None and isinstance(design.kernel, str):
        for table in catalog.search(design.process, settings.tables):
            yield from surfaces_for(table, design)
    elif isinstance(law, StatisticLaw):
        for table in catalog.users(settings.tables):
            yield from ((curve, 1) for curve in curves_for(table, law))


def _ask(answerer: Answerer, factor: float, point: Mapping[str, Numbers]) -> Found:
    if "statistic" in point:
        return answerer.pvalue({**point, "statistic": point["statistic"] / factor})
    found = answerer.limit(point)
    if factor == 1:
        return found
    return found._replace(value=found.value * factor, stderr=found.stderr * factor)


def _covers(answerer: Answerer, point: Mapping[str, Numbers]) -> Numbers:
    return answerer.covers(point) & ("alpha" in point or answerer.is_invertible)


def _meets_rtol(found: Found, settings: Settings) -> Numbers:
    if settings.rtol is None:
        return True
    if found.bound is None:
        return found.coarseness <= settings.rtol
    return (found.stderr <= settings.rtol * found.value) & ~np.asarray(found.bound, bool)


def is_redone(found: Found, settings: Settings, size: int) -> Numbers:
    """Whether an answer is too coarse to give, in a request of `size` elements."""
    may_simulate = settings.source == "auto" and settings.rtol is None and size <= _MOST_REDONE
    return may_simulate and found.coarseness > COARSE


def one(law: Law, design: Design, point: Mapping[str, float], settings: Settings) -> Found | None:
    """The limit at a point that has an `alpha`, or the p-value of one that has a `statistic`."""
    for answerer, factor in _answerers(law, design, settings):
        if _covers(answerer, point):
            found = _ask(answerer, factor, point)
            if _meets_rtol(found, settings):
                return found
    return None


def many(
    law: Law, design: Design, points: Mapping[str, np.ndarray], settings: Settings, into: Found
) -> np.ndarray:
    """The same for flat arrays, written `into` arrays. Returns which elements are left.

    Those that are left for being coarse are written too.
    """
    left = np.ones(len(into.value), bool)
    for answerer, factor in _answerers(law, design, settings):
        chosen = np.flatnonzero(left & _covers(answerer, points))
        if len(chosen):
            found = _ask(answerer, factor, {name: value[chosen] for name, value in points.items()})
            good = np.broadcast_to(_meets_rtol(found, settings), chosen.shape)
            for target, values in zip(into, found, strict=True):
                if values is not None:
                    target[chosen[good]] = values[good]
            left[chosen[good]] = False
        if not left.any():
            break
    return left | is_redone(into, settings, len(left))


def _may_be_meant(layout: Group, law: Law) -> bool:
    """Whether a group goes by this law's name. A user's function may have had any name."""
    if isinstance(law, StatisticLaw) and law.has_code:
        return layout.process not in PROCESSES
    return layout.process == law.design().process


def covered_ranges(law: Law, settings: Settings) -> list[str]:
    """What the tables hold that a request for this law may have meant, in words."""
    tables = catalog.search(law.design().process, settings.tables)
    every = (layout for table in tables for layout in layouts(table).values())
    return [layout.coverage() for layout in every if _may_be_meant(layout, law)]


def _why_unused(table: Table, layout: Group, law: StatisticLaw) -> str | None:
    """Why a group that goes by this law's name does not answer, where that is not plain."""
    if not _may_be_meant(layout, law) or layout.tail != law.tail:
        return None
    if law.statistic.name not in (layout.process, UNNAMED):
        return None
    if law.horizon not in layout.axes["horizon"]:
        return (
            f"The table {table.path} is not used: it lacks this design of {layout.process}, and "
            "nothing is interpolated between horizons."
        )
    if not law.has_code:
        return None
    return (
        f"The table {table.path} is not used: its {layout.process} is another function or has "
        f"another null, or this JAX traces it otherwise than JAX {table.versions.get('jax')} did. "
        "Build the table again."
    )


def remarks(law: Law, settings: Settings) -> tuple[str, ...]:
    """Why the tables of a statistic may give less than they seem to hold."""
    if not isinstance(law, StatisticLaw):
        return ()
    tables = catalog.users(settings.tables)
    if curves := [curve for table in tables for curve in curves_for(table, law)]:
        return (_TIES_NOTE,) if any(curve.has_ties for curve in curves) else ()
    reasons = (_why_unused(t, layout, law) for t in tables for layout in layouts(t).values())
    return tuple(dict.fromkeys(filter(None, reasons)))
