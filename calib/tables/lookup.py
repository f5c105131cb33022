"""Answers from the first table that covers a request, element by element."""

from collections.abc import Iterator, Mapping

import numpy as np

from calib.arguments.checks import ALPHA_RANGE
from calib.arguments.settings import Settings
from calib.design import Design
from calib.engine.law import Law
from calib.laws import PROCESSES
from calib.maths.arrays import Numbers
from calib.statistics.laws import OfStatistic
from calib.statistics.statistic import UNNAMED
from calib.tables import catalog
from calib.tables.finite import FEWEST_FOR_A_SURFACE, FiniteLayout
from calib.tables.layout import Group
from calib.tables.levels import QuantileCurve
from calib.tables.matching import nodes_around, place_of, place_with_settings
from calib.tables.surface import Found, Surface
from calib.tables.table import Table, curves_for, layouts, surfaces_for

COARSE = 0.02
_MOST_REDONE = 100
"""In a request of up to so many elements, those that are coarse are simulated instead."""
_TIES_NOTE = (
    "This law has ties, so the false-alarm rate at a limit may be below alpha. Its table gives "
    "only the limits at its own levels of alpha, and no p-values."
)

_DOUBT_NOTE = (
    "The limit law in this table could not be extrapolated with confidence, and its error may be "
    "too small. Give source 'simulate' to see why."
)

Answerer = Surface | QuantileCurve
Source = tuple[Answerer, float, bool]
"""What a table holds of a law, the factor that its limits need, and whether it is a user's."""


def _is_by_horizon(law: Law) -> bool:
    return isinstance(law, OfStatistic) or law.is_discrete


def _curves(law: Law, design: Design, settings: Settings) -> Iterator[QuantileCurve]:
    if not law.shape():
        for table in catalog.users(settings.tables):
            yield from curves_for(table, law, design)


def has(law: Law, settings: Settings) -> bool:
    """Whether a table by horizon holds this law."""
    return any(_curves(law, law.design(), settings))


def _answerers(law: Law, design: Design, settings: Settings) -> Iterator[Source]:
    """What the tables hold of this kind of law."""
    if _is_by_horizon(law):
        yield from ((curve, 1, True) for curve in _curves(law, design, settings))
    elif design.drift is None and isinstance(design.kernel, str):
        for table, is_users in catalog.search(design.process, settings.tables):
            for surface, factor in surfaces_for(table, design):
                yield surface, factor, is_users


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


def _is_cut_short(found: Found) -> Numbers:
    """Whether a p-value is a bound only because its table's levels of α end early."""
    if found.bound is None:
        return False
    low, high = ALPHA_RANGE
    return np.asarray(found.bound, bool) & (found.value > low) & (found.value < high)


def one(law: Law, design: Design, point: Mapping[str, float], settings: Settings) -> Found | None:
    """The limit at a point that has an `alpha`, or the p-value of one that has a `statistic`."""
    bounded = None
    for answerer, factor, is_users in _answerers(law, design, settings):
        if _covers(answerer, point):
            found = _ask(answerer, factor, point)
            if not _meets_rtol(found, settings):
                continue
            if not (is_users and _is_cut_short(found)):
                return found
            bounded = bounded or found
    # The bound of a narrow table serves only if nothing may be simulated.
    return bounded if settings.source == "table" else None


def many(
    law: Law, design: Design, points: Mapping[str, np.ndarray], settings: Settings, into: Found
) -> np.ndarray:
    """The same for flat arrays, written `into` arrays. Returns which elements are left.

    Those that are left for being coarse are written too.
    """
    if _is_by_horizon(law) and law.shape():
        return _law_by_law(law, points, settings, into)
    left, bounded = np.ones(len(into.value), bool), np.zeros(len(into.value), bool)
    for answerer, factor, is_users in _answerers(law, design, settings):
        chosen = np.flatnonzero(left & _covers(answerer, points))
        if len(chosen):
            found = _ask(answerer, factor, {name: value[chosen] for name, value in points.items()})
            good = np.broadcast_to(_meets_rtol(found, settings), chosen.shape)
            is_short = good & is_users & _is_cut_short(found)
            written = good & ~(is_short & bounded[chosen])
            for target, values in zip(into, found, strict=True):
                if values is not None:
                    target[chosen[written]] = values[written]
            left[chosen[good & ~is_short]], bounded[chosen[is_short]] = False, True
        if not left.any():
            break
    left &= ~(bounded & (settings.source == "table"))
    return left | is_redone(into, settings, len(left))


def _law_by_law(
    law: Law, points: Mapping[str, np.ndarray], settings: Settings, into: Found
) -> np.ndarray:
    """The same for an array of finite laws, each of which has a curve of its own."""
    left = np.ones(len(into.value), bool)
    for index in range(len(left) if catalog.users(settings.tables) else 0):
        point = {name: values.item(index) for name, values in points.items()}
        element = law.at(point)
        if found := one(element, element.design(), point, settings):
            for target, value in zip(into, found, strict=True):
                target[index] = np.asarray(value).item()
            left[index] = False
    return left | is_redone(into, settings, len(left))


def _may_be_meant(layout: Group, law: Law) -> bool:
    """Whether a group goes by this law's name. A user's function may have had any name."""
    if isinstance(law, OfStatistic) and law.has_code:
        return layout.process not in PROCESSES
    return layout.process == law.design().process


def covered_ranges(law: Law, settings: Settings) -> list[str]:
    """What the tables hold that a request for this law may have meant, in words."""
    tables = catalog.search(law.design().process, settings.tables)
    every = (layout for table, _ in tables for layout in layouts(table).values())
    return [layout.coverage() for layout in every if _may_be_meant(layout, law)]


def _why_unused(table: Table, layout: Group, law: Law, design: Design) -> str | None:
    """Why a group that goes by this law's name does not answer, where that is not plain."""
    if not isinstance(layout, FiniteLayout) or not _may_be_meant(layout, law):
        return None
    if layout.tail != law.tail or design.process not in (layout.process, UNNAMED):
        return None
    start, nodes = f"The table {table.path} is not used:", layout.axes["horizon"]
    if not nodes_around(layout, design.horizon):
        why = "it has too few nodes to interpolate between horizons"
        if not nodes[0] < design.horizon < nodes[-1]:
            why = f"its horizons reach from {nodes[0]} to {nodes[-1]}"
        elif len(nodes) >= FEWEST_FOR_A_SURFACE:
            why = "it must be built again to interpolate between horizons"
        return f"{start} it lacks this design of {layout.process}, and {why}."
    if not law.has_code or place_with_settings(layout, law, design) is None:
        return None
    if place_of(layout, law, design) is not None:
        return f"{start} this law has ties, and so nothing is interpolated between horizons."
    return (
        f"{start} its {layout.process} is another function or has another null, or this JAX "
        f"traces it otherwise than JAX {table.versions.get('jax')} did. Build the table again."
    )


def remarks(law: Law, design: Design, settings: Settings) -> tuple[str, ...]:
    """Why the tables by horizon may give less than they seem to hold."""
    if not _is_by_horizon(law) or law.shape():
        return ()
    if curves := [*_curves(law, design, settings)]:
        ties = (_TIES_NOTE,) if any(curve.has_ties for curve in curves) else ()
        return ties + ((_DOUBT_NOTE,) if curves[0].is_doubtful else ())
    groups = ((t, layout) for t in catalog.users(settings.tables) for layout in layouts(t).values())
    return tuple(dict.fromkeys(filter(None, (_why_unused(*each, law, design) for each in groups))))
